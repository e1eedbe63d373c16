#include "harness/sweep/jobs.h"

#include "harness/campaign/session.h"
#include "harness/campaign/site_map.h"
#include "harness/case/case_json.h"
#include "harness/finding/describe.h"
#include "harness/program/keep.h"
#include "harness/report/report.h"
#include "harness/sweep/campaign.h"
#include "harness/sweep/confirm.h"
#include "harness/sweep/cut_plan.h"
#include "harness/sweep/inputs.h"
#include "harness/sweep/reproduce/known_crash.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>

int sweep_prepare(struct sweep *sweep, bool recording, struct error *err)
{
    struct sweeper *sweeper = &sweep->sweeper;
    int r = 0;
    while (r == 0 && sweeper->expected.runs < 2) {
        const bool first = sweeper->expected.runs == 0;
        r = sweeper_control(sweeper, recording, err);
        if (r == 0 && recording && first)
            site_memory_add(&sweep->plain_sites, engine_sites(sweeper->run.engine));
    }
    return r;
}

void sweep_count_runs(struct sweep *sweep, json_t *message)
{
    json_set_int(message, "runs", (int64_t)(sweep->sweeper.run.runs - sweep->runs_told));
    sweep->runs_told = sweep->sweeper.run.runs;
}

static int job_survey(struct sweep *sweep, json_t *reply, struct error *err)
{
    const struct sweeper *sweeper = &sweep->sweeper;
    int r = sweep_prepare(sweep, true, err);
    if (r == 0 && sweep->known_crash)
        r = known_crash_check_build(sweep->known_crash, engine_sites(sweeper->run.engine), err);
    if (r < 0)
        return r;
    json_t *targets = json_array();
    const size_t sites =
        targets_gather(targets, &sweeper->run,
                       (struct target_choice){&sweep->plain_sites, false, sweeper->known_crash});
    json_object_set_new(reply, "targets", targets);
    json_set_int(reply, "sites", (int64_t)sites);
    json_set_int(reply, "duration", sweeper->expected.duration);
    json_t *inputs = inputs_list(&sweeper->run, &sweeper->expected.ledger);
    json_object_set_new(reply, "inputs", inputs);
    if (!sweep->known_crash) {
        worker_tell(sweep->worker, json_pack("{s:o}", "used", files_used(&sweeper->run, inputs)));
        sweep_tell_sites(sweep, targets);
    }
    if (!sweep->program.config->input &&
        ledger_name(&sweeper->expected.ledger, "<stdin>")->first_read)
        json_object_set_new(reply, "read_empty_input", json_true());
    if (!sweep_makes_cuts(sweep->program.config))
        return 0;
    r = cuts_survey(&sweep->sweeper, reply, err);
    if (r == 0)
        worker_tell(sweep->worker, json_pack("{s:o}", "sites", cut_sites_describe(sweeper)));
    return r;
}

/* The table shows a line for each stack, which is much cheaper to send than its frames. */
static void reduce_stack_to_a_line(json_t *entry)
{
    AUTO(text) struct text line = {0};
    site_add_place(&line, json_object_get(entry, "stack"));
    json_object_set_new(entry, "where", json_text(text_string(&line)));
    json_object_del(entry, "stack");
}

static int job_sites(struct sweep *sweep, json_t *reply, struct error *err)
{
    const int r = sweeper_record(&sweep->sweeper, err);
    json_t *list = json_array();
    json_object_set_new(reply, "site_list", list);
    for (const struct site *site = engine_sites(sweep->sweeper.run.engine)->sites; r == 0 && site;
         site = site->hh.next) {
        AUTO(json) json_t *faults = json_array();
        if (!site_faults(&sweep->program, site, faults))
            continue;
        json_t *entry = site_describe(site, NULL);
        json_object_set(entry, "faults", faults);
        if (sweep->program.config->json)
            json_object_set_new(entry, "stack", describe_stack(site->key.stack, NULL));
        else
            reduce_stack_to_a_line(entry);
        json_array_append_new(list, entry);
    }
    return r == 0 && sweep_makes_cuts(sweep->program.config)
               ? cuts_list_operations(&sweep->sweeper, reply, err)
               : r;
}

