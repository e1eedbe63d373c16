/* When the branches' steps ran, for reports and counts. */
#pragma once

#include "harness/model/judge/judge.h"

int branches_that_ran(const struct history *history, const struct test_case *test);
bool branches_overlapped(const struct history *history, const struct test_case *test);

/* Sets "timeline", if the case has branches. */
void timeline_describe(const struct history *history, const struct test_case *test,
                       json_t *finding);
/* After JUDGE_NOT_LINEARIZABLE: sets "order", "blocked" and "detail". */
void timeline_describe_conflict(const struct judge *judge, json_t *finding);
