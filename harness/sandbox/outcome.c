#include "harness/sandbox/outcome.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

/* Small enough to cross a pipe in one piece. */
struct outcome {
    int code;
    char message[PIPE_BUF - sizeof(int)];
};

void outcome_send(int pipe, int code, const struct error *err)
{
    struct outcome outcome = {.code = code};
    if (code < 0)
        snprintf(outcome.message, sizeof outcome.message, "%.*s", (int)sizeof outcome.message - 1,
                 err->message);
    (void)TEMP_FAILURE_RETRY(write(pipe, &outcome, sizeof outcome));
}

int outcome_receive(int pipe, struct error *err)
{
    struct outcome outcome;
    if (TEMP_FAILURE_RETRY(read(pipe, &outcome, sizeof outcome)) != sizeof outcome)
        return error_set(err, -ECHILD, "the process that sets up the sandbox was killed");
    return outcome.code < 0 ? error_set(err, outcome.code, "%s", outcome.message) : 0;
}
