/*
 * Waiting until a process is ready. No connection is tried: it could reach someone else's server,
 * and ours would count it. The kernel's tables say who listens.
 */
#include "harness/model/process/local.h"
#include "harness/model/state/model_error.h"
#include "harness/role/family.h"
#include "harness/role/socket_table.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

enum { UNIX_LISTENING = 1 << 16 };

struct listeners {
    bool ours[2];   /* over IPv4, and over IPv6 */
    ino_t stranger; /* one that is not seen to be ours, or 0 */
    bool hidden;    /* it may be ours after all */
};

static bool takes_loopback(const struct tcp_listener *listener, bool *over_ipv6)
{
    const struct in6_addr *address = &listener->address;
    *over_ipv6 = listener->is_ipv6 && !IN6_IS_ADDR_V4MAPPED(address);
    if (*over_ipv6)
        return IN6_IS_ADDR_UNSPECIFIED(address) || IN6_IS_ADDR_LOOPBACK(address);
    const uint32_t ipv4 = ntohl(address->s6_addr32[listener->is_ipv6 ? 3 : 0]);
    return ipv4 == INADDR_ANY || ipv4 == INADDR_LOOPBACK;
}

static pid_t holder_of(const mh_process *process, ino_t socket)
{
    AUTO(family) struct family family = {0};
    family_gather(&family, process->pid);
    return family_socket_holder(&family, socket);
}

static void find_listeners(const mh_process *process, struct listeners *out)
{
    AUTO(socket_list) struct socket_list found = {0};
    sockets_on_port(process->recipe.port, &found);
    for (size_t i = 0; i < found.count; i++) {
        bool over_ipv6 = false;
        if (!takes_loopback(&found.items[i], &over_ipv6))
            continue;
        const ino_t socket = found.items[i].inode;
        const pid_t holder = holder_of(process, socket);
        if (holder > 0 || (holder < 0 && registry->private_network))
            out->ours[over_ipv6] = true;
        else
            out->stranger = socket, out->hidden = holder < 0;
    }
}

/* A socket can be closed while we look for its holder, so a stranger has to be seen twice. */
static bool holds_its_port(mh_process *process, ino_t *stranger)
{
    struct listeners listeners = {0};
    find_listeners(process, &listeners);
    if (listeners.stranger && listeners.stranger == *stranger && process_is_running(process))
        model_error(listeners.hidden
                        ? "there is no telling whether %s is what listens on port %d\n"
                          "  it hides its descriptors; use --sandbox namespaces"
                        : "%s is not what listens on port %d: another process has taken it\n"
                          "  take a free port from mh_port, and pass that to the program",
                    process->name, process->recipe.port);
    *stranger = listeners.stranger;
    process->over_ipv6 = !listeners.ours[0];
    return !listeners.stranger && (listeners.ours[0] || listeners.ours[1]);
}

static bool is_same_socket(const char *wanted, const char *bound, pid_t holder)
{
    if (wanted[0] == '@' || holder < 0)
        return strcmp(wanted, bound) == 0;
    AUTO(free)
    char *path = bound[0] == '/' ? xstrdup(bound) : xformat("/proc/%d/cwd/%s", holder, bound);
    struct stat a;
    struct stat b;
    return stat(wanted, &a) == 0 && stat(path, &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

static bool holds_its_socket(const mh_process *process)
{
    enum { FLAGS = 3, INODE = 6, PATH = 7, COLUMNS };
    AUTO(file) FILE *table = fopen("/proc/net/unix", "re");
    char row[512];
    char *columns[COLUMNS];
    while (table && fgets(row, sizeof row, table)) {
        if (!socket_table_split(row, columns, COLUMNS) ||
            !(strtol(columns[FLAGS], NULL, 16) & UNIX_LISTENING))
            continue;
        const pid_t holder = holder_of(process, strtoull(columns[INODE], NULL, 10));
        if ((holder > 0 || (holder < 0 && registry->private_network)) &&
            is_same_socket(process->recipe.socket, columns[PATH], holder))
            return true;
    }
    return false;
}

/* Moves `from` past the whole lines that it has read. */
static bool has_printed_its_line(const mh_process *process, off_t *from)
{
    const char *text = process->recipe.ready_line;
    if (process->recipe.pipes && channel_skip_past(process_local(process)->pipes, text))
        return true;
    AUTO(free) char *path = process_output_path(process);
    AUTO(file) FILE *output = fopen(path, "re");
    if (!output || fseeko(output, *from, SEEK_SET) < 0)
        return false;
    AUTO(free) char *line = NULL;
    size_t capacity = 0;
    for (ssize_t length = 0; (length = getline(&line, &capacity, output)) > 0; *from += length) {
        if (memmem(line, (size_t)length, text, strlen(text)))
            return true;
        if (line[length - 1] != '\n')
            break;
    }
    return false;
}

void process_await_readiness(mh_process *process, off_t printed)
{
    const struct recipe *recipe = &process->recipe;
    bool line = !recipe->ready_line[0];
    bool socket = !recipe->socket[0];
    bool port = !recipe->port;
    ino_t stranger = 0;
    const int64_t started = clock_now();
    do {
        line = line || has_printed_its_line(process, &printed);
        socket = socket || (line && holds_its_socket(process));
        port = port || (line && holds_its_port(process, &stranger));
    } while (!(line && socket && port) &&
             !process_await_end(process, clock_now() + pause_since(started)));
    process->awaited = false;
}
