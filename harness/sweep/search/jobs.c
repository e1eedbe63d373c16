#include "harness/sweep/search/jobs.h"

#include "harness/campaign/session.h"
#include "harness/program/keep.h"
#include "harness/sweep/plan/cut_plan.h"
#include "harness/sweep/search/inputs.h"
#include "inject/base/clock.h"

#include <errno.h>

int sweep_open(struct sweep *sweep, const struct config *config, const char *const *argv,
               bool allocations, struct error *err)
{
    sweep->seeks_a_crash = config->command == COMMAND_REPRODUCE;
    if (sweep->seeks_a_crash && sweep_makes_cuts(config))
        return error_set(err, -EINVAL,
                         "a kill or a power cut ends the program, so it cannot cause a crash\n"
                         "  to see what one leaves, use mishap sweep --faults kill,power");
    sweep->program.allocations = allocations;
    int r = program_open(&sweep->program, config, argv, &sweep->workers, err);
    if (r == 0 && sweep->seeks_a_crash)
        r = known_crash_load(&sweep->program, &sweep->known_crash, err);
    return r < 0 ? r : keep_prepare(&sweep->workers, config->keep, err);
}

void auto_sweep(struct sweep *sweep)
{
    session_close(&sweep->workers);
    auto_program(&sweep->program);
    auto_known_crash(&sweep->known_crash);
    auto_sweep_record(&sweep->record);
}

int sweep_enter(struct sweep *sweep, struct worker *worker, const struct task *task,
                struct error *err)
{
    struct execution *run = &sweep->trial.run;
    const struct config *config = sweep->program.config;
    sweep->task = task;
    auto_sweep_record(&sweep->record);
    if (run->program)
        return 0;
    const int r = execution_init(run, &sweep->program, worker, false, err);
    sweep->trial.known_crash = sweep->seeks_a_crash ? &sweep->known_crash : NULL;
    execution_record(run, sweep_classes(config), &config->faults);
    return r;
}

static void count_runs(struct sweep *sweep)
{
    sweep->record.runs += (int64_t)(sweep->trial.run.runs - sweep->runs_told);
    sweep->runs_told = sweep->trial.run.runs;
}

int sweep_leave(struct sweep *sweep, bool only_cuts, int r)
{
    const struct execution *run = &sweep->trial.run;
    struct sweep_limits *limits = &sweep->record.limits;
    count_runs(sweep);
    if (!sweep->program.config->check && !sweep->seeks_a_crash && !only_cuts)
        limits->unstable = expectation_unstable_names(&sweep->trial.expected);
    limits->without_agent = string_copy_unless_empty(run->without_agent);
    limits->io_uring = run->result.used_io_uring;
    sweep->record.out_of_time = r == -ETIME;
    return r == -ETIME ? 0 : r;
}

void sweep_tell(struct sweep *sweep)
{
    count_runs(sweep);
    worker_tell(sweep->trial.run.worker, sweep->task);
    sweep->told_at = clock_now();
}

int sweep_prepare(struct sweep *sweep, bool recording, struct error *err)
{
    struct program_trial *trial = &sweep->trial;
    int r = 0;
    while (r == 0 && trial->expected.runs < 2) {
        const bool first = trial->expected.runs == 0;
        r = program_trial_control(trial, recording, err);
        if (r == 0 && recording && first)
            sites_remember(&trial->plain_sites, engine_sites(trial->run.engine));
    }
    return r;
}

int sweep_survey(struct sweep *sweep, struct error *err)
{
    struct program_trial *trial = &sweep->trial;
    int r = sweep_prepare(sweep, true, err);
    if (r == 0 && sweep->seeks_a_crash)
        r = known_crash_check_build(&sweep->known_crash, engine_sites(trial->run.engine), err);
    if (r < 0)
        return r;
    struct sweep_record plan = {.has_targets = true, .duration = trial->expected.duration};
    plan.site_count = (int64_t)targets_gather(&plan.targets, trial, false);
    plan.inputs = inputs_list(&trial->run, &trial->expected.ledger);
    plan.limits.read_empty_input = !sweep->program.config->input &&
                                   ledger_name(&trial->expected.ledger, "<stdin>")->first_read;
    if (!sweep->seeks_a_crash) {
        sweep->record =
            (struct sweep_record){SWEEP_FILES, .used = files_used(&trial->run, &plan.inputs)};
        worker_tell(sweep->trial.run.worker, sweep->task);
        sweep_tell_sites(sweep, &plan.targets);
    }
    if (sweep_makes_cuts(sweep->program.config) && (r = cuts_survey(trial, &plan, err)) == 0) {
        cut_sites_describe(trial, &sweep->record.seen.sites);
        worker_tell(sweep->trial.run.worker, sweep->task);
    }
    sweep->record = plan;
    return r;
}
