#include "harness/model/state/model_error.h"

#include "harness/pool/workers.h"

#include <stdio.h>
#include <time.h>

enum { LOOP_SECONDS = 5 }; /* a hook of the model half only computes, and takes microseconds */

_Thread_local struct running_hook running_hook;
static void (*end_with)(const char *message) = worker_die;

void model_errors_redirect(void (*end)(const char *message))
{
    end_with = end;
}

void model_error(const char *format, ...)
{
    char message[ERROR_BYTES] = "mistake in the model: ";
    size_t used = strlen(message);
    if (running_hook.hook && running_hook.command)
        snprintf(message + used, 256, ".%s of \"%s\": ", running_hook.hook, running_hook.command);
    else if (running_hook.hook)
        snprintf(message + used, 256, ".%s: ", running_hook.hook);
    used = strlen(message);
    va_list args;
    va_start(args, format);
    vsnprintf(message + used, sizeof message - used, format, args);
    va_end(args);
    end_with(message);
    _exit(2);
}

static void on_crash(int signal)
{
    if (running_hook.hook)
        model_error(
            "it crashed with %s\n  the model half runs outside the case, where the system's "
            "globals are unset and references are placeholders",
            signal_name(signal).text);
    char message[64];
    snprintf(message, sizeof message, "a worker crashed with %s", signal_name(signal).text);
    worker_die(message);
}

static void on_second(int signal)
{
    static unsigned last_calls;
    static int seconds;
    (void)signal;
    seconds = running_hook.hook && running_hook.calls == last_calls ? seconds + 1 : 0;
    last_calls = running_hook.calls;
    if (seconds >= LOOP_SECONDS)
        model_error("it did not return within %d seconds", LOOP_SECONDS);
}

static void on_exit_call(void)
{
    if (running_hook.hook && end_with == worker_die)
        model_error("it called exit");
}

void model_errors_watch(void)
{
    static const int crashes[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP};
    static char spare_stack[128 << 10];
    sigaltstack(&(const stack_t){.ss_sp = spare_stack, .ss_size = sizeof spare_stack}, NULL);
    const struct sigaction crash = {.sa_handler = on_crash, .sa_flags = SA_ONSTACK};
    for (size_t i = 0; i < COUNT_OF(crashes); i++)
        sigaction(crashes[i], &crash, NULL);

    const struct sigaction work = {.sa_handler = on_second, .sa_flags = SA_RESTART};
    sigaction(SIGVTALRM, &work, NULL);
    timer_t timer;
    struct sigevent each_second = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGVTALRM};
    if (timer_create(CLOCK_MONOTONIC, &each_second, &timer) == 0)
        timer_settime(timer, 0, &(const struct itimerspec){{1, 0}, {1, 0}}, NULL);
    atexit(on_exit_call);
}
