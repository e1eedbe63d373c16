#include "harness/role/socket_table.h"

#include "inject/base/memory.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <errno.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>

union address {
    struct sockaddr any;
    struct sockaddr_in ipv4;
    struct sockaddr_in6 ipv6;
};

static const struct tcp_listener *find(const socket_list *list, int fd)
{
    struct stat status;
    ck_assert_int_eq(fstat(fd, &status), 0);
    for (size_t i = 0; i < list->count; i++)
        if (list->items[i].inode == status.st_ino)
            return &list->items[i];
    return NULL;
}

LOOP_TEST(a_listener_is_found_over_either_protocol_with_netlink_or_without, 4)
{
    const bool is_ipv6 = _i % 2;
    union address address = {.ipv4 = {AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}}};
    if (is_ipv6)
        address.ipv6 = (struct sockaddr_in6){AF_INET6, .sin6_addr = in6addr_loopback};
    AUTO(fd) const int fd = socket(address.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (bind(fd, &address.any, sizeof address) < 0)
        test_skip("there is no such loopback address");
    ck_assert_int_eq(getsockname(fd, &address.any, &(socklen_t){sizeof address}), 0);
    const int port = ntohs(is_ipv6 ? address.ipv6.sin6_port : address.ipv4.sin_port);
    if (_i >= 2)
        user_forbid_call(SYS_socket, EAFNOSUPPORT);

    AUTO(array) socket_list found = {0};
    sockets_on_port(port, &found);
    ck_assert_ptr_null(find(&found, fd));
    ck_assert_int_eq(listen(fd, 1), 0);
    sockets_on_port(port ^ 1, &found);
    ck_assert_ptr_null(find(&found, fd));
    sockets_on_port(port, &found);
    const struct tcp_listener *listener = find(&found, fd);
    ck_assert(listener && listener->is_ipv6 == is_ipv6);
    ck_assert(is_ipv6 ? IN6_IS_ADDR_LOOPBACK(&listener->address)
                      : listener->address.s6_addr32[0] == htonl(INADDR_LOOPBACK));
}
