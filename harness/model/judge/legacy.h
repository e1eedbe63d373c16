/* The JSON forms of what a judge found, for callers that do not use the structs yet. */
#pragma once

#include "harness/finding/legacy.h"

struct child_monitor;
struct death;
struct history;
struct judge;
struct run_result;
struct test_case;

json_t *judge_differences(struct judge *judge);
void label_count(json_t *labels, const char *label);
void timeline_describe(const struct history *history, const struct test_case *test,
                       json_t *finding);
void timeline_describe_conflict(const struct judge *judge, json_t *finding);
char *legacy_servers_describe_death(const struct child_monitor *child_monitor,
                                    const struct death *death, const struct run_result *run,
                                    json_t *finding, const char *place);
#define servers_describe_death(monitor, death, run, it, place)                                     \
    BY_TYPE(servers_describe_death, it)(monitor, death, run, it, place)
