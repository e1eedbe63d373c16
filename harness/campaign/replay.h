/* The one replay. A case that no longer does what it says is stale, and never a pass. */
#pragma once

#include "harness/campaign/search.h"
#include "harness/campaign/subject.h"
#include "harness/case/case_file.h"
#include "harness/report/result.h"

struct replay_job {
    struct stored_case stored;
    struct case_finding saved;
    bool has_finding;
    int64_t attempts;
};

struct replay_record {
    int64_t runs, faults_fired;
    struct finding finding;
    struct stored_case smaller; /* with --shrink: the case that showed the finding */
    case_inputs inputs;
    text_list notes;
    char *stale; /* why a pass would prove nothing */
    bool out_of_time;
    bool shrinking_ran_out, may_be_smaller;
    char *shrinking_stopped;
};

DECLARE_CODEC(replay_job);
DECLARE_CODEC(replay_record);

/* What the last run made of its case. */
struct exercise {
    int64_t faults_fired;
    struct key_set missed;  /* the faults that never fired */
    struct error staleness; /* empty if the pass means something */
};

struct replay;

/* What a replay needs of a subject beyond `struct subject`. All of it happens in a worker. */
struct replay_hooks {
    /* Checks the job's case, and gives it in `out`, ready to run. */
    int (*open)(struct replay *, struct worker *, struct subject **subject, struct test_case *out,
                struct error *err);
    void (*assess)(struct replay *, const struct test_case *, struct exercise *out);
    /* Once every attempt has passed: returns 1 if it has confirmed the bug in an edit of the case.
     * May be NULL. */
    int (*search_nearby)(struct replay *, struct test_case *, struct error *err);
    /* Copies the files that the case leaves to the folder of --keep. */
    int (*keep)(struct replay *, const struct test_case *, struct error *err);
    /* --gdb. `summary` is NULL if the case did not fail. */
    int (*debug)(struct replay *, const struct test_case *, const char *summary, struct error *err);
    /* Adds the runs, and whatever else is worth knowing, to the record. */
    void (*close)(struct replay *);
};

/* The owner embeds it. */
struct replay {
    struct search search;
    const struct replay_hooks *hooks;
    struct replay_job job;
    struct replay_record record;

    /* In the supervisor, during replay_run */
    const struct config *config;
    struct case_file *file;
    struct saved_case saved;
    struct finding finding;
};

void replay_init(struct replay *replay, const struct replay_hooks *hooks);
void auto_replay(struct replay *replay);

/*
 * Adds what the case at `path` shows to `result`. -ESTALE if it is stale. With --shrink, `file`
 * becomes the smaller case, which is saved in --out.
 */
int replay_run(struct replay *replay, struct workers *workers, const struct config *config,
               struct case_file *file, const char *path, struct result *result, struct error *err);

/* Enough that a flaky case which still has its bug is all but sure to show it. */
int64_t replay_attempts(const struct config *config, const struct case_file *file);

/* The worker's side, in replay_worker.c. */
int replay_work(struct task *task, struct worker *worker, struct error *err);
