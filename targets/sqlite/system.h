/* The system half of the SQLite model: the hooks that call the library, inside the sandbox. */
#pragma once

#include <mishap/mishap.h>

extern const mh_parameter *const system_params;

void run_put(mh_run *run);
void run_delete(mh_run *run);
void run_get(mh_run *run); /* returns the value's fingerprint */
void run_begin(mh_run *run);
void run_commit(mh_run *run);
void run_rollback(mh_run *run);
void run_reopen(mh_run *run);

void system_setup(mh_run *run);
void system_recover(mh_run *run);
void system_status(mh_status *out);
void system_cleanup(const struct mh_state *state, mh_run *run);
