#pragma once

#include <stdbool.h>

/* Starts as zeros. */
struct core_dump {
    int fd;          /* a file in memory, or 0 if there is none */
    bool is_partial; /* the limit left some of the memory out */
    char executable[256];
};

void core_dump_close(struct core_dump *dump);
