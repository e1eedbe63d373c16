/* Turns a mistake in the model, such as a crash in one of its hooks, into an error that names it.
 */
#pragma once

#include <stddef.h>

struct running_hook {
    const char *volatile hook;
    const char *volatile command;
    volatile unsigned calls;
};

extern _Thread_local struct running_hook running_hook __attribute__((tls_model("initial-exec")));

#define IN_HOOK(hook_, command_, call)                                                             \
    do {                                                                                           \
        running_hook.hook = (hook_);                                                               \
        running_hook.command = (command_);                                                         \
        running_hook.calls++;                                                                      \
        call;                                                                                      \
        running_hook.hook = NULL;                                                                  \
    } while (0)

/* In a worker: catches crashes, exits and endless loops in the model half. */
void model_errors_watch(void);
/* Where the message of model_error goes. It does not return. */
void model_errors_redirect(void (*end)(const char *message));
void model_error(const char *format, ...) __attribute__((format(printf, 1, 2), noreturn));
