#include "harness/sweep/confirm.h"

#include "harness/shrink/shrink.h"
#include "harness/sweep/finding.h"
#include "inject/base/clock.h"

#include <errno.h>

enum { ROUNDS = 4, SLOW_ROUNDS = 2, CONTROLS_WHEN_FLAKY = 200, MOST_RESTARTS = 20 };

struct tally {
    json_t *finding;
    int runs, failed;
    int64_t longest;
};

static bool is_same_flaw(const struct sweeper *sweeper, const json_t *finding)
{
    AUTO(json) json_t *id = sweeper->ruling.crash ? ruling_id(sweeper) : NULL;
    return strcmp(flaw_name(sweeper->ruling.flaw), json_string_at(finding, "kind")) == 0 &&
           (!id || json_equal(id, json_object_get(finding, "id")));
}

static int try_again(struct sweeper *sweeper, const struct test_case *test, struct tally *tally,
                     json_t *notes, struct error *err)
{
    const int r =
        sweeper_try(sweeper, test, tally->finding ? PATIENT : PATIENT_WITH_CORES, false, err);
    if (r < 0)
        return r;
    tally->runs++;
    if (sweeper->run.duration > tally->longest)
        tally->longest = sweeper->run.duration;
    if (sweeper->ruling.notes)
        json_object_update(notes, sweeper->ruling.notes);
    if (!sweeper->ruling.flaw || execution_faults_fired(&sweeper->run) == 0)
        return 0;
    if (!tally->finding)
        tally->finding = ruling_describe(sweeper);
    tally->failed += is_same_flaw(sweeper, tally->finding);
    return 0;
}

/* Quick programs get more rounds, since each makes a rare order of their output less likely. */
static int rounds_for(const struct sweeper *sweeper, const struct tally *tally, bool doggedly)
{
    if (!tally->finding && !doggedly)
        return tally->longest < SECOND / 10 ? SLOW_ROUNDS : 1;
    if (tally->longest > SECOND && tally->longest > 3 * sweeper->expected.duration)
        return 1;
    return tally->longest < SECOND / 10 ? ROUNDS : SLOW_ROUNDS;
}

static int tally_rounds(struct sweeper *sweeper, const struct test_case *test, bool doggedly,
                        struct tally *tally, json_t *notes, struct error *err)
{
    const uint64_t revisions = sweeper->expected.revisions;
    int r = 0;
    do {
        r = try_again(sweeper, test, tally, notes, err);
        /* It comes last, so that an output which follows the clock has changed for it too. */
        if (r == 0)
            r = sweeper_control(sweeper, false, err);
    } while (r == 0 && sweeper->expected.revisions == revisions &&
             tally->runs < rounds_for(sweeper, tally, doggedly));
    const bool flaky = tally->finding && tally->failed < tally->runs;
    const int64_t until = clock_now() + 2 * SECOND;
    for (int i = 0; r == 0 && flaky && i < CONTROLS_WHEN_FLAKY && clock_now() < until &&
                    sweeper->expected.revisions == revisions;
         i++)
        r = sweeper_control(sweeper, false, err);
    return r;
}

int sweeper_confirm(struct sweeper *sweeper, const struct test_case *test, bool doggedly,
                    json_t **finding, json_t *notes, struct error *err)
{
    for (int restarts = 0; restarts < MOST_RESTARTS; restarts++) {
        const uint64_t revisions = sweeper->expected.revisions;
        struct tally tally = {0};
        const int r = tally_rounds(sweeper, test, doggedly, &tally, notes, err);
        AUTO(json) json_t *found = tally.finding;
        if (r < 0 || !found)
            return r;
        if (sweeper->expected.revisions != revisions)
            continue;
        json_object_set_new(found, "reproduces",
                            json_pack("{s:i,s:i}", "failed", tally.failed, "runs", tally.runs));
        if (tally.failed < tally.runs)
            json_object_set_new(found, "flaky", json_true());
        *finding = STEAL(found);
        break;
    }
    return 0;
}

struct shrink_subject {
    struct sweeper *sweeper;
    const json_t *finding;
    struct error *err;
    int64_t deadline;
    bool may_stray;
};

static int still_fails(struct shrink_subject *subject, struct test_case *candidate,
                       enum likeness likeness)
{
    (void)likeness;
    struct sweeper *sweeper = subject->sweeper;
    if (candidate->faults.count == 0)
        return 0;
    if (clock_now() > subject->deadline)
        return -ETIME;
    const int r = sweeper_try(sweeper, candidate, QUICK, false, subject->err);
    return r < 0 ? r
                 : (subject->may_stray || !sweeper->run.strayed) &&
                       execution_faults_fired(&sweeper->run) > 0 &&
                       is_same_flaw(sweeper, subject->finding);
}

int sweeper_shrink(struct sweeper *sweeper, struct test_case *test, const json_t *finding,
                   struct error *err)
{
    struct shrink_subject subject = {sweeper, finding, err, NEVER, false};
    return shrink(&(const struct shrink_oracle){.subject = &subject, .fails = still_fails}, test);
}

int sweeper_shrink_until(struct sweeper *sweeper, struct test_case *test, const json_t *finding,
                         int64_t deadline, struct error *err)
{
    const int r = sweeper_try(sweeper, test, QUICK, false, err);
    struct shrink_subject subject = {sweeper, finding, err, deadline, sweeper->run.strayed};
    const struct shrink_oracle oracle = {.subject = &subject, .fails = still_fails};
    return r < 0 ? r : shrink(&oracle, test);
}
