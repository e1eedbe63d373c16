/*
 * In a worker: a system that is set up once, takes case after case with a reset between them, and
 * is cleaned up once.
 *
 *   repeat { reused_add...; reused_run; reused_judge_next while reused_has_verdicts }; reused_end
 */
#pragma once

#include "harness/model/trial/trial.h"

struct system_usage {
    uint64_t memory, disk, tasks;
};

enum reused_phase {
    REUSED_NONE,
    REUSED_RESTING,
    REUSED_ENDING, /* the run is over, and its last case awaits cleanup and a verdict */
};

/* Starts as zeros, but for `trial`. Its owner frees `served`. */
struct reused_system {
    struct trial *trial;
    enum reused_phase phase;
    /* Cleanup may need the last case of one queue while the next is there, so they take turns. */
    int side;
    size_t side_used;
    uint64_t numbers[QUEUE_CASES];
    size_t added, reached, judged;
    const struct test_case *in_runner; /* the case that the runner's history belongs to */

    const struct test_case *last; /* what the last verdict is about */
    bool was_reset;               /* before that verdict */
    struct ranges served;         /* the numbers of the cases so far, up to `last` */

    int64_t measured_at;
    struct system_usage at_first;
};

/* Whether one more case may join those that wait for reused_run. */
bool reused_has_room(const struct reused_system *reused);
/* Copies the case, which has no faults. A parallel one must be alone. */
int reused_add(struct reused_system *reused, const struct test_case *test, uint64_t number,
               struct error *err);
/* Starts the system if need be. It may stop short of the last case. */
int reused_run(struct reused_system *reused, struct error *err);
bool reused_has_verdicts(const struct reused_system *reused);
/* Sets the trial's verdict. */
int reused_judge_next(struct reused_system *reused, struct error *err);
/* Whether the last verdict is on the case before, since the reset that followed it went wrong. */
bool reused_ended_in_reset(const struct reused_system *reused);
/* Whether it has used half of the room that it once had below a limit. */
bool reused_nears_a_limit(struct reused_system *reused);
/* Cleans up, and sets the verdict on the last case again. Without a system, that is a pass. */
int reused_end(struct reused_system *reused, struct error *err);
