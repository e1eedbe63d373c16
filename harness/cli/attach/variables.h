/* `--status`: the values of variables at the start, at each fault and at the end. */
#pragma once

#include "harness/cli/attach/attach_session.h"
#include "inject/trace/tracer.h"

/* In the tracer, before the process is touched: refuses what does not fit its program. */
int variables_prepare(struct attach_session *session, pid_t tid, struct error *err);
/* Empty without --status. `process` is NULL once it has ended. */
variable_readings variables_read(struct attach_session *session, const struct process *process);
