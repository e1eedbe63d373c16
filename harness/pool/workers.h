/*
 * The supervisor's side of its workers. Each has a sandbox and an engine, takes one job at a time,
 * and answers with any number of messages and then a reply. All of them are JSON objects.
 */
#pragma once

#include "harness/base/json.h"
#include "harness/probe/usual.h"

/* ---- In a worker ---- */

struct worker {
    struct engine *engine;
    struct usual_probes probes;
    int spool; /* a file on a real disk, for a recorder; or -1 */
    int channel;
};

struct workers;

/* Fills `reply`. -EINTR means that it was interrupted, and any other error ends the campaign. */
typedef int job_handler(struct worker *worker, struct workers *workers, json_t *job, json_t *reply,
                        struct error *err);

/* Takes the message. */
void worker_tell(const struct worker *worker, json_t *message);
/* Ends the campaign with this error, from any depth. Safe in a signal handler. */
void worker_die(const char *message) __attribute__((noreturn));

/* ---- In the supervisor ---- */

struct worker_slot {
    struct sandbox_keeper keeper;
    int channel;
    bool busy;
    struct error *last_words;
};

/* The caller embeds it, and sets all but the slots. Workers start as jobs need them. */
struct workers {
    struct sandbox_options sandbox;
    job_handler *handler;

    size_t limit;
    int kept_fd; /* stays open in the workers, if above 0 */
    ARRAY(struct worker_slot) slots;
};

enum { ANY_WORKER = -1 };

size_t workers_busy(const struct workers *workers);
bool workers_have_room(const struct workers *workers);
/* Takes the job. Returns which worker got it, or -EINTR once the user has interrupted us. */
int workers_send(struct workers *workers, int worker, json_t *job, struct error *err);

struct worker_message {
    int worker;
    bool is_reply;
    json_t *body; /* NULL if nothing came in time */
};

void auto_worker_message(struct worker_message *message);
/* -EINTR once the user has interrupted us. */
int workers_receive(struct workers *workers, int64_t timeout, struct worker_message *out,
                    struct error *err);
/* Takes one job, waits for its reply, and adds that to `reply`. No other job may be in hand. */
int workers_ask(struct workers *workers, json_t *job, json_t *reply, struct error *err);
/* Interrupts the jobs in hand, waits for their cleanup, and removes the sandboxes. */
void auto_workers(struct workers *workers);
