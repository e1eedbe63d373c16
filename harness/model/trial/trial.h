/* In a worker: one run of one case of a model, with its cleanup, and the verdict on it. */
#pragma once

#include "harness/base/ranges.h"
#include "harness/config/config.h"
#include "harness/model/judge/judge.h"
#include "harness/model/plan/planner.h"
#include "harness/model/runner/runner.h"
#include "harness/model/trial/cuts.h"
#include "harness/model/trial/symptom.h"
#include "harness/pool/workers.h"
#include "harness/probe/child/child_monitor.h"
#include "harness/probe/jitter/jitter_probe.h"
#include "harness/probe/leak/leaks.h"

/* What the supervisor decided. The workers inherit it. */
struct search_settings {
    const struct model *model;
    const struct config *config;
    struct lengths lengths;
    unsigned classes;
    struct arena arena;
    struct fault_list fault_specs, cut_specs;
    int64_t timeout, deadline;
    /* A worker knows a case by its turn in the shard, which for a whole check is its index. */
    uint64_t turns;
    const struct ranges *done;         /* before this worker started */
    const struct key_set *passed_over; /* the ids of accepted failures; the same */
    _Atomic uint64_t *last_wanted;     /* cases past this one no longer matter */
    _Atomic uint64_t *next_case;       /* with reuse, the first that no worker has taken */
    bool reuses, finds_leaks;
};

enum { CLASSES_OF_CUTS = CLASS_KILL | CLASS_POWER };

static inline bool settings_have_cuts(const struct search_settings *settings)
{
    return settings->classes & CLASSES_OF_CUTS || settings->cut_specs.count > 0;
}

/* Faults on calls, that is. */
static inline bool settings_have_faults(const struct search_settings *settings)
{
    return settings->classes & ~(unsigned)CLASSES_OF_CUTS || settings->fault_specs.count > 0;
}

struct verdict {
    struct symptom symptom;
    bool undecided;
    enum stage stage;
    size_t position;
    size_t steps_needed; /* the later ones never ran */
    bool by_system;      /* the system half called mh_fail */
    struct run_result run;
    struct death death;
    char without_agent[64]; /* a program whose allocations were out of reach, or empty */
    char cleanup_trouble[256];
};

struct trial {
    const struct search_settings *settings;
    struct worker *worker;
    struct runner_context shared;
    struct history history;
    struct run_plan plan;
    struct child_monitor *children;
    struct jitter_probe jitter;
    struct leak_watch leaks;
    struct gdb_trigger *gdb_trigger; /* NULL unless the run is for GDB */
    struct cut_state cuts;
    struct judge judge;
    struct planner planner;
    struct verdict verdict;
    int64_t runs;
    MAP(char *) sites_told; /* the key of each, by its alias; see site_counts.c */
    uint64_t jitter_runs;   /* gives each run of a parallel case other delays */
};

struct trial *trial_new(const struct search_settings *settings, struct worker *worker);
/* Sets `verdict`. -EINTR and -ETIME mean that it was called off. */
int trial_run(struct trial *trial, const struct test_case *test, struct error *err);
/* Runs a case that hung again, for twice as long, which tells a slow step from a hung one. */
int trial_run_patiently(struct trial *trial, const struct test_case *test, struct error *err);
bool trial_has_failed(const struct trial *trial);

bool verdict_is_a_timeout(const struct verdict *verdict);
/* How many there were since this was last asked. */
int64_t trial_take_runs(struct trial *trial);
/* The finding for the last run, which failed. */
struct finding trial_describe(struct trial *trial, const struct test_case *test);
/* For --gdb: after the case's ordinary runs, with the summary of their finding or NULL. */
int trial_debug(struct trial *trial, const struct test_case *test, const char *summary,
                int64_t attempts, struct error *err);
/* Has the filter stop the calls of a case's faults as well. */
void trial_trace_faults_of(struct trial *trial, const struct test_case *test);
/* Makes `text` the message, without what could drive a terminal. Returns -ECANCELED. */
int error_with_plain_text(struct error *err, const struct text *text);

/* ---- The parts of trial_run, for a system that outlives a case. See reused_system.h. ---- */

/* 0, -EINTR or -ETIME. */
int trial_may_run(const struct trial *trial);
void trial_forget_verdict(struct trial *trial);
/* For a runner: the copy and all that it points to lie in the `room` bytes from `to` on. */
int case_copy_in_place(struct test_case *to, size_t room, const struct test_case *from,
                       struct error *err);
/* Sets the engine's delays for the next run, and returns the seed of the runner's. */
uint64_t trial_choose_jitter(struct trial *trial, const struct test_case *test);
/* Makes the sandbox, the history and the faults ready for a new runner. */
int trial_stage(struct trial *trial, const struct test_case *test, struct error *err);
/* Once the engine's run is over: cleans up, ends what is left, and sets the verdict. */
int trial_conclude(struct trial *trial, const struct test_case *test, struct error *err);
/* Sets the verdict on `history`, whose runner went on to another case or waits for one. */
int trial_judge_finished(struct trial *trial, const struct test_case *test, struct error *err);

/* ---- For trial.c ---- */

/* Sets the verdict. `head` is that of the history as the run left it, before any cleanup. */
int trial_judge(struct trial *trial, const struct test_case *test, const struct history_head *head,
                struct error *err);
/* For a model that cannot be checked: makes an error of the reason, the stack and the run's output.
 */
int trial_refuse(struct trial *trial, const char *reason, const named_stack *stack,
                 struct error *err);
