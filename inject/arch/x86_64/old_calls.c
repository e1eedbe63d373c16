#include "inject/arch/old_calls.h"

#include "inject/base/memory.h"

#include <sys/syscall.h>

/* Those that are asked about. The tables of calls have rows of their own for the rest. */
static const short successors[] = {
    [SYS_alarm] = SYS_setitimer,
    [SYS_creat] = SYS_openat,
    [SYS_dup2] = SYS_dup3,
    [SYS_epoll_create] = SYS_epoll_create1,
    [SYS_epoll_wait] = SYS_epoll_pwait,
    [SYS_eventfd] = SYS_eventfd2,
    [SYS_inotify_init] = SYS_inotify_init1,
    [SYS_open] = SYS_openat,
    [SYS_pause] = SYS_rt_sigsuspend,
    [SYS_pipe] = SYS_pipe2,
    [SYS_signalfd] = SYS_signalfd4,
    [SYS_unlink] = SYS_unlinkat,
};

long call_successor(long call)
{
    return (size_t)call < COUNT_OF(successors) && successors[call] ? successors[call] : call;
}
