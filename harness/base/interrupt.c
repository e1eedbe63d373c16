#include "harness/base/interrupt.h"

#include "inject/base/clock.h"
#include "inject/base/memory.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>

/* SIGPIPE is here so that `mishap ... | head` tears down too. */
static const int interrupts[] = {SIGINT, SIGTERM, SIGHUP, SIGPIPE};
static volatile sig_atomic_t received;
static uint64_t inherited_ignores;
static interrupt_listener *volatile listener;

static void on_interrupt(int signal)
{
    if (!received)
        received = signal;
    const int saved = errno;
    if (listener)
        listener(signal);
    errno = saved;
}

void interrupt_listen(interrupt_listener *function)
{
    listener = function;
    if (function && received)
        function(received);
}

static sigset_t interrupt_set(void)
{
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(interrupts); i++)
        sigaddset(&set, interrupts[i]);
    return set;
}

uint64_t interrupt_inherited_ignores(void)
{
    return inherited_ignores;
}

void interrupt_catch(void)
{
    for (int number = 1; number < NSIG; number++) {
        struct sigaction inherited;
        if (sigaction(number, NULL, &inherited) == 0 && inherited.sa_handler == SIG_IGN)
            inherited_ignores |= UINT64_C(1) << (number - 1);
    }
    const struct sigaction action = {.sa_handler = on_interrupt, .sa_flags = SA_RESTART};
    for (size_t i = 0; i < COUNT_OF(interrupts); i++) {
        /* nohup ignores SIGHUP on purpose. */
        if (interrupts[i] != SIGHUP || !(inherited_ignores >> (SIGHUP - 1) & 1))
            sigaction(interrupts[i], &action, NULL);
    }
    signal(SIGCHLD, SIG_DFL);
    const sigset_t set = interrupt_set();
    sigprocmask(SIG_UNBLOCK, &set, NULL);
}

int interrupt_signal(void)
{
    return received;
}

int interrupt_poll(struct pollfd *fds, size_t count, int64_t timeout)
{
    const sigset_t set = interrupt_set();
    const struct timespec limit = {timeout / SECOND, timeout % SECOND};
    sigset_t usual;
    sigprocmask(SIG_BLOCK, &set, &usual);
    const int ready = received ? 0 : ppoll(fds, count, timeout == NEVER ? NULL : &limit, &usual);
    sigprocmask(SIG_SETMASK, &usual, NULL);
    return received ? -EINTR : ready < 0 ? 0 : ready;
}

void die_by_signal(int number)
{
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, number);
    signal(number, SIG_DFL);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    raise(number);
}

void interrupt_finish(void)
{
    if (!received)
        return;
    fflush(NULL);
    die_by_signal(received);
    _exit(128 + received);
}
