/* Turns a mistake in the model, such as a crash in one of its hooks, into an error that names it.
 */
#pragma once

#include <stddef.h>

struct blame {
    const char *volatile hook;
    const char *volatile command;
    volatile unsigned calls;
};

extern _Thread_local struct blame blame __attribute__((tls_model("initial-exec")));

#define BLAMING(hook_, command_, call)                                                             \
    do {                                                                                           \
        blame.hook = (hook_);                                                                      \
        blame.command = (command_);                                                                \
        blame.calls++;                                                                             \
        call;                                                                                      \
        blame.hook = NULL;                                                                         \
    } while (0)

/* In a worker: catches crashes, exits and endless loops in the model half. */
void blame_watch(void);
/* Where the message of model_error goes. It does not return. */
void blame_redirect(void (*end)(const char *message));
void model_error(const char *format, ...) __attribute__((format(printf, 1, 2), noreturn));
