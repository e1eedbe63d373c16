#pragma once

#include <stdbool.h>
#include <unistd.h>

/* Starts as zeros. */
struct core_dump {
    int fd;          /* a file in memory, or 0 if there is none */
    bool is_partial; /* the limit left some of the memory out */
    char executable[256];
};

static inline void core_dump_close(struct core_dump *dump)
{
    if (dump->fd > 0)
        close(dump->fd);
    *dump = (struct core_dump){0};
}
