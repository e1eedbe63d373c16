/*
 * Reads variables of traced processes. Debug information is loaded once for each module, and an
 * expression is compiled once for each program, however many processes run it.
 */
#pragma once

#include "inject/trace/tracer.h"
#include "inject/variable/value.h"

struct reading {
    const char *expression; /* the caller's */
    /*
     * 0; -EFAULT for a bad pointer; -ESRCH if the process has ended. Anything else means that the
     * expression cannot be read from this program.
     */
    int result;
    char *problem; /* unless the result is 0 */
    struct value value;
};

void reading_clear(struct reading *reading);

/* It serves one tracer, and is freed before that is. */
struct inspector;
struct inspector *inspector_new(void);
void inspector_free(struct inspector *inspector);

/* Does the slow part ahead, for a process that need not be traced yet, and says what is wrong. */
int inspector_prepare(struct inspector *inspector, struct address_space *space, pid_t tid,
                      const char *expression, struct error *err);
/* Every value is of the same instant. Each reading starts as zeros, but for its expression. */
void inspector_read(struct inspector *inspector, const struct tracer *tracer,
                    const struct process *process, struct reading *readings, size_t count);
/* How many modules it has had to load so far, which is the slow part. */
size_t inspector_modules_loaded(const struct inspector *inspector);
