/* Who listens, according to the kernel. */
#pragma once

#include "inject/base/array.h"

#include <netinet/in.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/types.h>

struct tcp_listener {
    bool is_ipv6;
    struct in6_addr address; /* an IPv4 address fills the first word */
    ino_t inode;
};

typedef ARRAY(struct tcp_listener) socket_list;

/* Adds the TCP sockets that listen on the port, in the caller's network namespace. */
void sockets_on_port(int port, socket_list *out);

/* Splits a row of a table in /proc/net. The last column takes the rest of the line. */
bool socket_table_split(char *row, char **columns, size_t count);

static inline void auto_file(FILE *const *file)
{
    if (*file)
        fclose(*file);
}