static int do_job(struct sweep *sweep, json_t *job, json_t *reply, struct error *err)
{
    const char *name = json_string_at(job, "do");
    if (strcmp(name, "survey") == 0)
        return job_survey(sweep, reply, err);
    if (strcmp(name, "sites") == 0)
        return job_sites(sweep, reply, err);
    if (strcmp(name, "replay") == 0)
        return job_replay_program(sweep, job, reply, err);
    return job_try(sweep, job, reply, err);
}

static int handle(struct worker *worker, struct workers *workers, json_t *job, json_t *reply,
                  struct error *err)
{
    struct sweep *sweep = CONTAINER_OF(workers, struct sweep, workers);
    struct execution *run = &sweep->sweeper.run;
    const struct config *config = sweep->program.config;
    int r = 0;
    if (!run->program) {
        r = execution_init(run, &sweep->program, worker, false, err);
        sweep->sweeper.known_crash = json_object_get(sweep->known_crash, "stack");
        execution_record(run, sweep_classes(config), &config->faults);
    }
    sweep->worker = worker;
    if (r == 0)
        r = do_job(sweep, job, reply, err);
    sweep_count_runs(sweep, reply);
    const bool only_cuts = json_true_at(reply, "is_cut") || sweep_makes_only_cuts(config);
    if (!config->check && !sweep->known_crash && !only_cuts)
        json_object_set_new(reply, "unstable",
                            expectation_unstable_names(&sweep->sweeper.expected));
    if (run->without_agent[0])
        json_object_set_new(reply, "without_agent", json_text(run->without_agent));
    if (run->result.used_io_uring)
        json_object_set_new(reply, "io_uring", json_true());
    if (r == -ETIME)
        json_object_set_new(reply, "out_of_time", json_true());
    return r == -ETIME ? 0 : r;
}

int sweep_open(struct sweep *sweep, const struct config *config, const char *const *argv,
               bool allocations, struct error *err)
{
    if (config->command == COMMAND_REPRODUCE && sweep_makes_cuts(config))
        return error_set(err, -EINVAL,
                         "a kill or a power cut ends the program, so it cannot cause a crash\n"
                         "  to see what one leaves, use mishap sweep --faults kill,power");
    sweep->program.allocations = allocations;
    sweep->workers.handler = handle;

    int r = program_open(&sweep->program, config, argv, &sweep->workers, err);
    if (r == 0 && config->command == COMMAND_REPRODUCE)
        r = known_crash_load(&sweep->program, &sweep->known_crash, err);
    return r < 0 ? r : keep_prepare(&sweep->workers, config->keep, err);
}

void auto_sweep(struct sweep *sweep)
{
    auto_workers(&sweep->workers);
    session_release(&sweep->workers);
    auto_program(&sweep->program);
    json_decref(STEAL(sweep->known_crash));
}

void sweep_note_limits(json_t *report, const json_t *reply)
{
    report_add_notes(report, json_object_get(reply, "remarks"));
    const json_t *unstable = json_object_get(reply, "unstable");
    for (size_t i = 0; i < json_array_size(unstable) && i < 10; i++)
        report_note(report,
                    "left out of the comparison, since runs without faults differ in it: %s",
                    json_string_value(json_array_get(unstable, i)));
    if (json_string_at(reply, "without_agent"))
        report_note(report,
                    "no allocation in %s was failed: mishap needs a malloc with a symbol, which a "
                    "stripped static program and a Go program lack",
                    json_string_at(reply, "without_agent"));
    if (json_true_at(reply, "io_uring"))
        report_note_io_uring(report);
    if (json_true_at(reply, "read_empty_input"))
        report_note(report,
                    "the program read standard input, which was empty; --stdin FILE fills it");
}
