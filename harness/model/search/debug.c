#include "harness/model/search/debug.h"

#include "harness/base/console.h"
#include "harness/model/search/trial.h"
#include "harness/probe/gdb/gdb_trigger.h"
#include "harness/sweep/sweeper.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <sys/param.h>

/* Without a filter every call stops, so the run is slower, and its timing is another. */
enum { SLOWDOWN = 10, FEWEST_ATTEMPTS = 3 };

static bool has_nothing_to_show(const struct config *config, const json_t *finding)
{
    if (finding || config->stop_at.fault || config->stop_at.step)
        return false;
    console_warn("GDB was not started, since the case did not fail; --stop-at stops it elsewhere");
    return true;
}

static int stop_at_fault(struct gdb_trigger *gdb_trigger, struct error *err)
{
    gdb_trigger->kind = STOP_AT_FIRING;
    if (gdb_trigger->firings == 0)
        return error_set(err, -ESTALE, "GDB was not started: no fault fired, to stop at");
    return 0;
}

/* ---- A program ---- */

/* Lost data and a false success happen at no instruction; the fault is where they begin. */
static int aim_at_program(struct gdb_trigger *gdb_trigger, const struct sweeper *sweeper,
                          struct error *err)
{
    const struct ruling *ruling = &sweeper->ruling;
    const struct run_result *result = &sweeper->run.result;
    gdb_trigger->firings = firings_of_run(sweeper->run.engine);
    if (gdb_trigger->config->stop_at.fault)
        return stop_at_fault(gdb_trigger, err);
    if (ruling->crash) {
        gdb_trigger->kind = STOP_AT_CRASH;
        gdb_trigger->crash = *ruling->crash;
    } else if (ruling->flaw == FLAW_HANG || (ruling->flaw == FLAW_LEAK && result->threads.count)) {
        gdb_trigger->kind = STOP_AT_HANG;
    } else {
        return stop_at_fault(gdb_trigger, err);
    }
    return 0;
}

int debug_program(struct sweeper *sweeper, const struct test_case *test, const json_t *finding,
                  int64_t attempts, struct error *err)
{
    struct execution *run = &sweeper->run;
    struct gdb_trigger gdb_trigger = {.config = run->program->config,
                                      .summary = json_string_at(finding, "summary")};
    if (gdb_trigger.config->stop_at.step)
        return error_set(err, -EINVAL,
                         "--stop-at step:N is for a model's case, and this is a program's");
    if (has_nothing_to_show(gdb_trigger.config, finding))
        return 0;
    attempts = MAX(attempts, FEWEST_ATTEMPTS);
    int r = 0;
    for (int64_t i = 0; r == 0 && i < attempts; i++) {
        r = sweeper_try(sweeper, test, QUICK, false, err);
        if (!finding || sweeper->ruling.flaw)
            break;
    }
    if (r == 0)
        r = aim_at_program(&gdb_trigger, sweeper, err);
    struct run_manner manner = run->manner;
    if (gdb_trigger.kind != STOP_AT_HANG) {
        manner.timeout *= SLOWDOWN;
        manner.longest *= SLOWDOWN;
    }
    for (int64_t i = 0; r == 0 && i < attempts; i++) {
        gdb_trigger_begin(&gdb_trigger, run->engine);
        r = execution_run(run, test, manner, err);
        run->engine->gdb_trigger = NULL;
        if (gdb_trigger.debugged)
            return worker_interrupted ? -EINTR : 0;
    }
    return r < 0 ? r : gdb_trigger_explain_miss(&gdb_trigger, err);
}

/* ---- A model ---- */

static int stop_at_step(struct gdb_trigger *gdb_trigger, const struct trial *trial,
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
    gdb_trigger->kind = STOP_AT_STEP;
    gdb_trigger->step = step;
    gdb_trigger->step_hook = (uintptr_t)test->steps[step - 1].command->run;
    return 0;
}

/* Whether it failed in the last recovery or right after it, where the damaged files are. */
static bool failed_at_restart(const struct trial *trial, const struct test_case *test)
{
    const struct cutter *cutter = &trial->cutter;
    return cutter->recovery > 0 &&
           trial->verdict.steps_needed <= case_span_at(test, cutter->restarted).end;
}

static int stop_at_recovery(struct gdb_trigger *gdb_trigger, const struct trial *trial)
{
    gdb_trigger->kind = STOP_AT_STEP;
    gdb_trigger->step = (size_t)phase_of(trial->cutter.restarted, trial->cutter.recovery) + 1;
    gdb_trigger->step_hook = (uintptr_t)trial->campaign->model->hooks.recover;
    return 0;
}

/* A fault in that step would not fire under GDB, so the stop is after it. */
static int stop_at_failed_step(struct gdb_trigger *gdb_trigger, const struct trial *trial,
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
            return stop_at_fault(gdb_trigger, err);
    return stop_at_step(gdb_trigger, trial, test, step, err);
}

static int aim_at_model(struct gdb_trigger *gdb_trigger, const struct trial *trial,
                        const struct test_case *test, struct error *err)
{
    const struct verdict *verdict = &trial->verdict;
    gdb_trigger->firings = firings_of_run(&trial->worker->engine);
    if (gdb_trigger->config->stop_at.fault)
        return stop_at_fault(gdb_trigger, err);
    if (gdb_trigger->config->stop_at.step)
        return stop_at_step(gdb_trigger, trial, test, (size_t)gdb_trigger->config->stop_at.step,
                            err);
    if (verdict->symptom.kind == VERDICT_CRASH && verdict->run.crashes.count > 0) {
        gdb_trigger->kind = STOP_AT_CRASH;
        gdb_trigger->crash = verdict->run.crashes.items[0];
    } else if (verdict->symptom.kind == VERDICT_HANG) {
        gdb_trigger->kind = STOP_AT_HANG;
    } else if (failed_at_restart(trial, test)) {
        return stop_at_recovery(gdb_trigger, trial);
    } else {
        return stop_at_failed_step(gdb_trigger, trial, test, err);
    }
    return 0;
}

int debug_model(struct trial *trial, const struct test_case *test, const json_t *finding,
                int64_t attempts, struct error *err)
{
    struct engine *engine = &trial->worker->engine;
    struct gdb_trigger gdb_trigger = {.config = trial->campaign->config,
                                      .summary = json_string_at(finding, "summary")};
    if (has_nothing_to_show(gdb_trigger.config, finding))
        return 0;
    int r = aim_at_model(&gdb_trigger, trial, test, err);
    gdb_trigger.cuts = cuts_struck(&trial->cutter) > 0;
    trial->plan.setup_timeout *= SLOWDOWN;
    if (gdb_trigger.kind != STOP_AT_HANG)
        trial->plan.timeout *= SLOWDOWN;
    for (int64_t i = 0; r == 0 && i < MAX(attempts, FEWEST_ATTEMPTS); i++) {
        gdb_trigger_begin(&gdb_trigger, engine);
        r = trial_run(trial, test, err);
        engine->gdb_trigger = NULL;
        if (gdb_trigger.debugged && trial->verdict.cleanup_trouble[0])
            console_warn("%s", trial->verdict.cleanup_trouble);
        /* The user has had a hand in that run, so its verdict means nothing. */
        if (gdb_trigger.debugged)
            return worker_interrupted ? -EINTR : 0;
    }
    return r < 0 ? r : gdb_trigger_explain_miss(&gdb_trigger, err);
}
