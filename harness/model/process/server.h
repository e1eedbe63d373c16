/* What the rest of a model's harness needs of <mishap/process.h>. */
#pragma once

#include "harness/config/config.h"
#include "harness/finding/finding.h"
#include "harness/model/state/model.h"
#include "harness/probe/child/child_monitor.h"

/* ---- In the supervisor ---- */

/* What has to stay readable below /tmp and the like, for the model's programs to run. */
char **servers_gather_paths(const struct model *model);

/* ---- In a runner ---- */

void servers_prepare(struct registry *shared);
/* After a cut: the ports that the killed runner held are this one's. */
void servers_reclaim_ports(void);
/*
 * After the steps: gives a process that is on its way out the time to get there, so that its end
 * is the finding, and not the failure that it caused. It does not return if one has died.
 */
void servers_settle(bool failed);
/* Between the cases of a reused system, so that its output does not add up to --max-output. */
void servers_trim_output(void);
/* From now on, any process may end. */
void servers_close(void);

/* ---- In a worker, after a run ---- */

uint64_t servers_death_identity(const struct death *death, const struct run_result *run);
/* Sets the finding's stack and the like, and returns its summary. */
char *servers_describe_death(const struct child_monitor *child_monitor, const struct death *death,
                             const struct run_result *run, struct finding *finding,
                             const char *place);
/* "db did not listen on port 80", or NULL if the runner was waiting for no process. */
char *servers_describe_wait(const struct child_monitor *child_monitor);
/* What the dead or awaited process printed; without one, what the runner and every process did. */
char *servers_output(const struct child_monitor *child_monitor, const struct death *death,
                     int runner_output);
