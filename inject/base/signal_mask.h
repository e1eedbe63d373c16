/* Sets of signals, and blocking them in the calling thread. */
#pragma once

#include <signal.h>

#define SIGNALS(...) signal_set((const int[]){__VA_ARGS__, 0})

static inline sigset_t signal_set(const int *signals)
{
    sigset_t set;
    sigemptyset(&set);
    for (; *signals; signals++)
        sigaddset(&set, *signals);
    return set;
}

static inline sigset_t all_signals(void)
{
    sigset_t set;
    sigfillset(&set);
    return set;
}

/* Returns the earlier mask, which an AUTO(signal_mask) variable brings back. */
static inline sigset_t signals_block(sigset_t set)
{
    sigset_t before;
    pthread_sigmask(SIG_BLOCK, &set, &before);
    return before;
}

static inline void auto_signal_mask(const sigset_t *before)
{
    pthread_sigmask(SIG_SETMASK, before, NULL);
}
