/* Hands open files, such as cores, from the workers to the supervisor, who alone can store them. */
#pragma once

#include <stdint.h>

/* In the supervisor, before it starts a worker: the descriptor that workers must keep, or -1. */
int fd_transfer_open(void);
/* Returns the ticket that claims the file, or 0. `fd` stays the caller's. */
int64_t fd_transfer_send(int fd);
/* Returns a descriptor, once; or -1. */
int fd_transfer_claim(int64_t ticket);
