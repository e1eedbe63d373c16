/* `--status`: the values of variables at the start, at each fault and at the end. */
#pragma once

#include "harness/cli/attach/attach_session.h"
#include "inject/trace/tracer.h"

/* In the tracer, before the process is touched: refuses what does not fit its program. */
int variables_prepare(struct visit *visit, pid_t tid, struct error *err);
/* An array for the JSON, or NULL without --status. `process` is NULL once it has ended. */
json_t *variables_read(struct visit *visit, const struct process *process);

/* In the command: a line for each, the first after `label`. `variables` may be NULL. */
void text_add_variables(struct text *out, const char *label, const json_t *variables);
