#include "harness/role/socket_table.h"

#include <errno.h>
#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <netinet/tcp.h>
#include <string.h>
#include <sys/socket.h>

bool socket_table_split(char *row, char **columns, size_t count)
{
    row[strcspn(row, "\n")] = '\0';
    for (size_t i = 0; i < count; i++) {
        if (!row)
            return false;
        row += strspn(row, " ");
        columns[i] = i + 1 < count ? strsep(&row, " ") : row;
    }
    return true;
}

/* The table shows an address as 32-bit words in the machine's order. */
static struct in6_addr parse_address(const char *hex)
{
    struct in6_addr address = {0};
    const size_t words = strcspn(hex, ":") / 8;
    for (size_t i = 0; i < words && i < 4; i++) {
        char word[9] = "";
        memcpy(word, hex + 8 * i, 8);
        address.s6_addr32[i] = (uint32_t)strtoul(word, NULL, 16);
    }
    return address;
}

static void read_table(bool is_ipv6, int port, socket_list *out)
{
    enum { ADDRESS = 1, STATE = 3, INODE = 9, COLUMNS = 11 };
    AUTO(file) FILE *table = fopen(is_ipv6 ? "/proc/net/tcp6" : "/proc/net/tcp", "re");
    char row[512];
    char *columns[COLUMNS];
    while (table && fgets(row, sizeof row, table)) {
        if (!socket_table_split(row, columns, COLUMNS) || !strchr(columns[ADDRESS], ':'))
            continue;
        /* Listeners come first, and a busy host has very many connections. */
        if (strtol(columns[STATE], NULL, 16) != TCP_LISTEN)
            return;
        if (strtol(strchr(columns[ADDRESS], ':') + 1, NULL, 16) == port)
            ARRAY_PUSH(*out, (struct tcp_listener){is_ipv6, parse_address(columns[ADDRESS]),
                                                   strtoull(columns[INODE], NULL, 10)});
    }
}

static bool send_query(int fd, bool is_ipv6, int port)
{
    const struct {
        struct nlmsghdr header;
        struct inet_diag_req_v2 body;
    } query = {
        {.nlmsg_len = sizeof query,
         .nlmsg_type = SOCK_DIAG_BY_FAMILY,
         .nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP},
        {.sdiag_family = is_ipv6 ? AF_INET6 : AF_INET,
         .sdiag_protocol = IPPROTO_TCP,
         .idiag_states = 1 << TCP_LISTEN,
         .id.idiag_sport = htons((uint16_t)port)},
    };
    return TEMP_FAILURE_RETRY(send(fd, &query, sizeof query, 0)) == sizeof query;
}

static void add_answer(const struct inet_diag_msg *answer, int port, socket_list *out)
{
    struct tcp_listener listener = {answer->idiag_family == AF_INET6, .inode = answer->idiag_inode};
    memcpy(&listener.address, answer->id.idiag_src, sizeof listener.address);
    if (ntohs(answer->id.idiag_sport) == port)
        ARRAY_PUSH(*out, listener);
}

/* False where the kernel lacks sock_diag, or a policy forbids it. */
static bool ask_kernel(bool is_ipv6, int port, socket_list *out)
{
    AUTO(fd) const int fd = socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC, NETLINK_SOCK_DIAG);
    if (fd < 0 || !send_query(fd, is_ipv6, port))
        return false;
    for (;;) {
        _Alignas(struct nlmsghdr) char bytes[8192];
        ssize_t left = TEMP_FAILURE_RETRY(recv(fd, bytes, sizeof bytes, 0));
        if (left <= 0)
            return false;
        for (struct nlmsghdr *message = (struct nlmsghdr *)bytes; NLMSG_OK(message, left);
             message = NLMSG_NEXT(message, left)) {
            if (message->nlmsg_type == NLMSG_DONE)
                return *(const int *)NLMSG_DATA(message) == 0;
            if (message->nlmsg_type != SOCK_DIAG_BY_FAMILY)
                return false;
            add_answer(NLMSG_DATA(message), port, out);
        }
    }
}

/* The tables come second: reading one walks every bucket of the host's connections. */
void sockets_on_port(int port, socket_list *out)
{
    for (int is_ipv6 = 0; is_ipv6 < 2; is_ipv6++) {
        const size_t before = out->count;
        if (ask_kernel(is_ipv6, port, out))
            continue;
        out->count = before;
        read_table(is_ipv6, port, out);
    }
}
