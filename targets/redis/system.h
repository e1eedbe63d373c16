/* The system half: an unmodified redis-server, driven through hiredis. */
#pragma once

#include <mishap/mishap.h>

#include <string.h>

#define KEY_NAMES "s1", "s2", "c1", "c2", "l1", "l2"
enum { FIRST_STRING = 0, FIRST_COUNTER = 2, FIRST_LIST = 4, KEY_COUNT = 6 };

/* With a log, the status holds every key, so that a lost write shows at once. */
static inline bool keeps_a_log(void)
{
    return strcmp(mh_param("appendfsync"), "no-log") != 0;
}

void server_start(mh_run *run);
void server_recover(mh_run *run);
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
