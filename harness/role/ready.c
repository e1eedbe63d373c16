#include "harness/role/ready.h"

#include "harness/role/family.h"
#include "harness/role/socket_table.h"
#include "inject/base/array.h"
#include "inject/base/clock.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

enum { UNIX_LISTENING = 1 << 16 };

static bool takes_loopback(const struct tcp_listener *listener, bool *over_ipv6)
{
    const struct in6_addr *address = &listener->address;
    *over_ipv6 = listener->is_ipv6 && !IN6_IS_ADDR_V4MAPPED(address);
    if (*over_ipv6)
        return IN6_IS_ADDR_UNSPECIFIED(address) || IN6_IS_ADDR_LOOPBACK(address);
    const uint32_t ipv4 = ntohl(address->s6_addr32[listener->is_ipv6 ? 3 : 0]);
    return ipv4 == INADDR_ANY || ipv4 == INADDR_LOOPBACK;
}

/* Or -errno. A socket can be closed while we look for its holder, so a foreign one has to be seen
 * twice. */
static int holds_its_port(struct role_wait *wait, ino_t *foreign, struct error *err)
{
    AUTO(array) socket_list listeners = {0};
    sockets_on_port(wait->port, &listeners);
    bool ours[2] = {0};     /* over IPv4, and over IPv6 */
    bool is_hidden = false; /* the foreign one may be ours after all */
    const ino_t earlier = *foreign;
    *foreign = 0;
    for (EACH_ITEM(listener, listeners)) {
        bool over_ipv6 = false;
        if (!takes_loopback(listener, &over_ipv6))
            continue;
        const pid_t holder = role_socket_holder(wait->pid, listener->inode);
        if (holder > 0 || (holder < 0 && wait->private_network))
            ours[over_ipv6] = true;
        else
            *foreign = listener->inode, is_hidden = holder < 0;
    }
    if (*foreign && *foreign == earlier && !wait->await_end(wait, 0))
        return error_set(err, is_hidden ? -EACCES : -EADDRINUSE,
                         is_hidden
                             ? "there is no telling whether %s is what listens on port %d\n"
                               "  it hides its descriptors; use --sandbox namespaces"
                             : "%s is not what listens on port %d: another process has taken it",
                         wait->name, wait->port);

    wait->over_ipv6 = !ours[0];
    return !*foreign && (ours[0] || ours[1]);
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

static bool holds_its_socket(const struct role_wait *wait)
{
    enum { FLAGS = 3, INODE = 6, PATH = 7, COLUMNS };
    AUTO(file) FILE *table = fopen("/proc/net/unix", "re");
    char row[512];
    char *columns[COLUMNS];
    while (table && fgets(row, sizeof row, table)) {
        if (!socket_table_split(row, columns, COLUMNS) ||
            !(strtol(columns[FLAGS], NULL, 16) & UNIX_LISTENING))
            continue;
        const pid_t holder = role_socket_holder(wait->pid, strtoull(columns[INODE], NULL, 10));
        if ((holder > 0 || (holder < 0 && wait->private_network)) &&
            is_same_socket(wait->socket, columns[PATH], holder))
            return true;
    }
    return false;
}

/* Moves `printed` past the whole lines that it has read. */
static bool has_printed_its_line(struct role_wait *wait)
{
    if (wait->has_line_elsewhere && wait->has_line_elsewhere(wait))
        return true;
    AUTO(file) FILE *output = fopen(wait->output, "re");
    if (!output || fseeko(output, wait->printed, SEEK_SET) < 0)
        return false;
    AUTO(free) char *line = NULL;
    size_t capacity = 0;
    for (ssize_t length = 0; (length = getline(&line, &capacity, output)) > 0;
         wait->printed += length) {
        if (memmem(line, (size_t)length, wait->line, strlen(wait->line)))
            return true;
        if (line[length - 1] != '\n')
            break;
    }
    return false;
}

int role_await_ready(struct role_wait *wait, struct error *err)
{
    bool line = !wait->line[0];
    bool socket = !wait->socket[0];
    int port = !wait->port;
    ino_t foreign = 0;
    const int64_t started = clock_now();
    do {
        line = line || has_printed_its_line(wait);
        socket = socket || (line && holds_its_socket(wait));
        if (line && !port)
            port = holds_its_port(wait, &foreign, err);
        if (port < 0 || (line && socket && port))
            return MIN(port, 0);
    } while (!wait->await_end(wait, clock_now() + pause_since(started)));
    return error_set(err, -ESRCH, "%s ended before it was ready", wait->name);
}

/* So a wait is about an eighth longer than it has to be, and a long one costs little. */
int64_t pause_since(int64_t started)
{
    return MIN(100 * MICROSECOND + (clock_now() - started) / 8, 20 * MILLISECOND);
}
