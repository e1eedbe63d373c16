/* A program that role_start has started, together with its descendants. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* `to_group` reaches the descendants that have not left its process group. */
void role_signal(pid_t pid, int signal, bool to_group);
/* Whether every thread of its group is stopped. One that waits for a tracer looks so too. */
bool role_is_paused(pid_t pid);
/* Whether it or a descendant has work in hand, or it has died and has not been waited for. */
bool role_is_busy(pid_t pid);
/* The one that has that socket open; 0 if none has; -1 if one does not let us see. */
pid_t role_socket_holder(pid_t pid, ino_t socket);
