/* The system half: an unmodified redis-server, driven through hiredis. */
#pragma once

#include <mishap/mishap.h>

void server_start(mh_run *run);
void server_reset(mh_run *run);
void server_status(mh_status *out);

void run_set(mh_run *run);
void run_append(mh_run *run);
void run_get(mh_run *run);
void run_delete(mh_run *run);
void run_increment(mh_run *run);
void run_push(mh_run *run);
void run_pop(mh_run *run);
void run_range(mh_run *run);
