/* A worker's side of a replay. */
#include "harness/campaign/minimize.h"
#include "harness/campaign/replay.h"

#include <errno.h>
#include <sys/param.h>

struct replaying {
    struct replay *replay;
    struct worker *worker;
    struct subject *subject;
    struct test_case test;
    struct minimizer minimizer;
};

/* Returns 1 if it fails. */
static int attempt(struct replaying *self, struct exercise *exercise, struct error *err)
{
    struct subject *subject = self->subject;
    const int r = subject->run(subject, &self->test, QUICK, err);
    if (r >= 0)
        self->replay->hooks->assess(self->replay, &self->test, exercise);
    if (r > 0 && subject->quick_runs_mislead)
        return confirm(subject, &self->test, subject->confirming, err);
    if (r > 0)
        subject_adopt(subject, &self->test);
    return r;
}

/* One run that was a fair trial makes it a pass. */
static int attempt_until_it_fails(struct replaying *self, struct error *err)
{
    struct replay *replay = self->replay;
    struct replay_record *record = &replay->record;
    AUTO(counter_map) counter_map misses = {0};
    bool was_exercised = false;
    int r = 0;
    for (int64_t i = 0; r == 0 && i < replay->job.attempts; i++) {
        struct exercise exercise = {0};
        r = attempt(self, &exercise, err);
        record->faults_fired = MAX(record->faults_fired, exercise.faults_fired);
        was_exercised |= !exercise.staleness.message[0];
        free(record->stale);
        record->stale = was_exercised ? NULL : xstrdup(exercise.staleness.message);
        for (EACH_ITEM(fault, exercise.missed))
            counters_add(&misses, *fault, 1);
        auto_key_set(&exercise.missed);
    }
    if (r == 0 && replay->hooks->search_nearby)
        r = replay->hooks->search_nearby(replay, &self->test, err);
    if (r > 0)
        free(STEAL(record->stale));
    for (size_t i = 0; r == 0 && was_exercised && i < misses.keys.count; i++)
        if (misses.values[i] == replay->job.attempts)
            ARRAY_PUSH(record->notes,
                       xformat("warning: the fault %s never fired, so this pass says nothing of it",
                               misses.keys.items[i]));
    return r;
}

static void record_smaller(const struct replaying *self, const struct test_case *test)
{
    struct replay_record *record = &self->replay->record;
    record->finding = subject_finding(self->subject);
    case_copy(&record->smaller.test, test);
}

/* So that an interrupt loses little. The core waits for the last one. */
static void tell_of_smaller(struct minimizer *minimizer, const struct test_case *test)
{
    const struct replaying *self = CONTAINER_OF(minimizer, struct replaying, minimizer);
    struct replay *replay = self->replay;
    const struct replay_record so_far = replay->record;
    replay->record = (struct replay_record){0};
    record_smaller(self, test);
    replay->record.finding.core_ticket = 0;
    worker_tell(self->worker, &replay->search.task);
    replay->record = so_far;
}

static int shrink_case(struct replaying *self, struct error *err)
{
    struct replay_record *record = &self->replay->record;
    self->minimizer = (struct minimizer){.subject = self->subject,
                                         .deadline = minimize_deadline(self->subject->config),
                                         .err = err,
                                         .on_smaller = tell_of_smaller};
    tell_of_smaller(&self->minimizer, &self->test);
    const int r = minimize(&self->minimizer, &self->test);
    record_smaller(self, &self->test);
    record->shrinking_ran_out = r == -ETIME;
    record->may_be_smaller = self->minimizer.gave_up_a_smaller_case;
    /* A finding in hand is worth more than whatever stopped the shrinking. */
    if (r < 0 && r != -EINTR && r != -ETIME)
        record->shrinking_stopped = xstrdup(err->message);
    return r == -EINTR ? r : 0;
}

static int replay_case(struct replaying *self, struct error *err)
{
    struct replay *replay = self->replay;
    const struct replay_hooks *hooks = replay->hooks;
    int r = hooks->open(replay, self->worker, &self->subject, &self->test, err);
    r = r ?: attempt_until_it_fails(self, err);
    if (r < 0)
        return r;
    const bool failed = r > 0;
    const struct config *config = self->subject->config;
    r = config->keep ? hooks->keep(replay, &self->test, err) : 0;
    if (r == 0 && config->gdb)
        r = hooks->debug(replay, &self->test, failed ? self->subject->finding.summary : NULL, err);
    if (r == 0 && failed && config->shrink)
        return shrink_case(self, err);
    if (failed)
        replay->record.finding = subject_finding(self->subject);
    return r;
}

int replay_work(struct task *task, struct worker *worker, struct error *err)
{
    struct replaying self = {CONTAINER_OF(task, struct replay, search.task), .worker = worker};
    const int r = replay_case(&self, err);
    self.replay->hooks->close(self.replay);
    self.replay->record.out_of_time = r == -ETIME;
    auto_case(&self.test);
    return r == -ETIME ? 0 : r;
}
