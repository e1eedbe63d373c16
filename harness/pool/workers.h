/*
 * Worker processes, each with a sandbox and an engine. A worker takes one job at a time, and
 * answers with records, of which the last is its reply.
 */
#pragma once

#include "harness/base/codec.h"
#include "harness/probe/usual.h"

/* A struct, with the codec by which it travels. */
struct coded {
    const struct codec *codec;
    void *value;
};

/* clang-format off */
#define CODED(type, pointer) ((struct coded){&type##_codec, (struct type *){pointer}})
/* clang-format on */

/* Puts what `json` says in the place of the struct. Does nothing for zeros. */
void coded_replace(struct coded coded, const json_t *json);

struct worker {
    struct engine *engine;
    struct usual_probes probes;
    int spool; /* a file on a real disk, for a recorder; or -1 */
    int channel;
};

/*
 * One kind of job. Its owner embeds it, beside the two structs that `job` and `record` point to. A
 * worker is a fork, so it has all of them at the same addresses.
 */
struct task {
    struct coded job; /* zeros where there is nothing to say */
    struct coded record;
    /* In a worker: does the job, and fills the record. Any error ends the campaign. */
    int (*work)(struct task *, struct worker *, struct error *err);
};

/* ---- In a worker ---- */

/* Sends the task's record ahead of the reply, and empties it. */
void worker_tell(const struct worker *worker, const struct task *task);
/* Has the supervisor show a warning, even after an interrupt. */
void worker_warn(const struct worker *worker, const char *warning);
/* Ends the campaign with this error, from any depth. Safe in a signal handler. */
void worker_die(const char *message) __attribute__((noreturn));

/* ---- In the supervisor ---- */

struct worker_slot {
    struct sandbox_keeper keeper;
    int channel;
    bool busy;
    struct error *fatal_error;
};

enum { MOST_TASKS = 4 };

/* Set all but the slots before the first job. Workers start as jobs need them. */
struct workers {
    struct sandbox_options sandbox;
    struct task *tasks[MOST_TASKS];
    size_t limit;
    int kept_fd; /* stays open in the workers, if above 0 */
    ARRAY(struct worker_slot) slots;
};

size_t workers_busy(const struct workers *workers);

/* Gives the task's job to an idle or a new worker, and empties it. -EINTR after an interrupt. */
int workers_send(struct workers *workers, const struct task *task, struct error *err);

enum arrival { NOTHING_CAME, RECORD_CAME, REPLY_CAME };

/* Puts what comes in the place of the task's record. Returns an arrival, or -EINTR as above. */
int workers_receive(struct workers *workers, const struct task *task, int64_t timeout,
                    struct error *err);

/* Interrupts the jobs in hand, waits for their cleanup, and removes the sandboxes. */
void auto_workers(struct workers *workers);
