/* `replay --gdb` of a model, in a worker: chooses where a case stops, and runs it up to there. */
#include "harness/base/console.h"
#include "harness/finding/describe.h"
#include "harness/model/trial/trial.h"
#include "harness/probe/gdb/gdb_trigger.h"

#include <errno.h>
#include <sys/param.h>

static int stop_at_step(struct gdb_trigger *trigger, const struct trial *trial,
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
    trigger->kind = STOP_AT_STEP;
    trigger->step = step;
    trigger->step_hook = (uintptr_t)test->steps[step - 1].command->run;
    return 0;
}

/* Whether it failed in the last recovery or right after it, where the damaged files are. */
static bool failed_at_restart(const struct trial *trial, const struct test_case *test)
{
    const struct cut_state *cuts = &trial->cuts;
    return cuts->recovery > 0 &&
           trial->verdict.steps_needed <= case_span_at(test, cuts->restarted).end;
}

/* A fault in that step would not fire under GDB, so the stop is after it. */
static int stop_at_failed_step(struct gdb_trigger *trigger, const struct trial *trial,
                               const struct test_case *test, struct error *err)
{
    const struct verdict *verdict = &trial->verdict;
    size_t step = verdict->stage == STAGE_BRANCHES ? verdict->position + 1 : verdict->steps_needed;
    while (step > 0 && trial->history.records[step - 1].outcome < STEP_STARTED)
        step--;
    if (step == 0)
        return error_set(err, -ENOENT,
                         "GDB was not started: the case fails before any step, to stop at");
    for (EACH_ITEM(firing, engine_injector(trial->worker->engine)->firings))
        if (firing->step % RECOVERY_STRIDE + 1 >= (int)step)
            return gdb_trigger_aim_at_fault(trigger, err);
    return stop_at_step(trigger, trial, test, step, err);
}

static int aim_at_model(struct gdb_trigger *trigger, const struct trial *trial,
                        const struct test_case *test, struct error *err)
{
    const struct verdict *verdict = &trial->verdict;
    trigger->firings = firings_of_run(trial->worker->engine);
    if (trigger->config->stop_at.fault)
        return gdb_trigger_aim_at_fault(trigger, err);
    if (trigger->config->stop_at.step)
        return stop_at_step(trigger, trial, test, (size_t)trigger->config->stop_at.step, err);
    if (verdict->symptom.kind == FINDING_CRASH && verdict->run.crashes.count > 0) {
        trigger->kind = STOP_AT_CRASH;
        trigger->crash = verdict->run.crashes.items[0];
    } else if (verdict->symptom.kind == FINDING_HANG) {
        trigger->kind = STOP_AT_HANG;
    } else if (failed_at_restart(trial, test)) {
        trigger->kind = STOP_AT_STEP;
        trigger->step = (size_t)phase_of(trial->cuts.restarted, trial->cuts.recovery) + 1;
        trigger->step_hook = (uintptr_t)trial->settings->model->hooks.recover;
    } else {
        return stop_at_failed_step(trigger, trial, test, err);
    }
    return 0;
}

int trial_debug(struct trial *trial, const struct test_case *test, const char *summary,
                int64_t attempts, struct error *err)
{
    struct engine *engine = trial->worker->engine;
    struct gdb_trigger trigger = {.config = trial->settings->config,
                                  .function_faults = &trial->worker->probes.function_faults,
                                  .children = trial->children,
                                  .identify = crash_identity,
                                  .summary = summary};
    if (gdb_has_nothing_to_show(trigger.config, summary != NULL))
        return 0;
    int r = aim_at_model(&trigger, trial, test, err);
    trigger.cuts = cuts_struck(&trial->cuts) > 0;
    trial->plan.setup_timeout *= GDB_SLOWDOWN;
    if (trigger.kind != STOP_AT_HANG)
        trial->plan.timeout *= GDB_SLOWDOWN;
    for (int64_t i = 0; r == 0 && i < MAX(attempts, GDB_FEWEST_ATTEMPTS); i++) {
        gdb_trigger_begin(&trigger, engine);
        trial->gdb_trigger = &trigger;
        r = trial_run(trial, test, err);
        trial->gdb_trigger = NULL;
        probe_remove(&trigger.probe);
        if (trigger.debugged && trial->verdict.cleanup_trouble[0])
            console_warn("%s", trial->verdict.cleanup_trouble);
        /* The user has had a hand in that run, so its verdict means nothing. */
        if (trigger.debugged)
            return worker_interrupted ? -EINTR : 0;
    }
    return r < 0 ? r : gdb_trigger_explain_miss(&trigger, err);
}
