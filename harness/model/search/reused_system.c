#include "harness/model/search/reused_system.h"

#include "harness/run/usage.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <sys/param.h>

enum { QUEUE_BYTES = 1 << 20 };

void auto_life(struct life *life)
{
    free(life->served.items);
}

bool life_has_room(const struct life *life)
{
    return life->added < QUEUE_CASES && life->side_used < QUEUE_BYTES;
}

int life_add(struct life *life, const struct test_case *test, uint64_t number, struct error *err)
{
    const struct runner_context *shared = &life->trial->shared;
    struct test_case *copy = (struct test_case *)(shared->queued[life->side] + life->side_used);
    arena_init_over(&copy->arena, (char *)(copy + 1),
                    CASE_MEMORY_BYTES - life->side_used - sizeof *copy);
    case_copy(copy, test);
    if (copy->arena.blocks) {
        auto_case(copy);
        return error_set(err, -E2BIG, "the case takes more than %d MiB", CASE_MEMORY_BYTES >> 20);
    }
    life->side_used += sizeof *copy + copy->arena.used;
    life->numbers[life->added] = number;
    shared->queue->cases[life->added++] = copy;
    return 0;
}

static int wake(struct trial *trial, size_t count, struct error *err)
{
    trial->shared.queue->count = count;
    atomic_store(&trial->plan.step_sync->resting, false);
    return engine_continue(trial->worker->engine, err);
}

static int start(struct life *life, struct error *err)
{
    struct trial *trial = life->trial;
    life->served.count = 0;
    life->was_reset = false;
    life->weighed_at = 0;
    atomic_store(&trial->shared.progress->turn, ((struct turn){0, HISTORY_OF_THIS_TURN}));
    const int r = trial_stage(trial, trial->shared.queue->cases[0], err);
    trial->shared.queue->count = life->added;
    return r < 0 ? r : engine_run(trial->worker->engine, &trial->plan, err);
}

static int go_on(struct life *life, struct error *err)
{
    struct trial *trial = life->trial;
    struct engine *engine = trial->worker->engine;
    output_file_clear(engine_output(engine));
    trial->shared.queue->jitter_seed = trial_choose_jitter(trial, trial->shared.queue->cases[0]);
    atomic_store(&trial->shared.progress->turn, ((struct turn){0, HISTORY_OF_THE_CASE_BEFORE}));
    trial->shared.history->stage = STAGE_RESET;
    return wake(trial, life->added, err);
}

/* Another process may have ended the run, and then the runner is still taking cases. */
static void halt_runner(struct engine *engine)
{
    struct thread *runner = tracer_thread(engine_tracer(engine), engine_runner(engine));
    if (runner)
        tracer_freeze(runner);
}

static void find_case_in_runner(struct life *life)
{
    const struct runner_context *shared = &life->trial->shared;
    const struct turn told = atomic_load(&shared->progress->turn);
    const size_t turn = MIN(told.number, life->added - 1);
    life->reached = turn + 1;
    life->judged = 0;
    if (told.history == HISTORY_BEING_CLEARED) {
        history_renew(&life->trial->history, shared->history, shared->queue->cases[turn]);
        shared->history->stage = STAGE_STATUS;
    }
    if (told.history != HISTORY_OF_THE_CASE_BEFORE)
        life->in_runner = shared->queue->cases[turn];
    else if (turn > 0 || life->served.count == 0)
        life->in_runner = shared->queue->cases[turn - (turn > 0)];
}

int life_run(struct life *life, struct error *err)
{
    struct trial *trial = life->trial;
    struct engine *engine = trial->worker->engine;
    int r = trial_may_run(trial);
    if (r == 0) {
        trial->shared.progress->archived_at[0] = 0;
        r = life->phase == LIFE_NONE ? start(life, err) : go_on(life, err);
        life->phase = r < 0                                       ? LIFE_NONE
                      : engine_result(engine)->end == RUN_RESTING ? LIFE_RESTING
                                                                  : LIFE_ENDING;
    }
    if (r == 0) {
        if (life->phase == LIFE_ENDING)
            halt_runner(engine);
        find_case_in_runner(life);
        life->side = !life->side;
    }
    life->added = life->side_used = 0;
    return r;
}

bool life_has_verdicts(const struct life *life)
{
    return life->judged < life->reached;
}

static void note_served(struct case_ranges *served, uint64_t number)
{
    if (served->count > 0) {
        struct case_range *last = &served->items[served->count - 1];
        last->count += number == last->first + last->count;
        if (number == last->first + last->count - 1)
            return;
    }
    ARRAY_PUSH(*served, (struct case_range){number, 1});
}

static int conclude(struct life *life, struct error *err)
{
    struct trial *trial = life->trial;
    life->phase = LIFE_NONE;
    life->judged = life->reached;
    life->last = life->in_runner;
    history_view(&trial->history, trial->shared.history, life->last);
    /* That is where a fresh process looks for the case to clean up after. */
    const int r = trial_share_case(trial, life->last, err);
    return r < 0 ? r : trial_conclude(trial, life->last, err);
}

int life_judge_next(struct life *life, struct error *err)
{
    struct trial *trial = life->trial;
    const size_t number = life->judged++;
    const bool is_in_runner = life->judged == life->reached;
    const struct test_case *test = trial->shared.queue->cases[number];
    life->was_reset = life->served.count > 0;
    if (!is_in_runner || life->in_runner == test) {
        note_served(&life->served, life->numbers[number]);
        trial->runs++;
    }
    if (is_in_runner && life->phase == LIFE_ENDING)
        return conclude(life, err);
    life->last = test;
    history_view(&trial->history,
                 is_in_runner ? trial->shared.history
                              : queue_archived(trial->shared.progress, number),
                 test);
    return trial_judge_finished(trial, test, err);
}

bool life_ended_in_reset(const struct life *life)
{
    return life->last != life->trial->shared.queue->cases[life->judged - 1];
}

static bool is_halfway(uint64_t at_first, uint64_t now, uint64_t limit)
{
    return now > at_first && 2 * now > at_first + limit;
}

bool life_nears_a_limit(struct life *life)
{
    const int64_t time = clock_now();
    if (life->phase != LIFE_RESTING || time - life->weighed_at < TRACE_TICK_MS * MILLISECOND)
        return false;
    struct engine *engine = life->trial->worker->engine;
    const struct limits *limits = &life->trial->plan.limits;
    const struct life_usage now = {
        usage_memory(engine_tracer(engine), limits->memory / 2),
        sandbox_space_used(engine_sandbox(engine)),
        HASH_COUNT(engine_tracer(engine)->threads) + usage_zombies(engine_tracer(engine)),
    };
    if (!life->weighed_at)
        life->at_first = now;
    life->weighed_at = time;
    return is_halfway(life->at_first.memory, now.memory, limits->memory) ||
           is_halfway(life->at_first.disk, now.disk, limits->disk) ||
           is_halfway(life->at_first.tasks, now.tasks, limits->tasks);
}

int life_end(struct life *life, struct error *err)
{
    struct trial *trial = life->trial;
    if (life->phase == LIFE_NONE) {
        trial_forget_verdict(trial);
        return 0;
    }
    const int r = life->phase == LIFE_RESTING ? wake(trial, 0, err) : 0;
    life->phase = LIFE_NONE;
    /* The case has been counted. */
    json_t *labels = STEAL(trial->judge.labels);
    const int verdict = r < 0 ? r : conclude(life, err);
    trial->judge.labels = labels;
    return verdict;
}
