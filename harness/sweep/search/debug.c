/* `replay --gdb` of a program, in a worker: chooses where a case stops, and runs it up to there. */
#include "harness/finding/describe.h"
#include "harness/probe/gdb/gdb_trigger.h"
#include "harness/sweep/search/replay.h"

#include <errno.h>
#include <sys/param.h>

/* Lost data and a false success happen at no instruction; the fault is where they begin. */
static int aim_at_program(struct gdb_trigger *trigger, const struct program_trial *trial,
                          struct error *err)
{
    const struct sweep_verdict *verdict = &trial->verdict;
    const bool has_threads = verdict->kind == FINDING_HANG ||
                             (verdict->kind == FINDING_LEAK && trial->run.result.threads.count);
    trigger->firings = firings_of_run(trial->run.engine);
    if (trigger->config->stop_at.fault || !(verdict->crash || has_threads))
        return gdb_trigger_aim_at_fault(trigger, err);
    trigger->kind = verdict->crash ? STOP_AT_CRASH : STOP_AT_HANG;
    if (verdict->crash)
        trigger->crash = *verdict->crash;
    return 0;
}

int program_replay_debug(struct replay *replay, const struct test_case *test, const char *summary,
                         struct error *err)
{
    struct program_trial *trial =
        &CONTAINER_OF(replay, struct program_replay, replay)->sweep->trial;
    struct execution *run = &trial->run;
    struct gdb_trigger trigger = {.config = run->config,
                                  .function_faults = &run->worker->probes.function_faults,
                                  .identify = crash_identity,
                                  .summary = summary};
    if (trigger.config->stop_at.step)
        return error_set(err, -EINVAL,
                         "--stop-at step:N is for a model's case, and this is a program's");
    if (gdb_has_nothing_to_show(trigger.config, summary != NULL))
        return 0;
    const int64_t attempts = MAX(replay->job.attempts, GDB_FEWEST_ATTEMPTS);
    int r = 0;
    for (int64_t i = 0; r == 0 && i < attempts; i++) {
        r = program_trial_try(trial, test, QUICK, false, err);
        if (!summary || trial->verdict.kind)
            break;
    }
    if (r == 0)
        r = aim_at_program(&trigger, trial, err);
    struct run_manner manner = run->manner;
    if (trigger.kind != STOP_AT_HANG) {
        manner.timeout *= GDB_SLOWDOWN;
        manner.longest *= GDB_SLOWDOWN;
    }
    for (int64_t i = 0; r == 0 && i < attempts; i++) {
        gdb_trigger_begin(&trigger, run->engine);
        r = execution_run(run, test, manner, err);
        probe_remove(&trigger.probe);
        if (trigger.debugged)
            return worker_interrupted ? -EINTR : 0;
    }
    return r < 0 ? r : gdb_trigger_explain_miss(&trigger, err);
}
