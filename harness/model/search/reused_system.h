/*
 * In a worker: a system that is set up once, takes case after case with a reset between them, and
 * is cleaned up once.
 *
 *   life_add..., life_run, life_judge_next while life_has_verdicts; all that again; life_end
 */
#pragma once

#include "harness/model/search/trial.h"

struct case_range {
    uint64_t first, count;
};

struct case_ranges {
    struct case_range *items;
    size_t count, capacity;
};

struct life_usage {
    uint64_t memory, disk, tasks;
};

enum life_phase {
    LIFE_NONE,
    LIFE_RESTING,
    LIFE_ENDING, /* the run is over, and its last case awaits cleanup and a verdict */
};

/* Starts as zeros, but for `trial`. */
struct life {
    struct trial *trial;
    enum life_phase phase;
    /* Cleanup may need the last case of one queue while the next is there, so they take turns. */
    int side;
    size_t side_used;
    uint64_t numbers[QUEUE_CASES];
    size_t added, reached, judged;
    const struct test_case *in_runner; /* the case that the runner's history belongs to */

    const struct test_case *last; /* what the last verdict is about */
    bool was_reset;               /* before that verdict */
    struct case_ranges served;    /* the numbers of the cases so far, up to `last` */

    int64_t weighed_at;
    struct life_usage at_first;
};

void auto_life(struct life *life);
/* Whether one more case may join those that wait for life_run. */
bool life_has_room(const struct life *life);
/* Copies the case, which has no faults. A parallel one must be alone. */
int life_add(struct life *life, const struct test_case *test, uint64_t number, struct error *err);
/* Starts the system if need be. It may stop short of the last case. */
int life_run(struct life *life, struct error *err);
bool life_has_verdicts(const struct life *life);
/* Sets the trial's verdict. */
int life_judge_next(struct life *life, struct error *err);
/* Whether the last verdict is on the case before, since the reset that followed it went wrong. */
bool life_ended_in_reset(const struct life *life);
/* Whether it has used half of the room that it once had below a limit. */
bool life_nears_a_limit(struct life *life);
/* Cleans up, and sets the verdict on the last case again. Without a system, that is a pass. */
int life_end(struct life *life, struct error *err);
