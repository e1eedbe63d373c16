#include "harness/debug/debug.h"

#include "harness/debug/stakeout.h"
#include "harness/model/trial.h"
#include "harness/report/console.h"
#include "harness/sweep/sweeper.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <sys/param.h>

/* Without a filter every call stops, so the run is slower, and its timing is another. */
enum { SLOWDOWN = 10, FEWEST_ATTEMPTS = 3 };

static bool has_nothing_to_show(const struct options *options, const json_t *finding)
{
    if (finding || options->stop_at.fault || options->stop_at.step)
        return false;
    console_warn("GDB was not started, since the case did not fail; --stop-at stops it elsewhere");
    return true;
}

static int stop_at_fault(struct stakeout *stakeout, struct error *err)
{
    stakeout->kind = STOP_AT_FIRING;
    if (stakeout->firings == 0)
        return error_set(err, -ESTALE, "GDB was not started: no fault fired, to stop at");
    return 0;
}

/* ---- A program ---- */

/* Lost data and a false success happen at no instruction; the fault is where they begin. */
static int aim_at_program(struct stakeout *stakeout, const struct sweeper *sweeper,
                          struct error *err)
{
    const struct ruling *ruling = &sweeper->ruling;
    const struct run_result *result = &sweeper->run.result;
    stakeout->firings = firings_of_run(sweeper->run.engine);
    if (stakeout->options->stop_at.fault)
        return stop_at_fault(stakeout, err);
    if (ruling->crash) {
        stakeout->kind = STOP_AT_CRASH;
        stakeout->crash = *ruling->crash;
    } else if (ruling->flaw == FLAW_HANG || (ruling->flaw == FLAW_LEAK && result->threads.count)) {
        stakeout->kind = STOP_AT_HANG;
    } else {
        return stop_at_fault(stakeout, err);
    }
    return 0;
}

int debug_program(struct sweeper *sweeper, const struct test_case *test, const json_t *finding,
                  int64_t attempts, struct error *err)
{
    struct execution *run = &sweeper->run;
    struct stakeout stakeout = {.options = run->program->options,
                                .summary = json_string_at(finding, "summary")};
    if (stakeout.options->stop_at.step)
        return error_set(err, -EINVAL,
                         "--stop-at step:N is for a model's case, and this is a program's");
    if (has_nothing_to_show(stakeout.options, finding))
        return 0;
    attempts = MAX(attempts, FEWEST_ATTEMPTS);
    int r = 0;
    for (int64_t i = 0; r == 0 && i < attempts; i++) {
        r = sweeper_try(sweeper, test, QUICK, false, err);
        if (!finding || sweeper->ruling.flaw)
            break;
    }
    if (r == 0)
        r = aim_at_program(&stakeout, sweeper, err);
    struct run_manner manner = run->manner;
    if (stakeout.kind != STOP_AT_HANG) {
        manner.timeout *= SLOWDOWN;
        manner.longest *= SLOWDOWN;
    }
    for (int64_t i = 0; r == 0 && i < attempts; i++) {
        stakeout_begin(&stakeout, run->engine);
        r = execution_run(run, test, manner, err);
        run->engine->stakeout = NULL;
        if (stakeout.debugged)
            return worker_interrupted ? -EINTR : 0;
    }
    return r < 0 ? r : stakeout_explain_miss(&stakeout, err);
}

/* ---- A model ---- */

static int stop_at_step(struct stakeout *stakeout, const struct trial *trial,
                        const struct test_case *test, size_t step, struct error *err)
{
    if (step > test->step_count)
        return error_set(err, -EINVAL, "--stop-at step:%zu: the case has only %zu step%s", step,
                         test->step_count, plural(test->step_count));
    const uint8_t outcome = trial->history.records[step - 1].outcome;
    if (outcome == STEP_SKIPPED || outcome == STEP_NOT_REACHED)
        return error_set(err, -EINVAL, "--stop-at step:%zu: %s", step,
                         outcome == STEP_SKIPPED ? "that step is skipped"
                                                 : "the case fails before that step");
    stakeout->kind = STOP_AT_STEP;
    stakeout->step = step;
    stakeout->step_hook = (uintptr_t)test->steps[step - 1].command->run;
    return 0;
}

