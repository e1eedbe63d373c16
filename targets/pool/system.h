/* The system half of the pool's model: the hooks that call the real pool, inside the sandbox. */
#pragma once

#include <mishap/mishap.h>

extern const mh_parameter *const system_params;

void run_start(mh_run *run);
void run_stop(mh_run *run);
void run_checkout(mh_run *run);
void run_checkout_blocking(mh_run *run);
void run_checkin(mh_run *run);
void run_kill_busy(mh_run *run);
void run_kill_idle(mh_run *run);
void run_stray_exit(mh_run *run);

void system_end_branch(mh_run *run);
int64_t system_foreign(mh_run *run, const char *kind);
void system_status(mh_status *out);
void system_cleanup(const struct mh_state *state, mh_run *run);
