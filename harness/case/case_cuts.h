/*
 * Kills and power cuts in a model's case. They divide a step's faults: those up to the first cut
 * belong to the step, those up to the second to the recovery from the first, and so on.
 */
#pragma once

#include "harness/case/case.h"

enum { STEP_MAX_CUTS = 8, RECOVERY_STRIDE = 1 << 14 };

_Static_assert(RECOVERY_STRIDE > CASE_MAX_STEPS + MH_MAX_BRANCHES, "recoveries come after steps");

/*
 * To step_sync, the injector and the disk log, a recovery is a step with a number of its own.
 * `recovery` counts a step's recoveries from 1, and 0 is the step itself.
 */
static inline int phase_of(size_t position, int recovery)
{
    return (int)position + recovery * RECOVERY_STRIDE;
}

static inline size_t phase_position(int phase)
{
    return (size_t)(phase % RECOVERY_STRIDE);
}

static inline int phase_recovery(int phase)
{
    return phase / RECOVERY_STRIDE;
}

int fault_list_cuts(const struct fault_list *list);
/* A power cut if there is one. */
enum cut_kind fault_list_worst_cut(const struct fault_list *list);
bool case_has_cuts(const struct test_case *test);
/* The position of the last step that has faults, or 0. */
size_t case_last_faulted(const struct test_case *test);
/* Of every power cut. */
void case_set_disk(struct test_case *test, enum disk_kind disk);
void fault_replace(struct test_case *test, struct fault *fault, const struct fault_spec *spec);