/* Whether it failed in the last recovery or right after it, where the damaged files are. */
static bool failed_at_restart(const struct trial *trial, const struct test_case *test)
{
    const struct cutter *cutter = &trial->cutter;
    return cutter->recovery > 0 &&
           trial->verdict.steps_needed <= case_span_at(test, cutter->restarted).end;
}

static int stop_at_recovery(struct stakeout *stakeout, const struct trial *trial)
{
    stakeout->kind = STOP_AT_STEP;
    stakeout->step = (size_t)phase_of(trial->cutter.restarted, trial->cutter.recovery) + 1;
    stakeout->step_hook = (uintptr_t)trial->campaign->model->hooks.recover;
    return 0;
}

/* A fault in that step would not fire under GDB, so the stop is after it. */
static int stop_at_failed_step(struct stakeout *stakeout, const struct trial *trial,
                               const struct test_case *test, struct error *err)
{
    const struct verdict *verdict = &trial->verdict;
    size_t step = verdict->stage == STAGE_BRANCHES ? verdict->position + 1 : verdict->steps_needed;
    while (step > 0 && trial->history.records[step - 1].outcome < STEP_STARTED)
        step--;
    if (step == 0)
        return error_set(err, -ENOENT,
                         "GDB was not started: the case fails before any step, to stop at");
    const struct injector *injector = &trial->worker->engine.injector;
    for (size_t i = 0; i < injector->firings.count; i++)
        if (injector->firings.items[i].step % RECOVERY_STRIDE + 1 >= (int)step)
            return stop_at_fault(stakeout, err);
    return stop_at_step(stakeout, trial, test, step, err);
}

static int aim_at_model(struct stakeout *stakeout, const struct trial *trial,
                        const struct test_case *test, struct error *err)
{
    const struct verdict *verdict = &trial->verdict;
    stakeout->firings = firings_of_run(&trial->worker->engine);
    if (stakeout->options->stop_at.fault)
        return stop_at_fault(stakeout, err);
    if (stakeout->options->stop_at.step)
        return stop_at_step(stakeout, trial, test, (size_t)stakeout->options->stop_at.step, err);
    if (verdict->symptom.kind == VERDICT_CRASH && verdict->run.crashes.count > 0) {
        stakeout->kind = STOP_AT_CRASH;
        stakeout->crash = verdict->run.crashes.items[0];
    } else if (verdict->symptom.kind == VERDICT_HANG) {
        stakeout->kind = STOP_AT_HANG;
    } else if (failed_at_restart(trial, test)) {
        return stop_at_recovery(stakeout, trial);
    } else {
        return stop_at_failed_step(stakeout, trial, test, err);
    }
    return 0;
}

int debug_model(struct trial *trial, const struct test_case *test, const json_t *finding,
                int64_t attempts, struct error *err)
{
    struct engine *engine = &trial->worker->engine;
    struct stakeout stakeout = {.options = trial->campaign->options,
                                .summary = json_string_at(finding, "summary")};
    if (has_nothing_to_show(stakeout.options, finding))
        return 0;
    int r = aim_at_model(&stakeout, trial, test, err);
    stakeout.cuts = cuts_struck(&trial->cutter) > 0;
    trial->plan.setup_timeout *= SLOWDOWN;
    if (stakeout.kind != STOP_AT_HANG)
        trial->plan.timeout *= SLOWDOWN;
    for (int64_t i = 0; r == 0 && i < MAX(attempts, FEWEST_ATTEMPTS); i++) {
        stakeout_begin(&stakeout, engine);
        r = trial_run(trial, test, err);
        engine->stakeout = NULL;
        if (stakeout.debugged && trial->verdict.cleanup_trouble[0])
            console_warn("%s", trial->verdict.cleanup_trouble);
        /* The user has had a hand in that run, so its verdict means nothing. */
        if (stakeout.debugged)
            return worker_interrupted ? -EINTR : 0;
    }
    return r < 0 ? r : stakeout_explain_miss(&stakeout, err);
}
