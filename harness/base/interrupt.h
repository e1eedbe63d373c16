/* SIGINT, SIGTERM and SIGHUP: the supervisor tears down first, and then dies by the signal. */
#pragma once

#include <poll.h>
#include <stddef.h>
#include <stdint.h>

void interrupt_catch(void);
/* The signals that were ignored before interrupt_catch. Bit 0 is signal 1. */
uint64_t interrupt_inherited_ignores(void);
/* The signal that came, or 0. */
int interrupt_signal(void);
/* Has the handler call a function too, or with NULL no longer. It is told of one that has come. */
typedef void interrupt_listener(int signal);
void interrupt_listen(interrupt_listener *function);
/* poll, which returns -EINTR as soon as one has come. `timeout` may be NEVER. */
int interrupt_poll(struct pollfd *fds, size_t count, int64_t timeout);
/* Returns only if none came. */
void interrupt_finish(void);
/* Returns only where the signal cannot end this process. */
void die_by_signal(int number);
