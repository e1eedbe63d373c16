/* When the branches' steps ran, for reports and counts. */
#pragma once

#include "harness/model/judge/judge.h"

int branches_that_ran(const struct history *history, const struct test_case *test);
bool branches_overlapped(const struct history *history, const struct test_case *test);

/* Does nothing if the case has no branches. */
void finding_set_timeline(struct finding *finding, const struct history *history,
                          const struct test_case *test);
/* After JUDGE_NOT_LINEARIZABLE: sets the order, the blocked event, the detail and the location. */
void finding_set_conflict(struct finding *finding, const struct judge *judge);
