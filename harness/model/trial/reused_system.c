#include "harness/model/trial/reused_system.h"

#include "harness/run/usage.h"
#include "inject/base/clock.h"

#include <sys/param.h>

/* Leaves nearly all of the memory for cases to the last one that joins a queue. */
enum { QUEUE_BYTES = 1 << 20 };

bool reused_has_room(const struct reused_system *reused)
{
    return reused->added < QUEUE_CASES && reused->side_used < QUEUE_BYTES;
}

int reused_add(struct reused_system *reused, const struct test_case *test, uint64_t number,
               struct error *err)
{
    const struct runner_context *shared = &reused->trial->shared;
    struct test_case *copy = (struct test_case *)(shared->queued[reused->side] + reused->side_used);
    const int r = case_copy_in_place(copy, CASE_MEMORY_BYTES - reused->side_used, test, err);
    if (r < 0)
        return r;
    reused->side_used += sizeof *copy + copy->arena.used;
    reused->numbers[reused->added] = number;
    shared->queue->cases[reused->added++] = copy;
    return 0;
}

static int wake(struct trial *trial, size_t count, struct error *err)
{
    trial->shared.queue->count = count;
    atomic_store(&trial->plan.step_sync->resting, false);
    return engine_continue(trial->worker->engine, err);
}

static int start(struct reused_system *reused, struct error *err)
{
    struct trial *trial = reused->trial;
    reused->served.count = 0;
    reused->was_reset = false;
    reused->measured_at = 0;
    atomic_store(&trial->shared.progress->turn, ((struct turn){0, HISTORY_OF_THIS_TURN}));
    const int r = trial_stage(trial, trial->shared.queue->cases[0], err);
    trial->shared.queue->count = reused->added;
    return r < 0 ? r : engine_run(trial->worker->engine, &trial->plan, err);
}

static int go_on(struct reused_system *reused, struct error *err)
{
    struct trial *trial = reused->trial;
    struct engine *engine = trial->worker->engine;
    output_file_clear(engine_output(engine));
    trial->shared.queue->jitter_seed = trial_choose_jitter(trial, trial->shared.queue->cases[0]);
    atomic_store(&trial->shared.progress->turn, ((struct turn){0, HISTORY_OF_THE_CASE_BEFORE}));
    trial->shared.history->stage = STAGE_RESET;
    return wake(trial, reused->added, err);
}

/* Another process may have ended the run, and then the runner is still taking cases. */
static void halt_runner(struct engine *engine)
{
    struct thread *runner = tracer_thread(engine_tracer(engine), engine_runner(engine));
    if (runner)
        tracer_freeze(runner);
}

static void find_case_in_runner(struct reused_system *reused)
{
    const struct runner_context *shared = &reused->trial->shared;
    const struct turn told = atomic_load(&shared->progress->turn);
    const size_t turn = MIN(told.number, reused->added - 1);
    reused->reached = turn + 1;
    reused->judged = 0;
    if (told.history == HISTORY_BEING_CLEARED) {
        history_renew(&reused->trial->history, shared->history, shared->queue->cases[turn]);
        shared->history->stage = STAGE_STATUS;
    }
    if (told.history != HISTORY_OF_THE_CASE_BEFORE)
        reused->in_runner = shared->queue->cases[turn];
    else if (turn > 0 || reused->served.count == 0)
        reused->in_runner = shared->queue->cases[turn - (turn > 0)];
}

int reused_run(struct reused_system *reused, struct error *err)
{
    struct trial *trial = reused->trial;
    struct engine *engine = trial->worker->engine;
    int r = trial_may_run(trial);
    if (r == 0) {
        trial->shared.progress->archived_at[0] = 0;
        r = reused->phase == REUSED_NONE ? start(reused, err) : go_on(reused, err);
        reused->phase = r < 0                                       ? REUSED_NONE
                        : engine_result(engine)->end == RUN_RESTING ? REUSED_RESTING
                                                                    : REUSED_ENDING;
    }
    if (r == 0) {
        if (reused->phase == REUSED_ENDING)
            halt_runner(engine);
        find_case_in_runner(reused);
        reused->side = !reused->side;
    }
    reused->added = reused->side_used = 0;
    return r;
}

bool reused_has_verdicts(const struct reused_system *reused)
{
    return reused->judged < reused->reached;
}

static int conclude(struct reused_system *reused, struct error *err)
{
    struct trial *trial = reused->trial;
    reused->phase = REUSED_NONE;
    reused->judged = reused->reached;
    reused->last = reused->in_runner;
    history_view(&trial->history, trial->shared.history, reused->last);
    /* That is where a fresh process looks for the case to clean up after. */
    const int r = case_copy_in_place(trial->shared.test, CASE_MEMORY_BYTES, reused->last, err);
    return r < 0 ? r : trial_conclude(trial, reused->last, err);
}

int reused_judge_next(struct reused_system *reused, struct error *err)
{
    struct trial *trial = reused->trial;
    const size_t number = reused->judged++;
    const bool is_in_runner = reused->judged == reused->reached;
    const struct test_case *test = trial->shared.queue->cases[number];
    reused->was_reset = reused->served.count > 0;
    if (!is_in_runner || reused->in_runner == test) {
        ranges_add(&reused->served,
                   (struct range){reused->numbers[number], reused->numbers[number] + 1});
        trial->runs++;
    }
    if (is_in_runner && reused->phase == REUSED_ENDING)
        return conclude(reused, err);
    reused->last = test;
    history_view(&trial->history,
                 is_in_runner ? trial->shared.history
                              : queue_archived(trial->shared.progress, number),
                 test);
    return trial_judge_finished(trial, test, err);
}

bool reused_ended_in_reset(const struct reused_system *reused)
{
    return reused->last != reused->trial->shared.queue->cases[reused->judged - 1];
}

/* The other half is the next case's room, so that what earlier cases used is no finding. */
static bool is_halfway(uint64_t at_first, uint64_t now, uint64_t limit)
{
    return now > at_first && 2 * now > at_first + limit;
}

bool reused_nears_a_limit(struct reused_system *reused)
{
    const int64_t time = clock_now();
    if (reused->phase != REUSED_RESTING || time - reused->measured_at < TRACE_TICK_MS * MILLISECOND)
        return false;
    struct engine *engine = reused->trial->worker->engine;
    const struct limits *limits = &reused->trial->plan.limits;
    const struct system_usage now = {
        usage_memory(engine_tracer(engine), limits->memory / 2),
        sandbox_space_used(engine_sandbox(engine)),
        HASH_COUNT(engine_tracer(engine)->threads) + usage_zombies(engine_tracer(engine)),
    };
    if (!reused->measured_at)
        reused->at_first = now;
    reused->measured_at = time;
    return is_halfway(reused->at_first.memory, now.memory, limits->memory) ||
           is_halfway(reused->at_first.disk, now.disk, limits->disk) ||
           is_halfway(reused->at_first.tasks, now.tasks, limits->tasks);
}

int reused_end(struct reused_system *reused, struct error *err)
{
    struct trial *trial = reused->trial;
    if (reused->phase == REUSED_NONE) {
        trial_forget_verdict(trial);
        return 0;
    }
    const int r = reused->phase == REUSED_RESTING ? wake(trial, 0, err) : 0;
    reused->phase = REUSED_NONE;
    /* The case has been counted. */
    counter_map *labels = STEAL(trial->judge.label_counts);
    const int verdict = r < 0 ? r : conclude(reused, err);
    trial->judge.label_counts = labels;
    return verdict;
}
