/* Takes the steps of each branch in a thread of its own, all at once. */
#include "harness/model/runner/step_take.h"
#include "harness/model/state/lock_delays.h"
#include "harness/model/state/model_error.h"
#include "inject/base/clock.h"

#include <pthread.h>
#include <sched.h>
#include <string.h>

_Static_assert(STEP_SYNC_LANES == MH_MAX_BRANCHES + 1, "each branch needs a lane");

/* A branch may be waiting for what another one's end gives back, so no wait can be long. */
static const int64_t longest_wait = 10 * MILLISECOND;

struct branching {
    const struct judge *judge;
    struct fork_join span;
    _Atomic int started, finished;
};

struct branch {
    struct branching *all;
    int number;
    pthread_t thread;
};

void branches_prepare(const struct judge *judge, struct fork_join span)
{
    for (int ref = judge->test->steps[span.first].first_ref; ref < judge->test->ref_count; ref++)
        judge->history->refs[ref] = placeholder_of(ref);
}

/* Without sleeping, since threads that are woken start too far apart to race. */
static void await_the_start(struct branching *all)
{
    atomic_fetch_add(&all->started, 1);
    while (atomic_load(&all->started) < all->span.branches)
        sched_yield();
}

static void await_the_others(const struct branching *all)
{
    for (const int64_t deadline = clock_now() + longest_wait;
         atomic_load(&all->finished) < all->span.branches && clock_now() < deadline;)
        delay_for(50 * MICROSECOND);
}

static bool has_its_references(const struct judge *judge, const struct step *step)
{
    for (size_t i = 0; i < step->arg_count; i++) {
        const int64_t ref = step->args[i].number;
        if (step->args[i].kind == VALUE_REF &&
            (judge->history->refs[ref] == placeholder_of(ref) ||
             (ref < judge->test->steps[case_branches(judge->test).first].first_ref &&
              judge->refs.items[ref].state == REF_UNBOUND)))
            return false;
    }
    return true;
}

/* What a fault left is not known until the branches are judged, so no step can follow one. */
static void take_steps(const struct branch *branch)
{
    const struct judge *judge = branch->all->judge;
    struct history_head *head = judge->history->head;
    bool goes_on = true;
    for (size_t i = branch->all->span.first; i < branch->all->span.end; i++) {
        const struct step *step = &judge->test->steps[i];
        if (step->branch != branch->number)
            continue;
        goes_on &= !head->failure.message.offset && !atomic_load(&head->step_sync.stop);
        if (!goes_on || !has_its_references(judge, step)) {
            judge->history->records[i].outcome = STEP_SKIPPED;
            continue;
        }
        maybe_delay();
        goes_on = step_take(judge, i) && !judge->history->records[i].faulted;
        step_sync_progress(&head->step_sync);
    }
}

static void *mishap_runner_branch(void *argument)
{
    const struct branch *branch = argument;
    const struct judge *judge = branch->all->judge;
    struct history_head *head = judge->history->head;
    atomic_store(&head->step_sync.threads[branch->number], gettid());
    delays_name_thread(branch->number);
    await_the_start(branch->all);
    take_steps(branch);
    atomic_fetch_add(&branch->all->finished, 1);
    if (!model_has_branch_ends(judge->model))
        return NULL;

    /* An early end can explain away a race, so in most runs the ends hold back. */
    if (head->jitter_seed % 4 != 0)
        await_the_others(branch->all);
    const size_t end = branch_end_position(judge->test, branch->number);
    if (judge->model->hooks.end_branch) {
        step_take(judge, end);
    } else {
        judge->history->records[end].invoked = atomic_fetch_add(&head->clock, 1) + 1;
        judge->history->records[end].outcome = STEP_STARTED;
    }
    return NULL;
}

/* Without a hook, the end is the thread's own, with its destructors. Reports cut stacks here. */
static __attribute__((noinline)) void mishap_runner_join(const struct branch *branch)
{
    const struct judge *judge = branch->all->judge;
    struct step_record *end =
        &judge->history->records[branch_end_position(judge->test, branch->number)];
    pthread_join(branch->thread, NULL);
    if (end->outcome == STEP_STARTED && !judge->model->hooks.end_branch) {
        end->responded = atomic_fetch_add(&judge->history->head->clock, 1) + 1;
        end->outcome = STEP_RETURNED;
    }
}

void branches_run(const struct judge *judge, struct fork_join span)
{
    struct history_head *head = judge->history->head;
    struct branching all = {.judge = judge, .span = span};
    struct branch branches[MH_MAX_BRANCHES];
    delays_set_seed(head->jitter_seed);
    atomic_store(&head->step_sync.in_branches, true);
    for (int i = 0; i < span.branches; i++) {
        branches[i] = (struct branch){.all = &all, .number = i + 1};
        const int r = pthread_create(&branches[i].thread, NULL, mishap_runner_branch, &branches[i]);
        if (r != 0)
            model_error("no thread can be started for a branch: %s", strerror(r));
    }
    for (int i = 0; i < span.branches; i++)
        mishap_runner_join(&branches[i]);
    step_sync_close_all(&head->step_sync);
    delays_set_seed(0);
}
