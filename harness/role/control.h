/* Stopping and pausing a program that role_start has started, and whether it has come to rest. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* `to_group` reaches the descendants that have not left its process group. */
void role_signal(pid_t pid, int signal, bool to_group);
/* Whether every thread of its group is stopped. One that waits for a tracer looks so too. */
bool role_is_paused(pid_t pid);
/* Whether it or a descendant has work in hand, or it has died and has not been waited for. */
bool role_is_busy(pid_t pid);
