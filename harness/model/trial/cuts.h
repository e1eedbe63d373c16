/* In a worker: strikes a case's kills and power cuts, and restarts the system after each. */
#pragma once

#include "harness/case/case_cuts.h"
#include "harness/finding/cut_story.h"
#include "harness/probe/record/recorder.h"

struct trial;

struct planned_cut {
    struct fault_spec spec;
    int phase;
    uint64_t seen; /* operations of its phase */
    bool struck;
    /* With when=, the operation that it followed. */
    const char *call;
    char *path;
    const struct stack *stack;
};

/* Starts as zeros. */
struct cut_state {
    struct recording_observer observer;
    struct recorder *recorder;         /* NULL while no case can have cuts */
    ARRAY(struct planned_cut) planned; /* in the order of the case */

    struct planned_cut *due;
    size_t due_position; /* in the log; SIZE_MAX is its end */
    bool had_failed;     /* the system half, by the time of `due` */
    size_t restarted;    /* the position of the step after which the last restart came */
    int recovery;        /* and its number there; 0 before any */
    size_t first_new_op; /* in the log, since then */

    /* Of the last cut that lost something, or else of the last. */
    struct cut_story story;
    uint64_t identity;
    bool lost_something;
    bool names_the_bug; /* it lost something, or came at a place in the code */
    size_t described;   /* its number among those that struck, from 1 */

    size_t keeps; /* if not 0, the files that this cut leaves go to `kept_fd` */
    int kept_fd;
};

/* From now on, runs record what they do to files. */
int cuts_enable(struct trial *trial, struct error *err);
/* After engine_begin: forgets the last run. */
void cuts_begin(struct trial *trial);
void cuts_add(struct trial *trial, const struct fault_spec *spec, int phase);
/* In place of engine_run. It returns once a runner has ended in some other way than by a cut. */
int cuts_run(struct trial *trial, const struct test_case *test, struct error *err);
size_t cuts_struck(const struct cut_state *cuts);
