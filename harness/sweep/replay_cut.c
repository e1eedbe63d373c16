/* A worker's side of replaying a program's case that ends in a kill or a power cut. */
#include "harness/case/case_json.h"
#include "harness/program/keep.h"
#include "harness/sweep/cut_finding.h"
#include "harness/sweep/cut_plan.h"
#include "harness/sweep/inputs.h"
#include "harness/sweep/jobs.h"

#include <errno.h>

/*
 * A cut is placed by counting operations, so one more write, or a sync in the wrong place, moves
 * the state that fails. That the saved one passes does not show the bug to be gone.
 */
static int search_states(struct sweeper *sweeper, const char *kind, struct cut *cut,
                         json_t **finding, json_t *reply, struct error *err)
{
    AUTO(state_plan) struct state_plan plan = {0};
    int r = cuts_choose(sweeper, cut->kind == CUT_KILL ? CLASS_KILL : CLASS_POWER, &plan, err);
    for (size_t i = 0; r == 0 && !*finding && i < plan.cuts.count; i++) {
        struct cut *other = &plan.cuts.items[i];
        r = sweeper_judge_cut(sweeper, other, QUICK, err);
        if (r == 0 && strcmp(flaw_name(sweeper->ruling.flaw), kind) == 0)
            r = cut_confirm(sweeper, other, true, finding, err);
        if (*finding) {
            const struct cut saved = *cut;
            *cut = *other;
            *other = saved;
        }
    }
    json_array_append_new(
        json_object_get(reply, "remarks"),
        *finding ? json_string("the saved state passes, but another fails in the same way; "
                               "--shrink saves the case with that one")
                 : json_textf("the saved state passes, as do %s%zu that such a cut can leave",
                              plan.is_all ? "all " : "a sample of ", plan.cuts.count));
    return r;
}

static int replay_once(struct sweeper *sweeper, const struct fault_spec *spec, const char *kind,
                       struct cut *cut, json_t **finding, json_t *reply, struct error *err)
{
    const struct config *config = sweeper->run.program->config;
    struct recorded_run *recorded_run = &sweeper->recorded_run;
    AUTO(words) char **notes = recorder_notes(recorded_run->transcript.recorder);
    json_t *remarks = json_array();
    for (char **note = notes; *note; note++)
        json_array_append_new(remarks, json_text(*note));
    json_object_set_new(reply, "remarks", remarks);
    recorded_run_use_disk(recorded_run, config->disk ?: spec->disk);
    auto_cut(cut);
    cut_from_spec(spec, recorded_run->transcript.log, cut);
    int r = sweeper_judge_cut(sweeper, cut, QUICK, err);
    json_object_set(reply, "notes", sweeper->ruling.notes);
    if (r == 0 && sweeper->ruling.flaw)
        r = cut_confirm(sweeper, cut, config->shrink, finding, err);
    return r == 0 && !*finding && kind ? search_states(sweeper, kind, cut, finding, reply, err) : r;
}

static int refuse_recording(const struct execution *run, const struct transcript *transcript,
                            struct error *err)
{
    const struct injector *injector = engine_injector(run->engine);
    AUTO(free) char *why = NULL;
    for (size_t i = 0; !why && i < injector->rules.count; i++) {
        AUTO(free) char *spec = fault_spec_format(&injector->rules.items[i].spec);
        why = injector->rules.items[i].fired ? NULL : xformat("the fault %s never fired", spec);
    }
    if (!why && transcript->log->ops.count == 0)
        why = xstrdup("the command changes no file");
    AUTO(free) char *end = run_result_describe(&run->result);
    if (!why)
        why = xformat("the command %s", end);
    return error_set(err, -ESTALE,
                     "the case is stale: %s, so passing proves nothing\n"
                     "  sweep the program again to get a new case",
                     why);
}

int job_replay_cut(struct sweep *sweep, const json_t *job, struct test_case *test, json_t *reply,
                   struct error *err)
{
    struct sweeper *sweeper = &sweep->sweeper;
    struct recorded_run *recorded_run = &sweeper->recorded_run;
    const json_t *saved = json_object_get(json_object_get(job, "case"), "finding");
    struct fault_spec spec = {0};
    AUTO(cut) struct cut cut = {0};
    AUTO(json) json_t *finding = NULL;
    int r = case_find_cut(test, &spec, err);
    if (r == 0 && sweep->program.config->gdb)
        r = error_set(err, -EINVAL,
                      "a kill or a power cut leaves no process for --gdb to stop\n"
                      "  --keep DIR gives the files that it leaves");
    for (int64_t i = 0; r == 0 && !finding && i < json_int_at(job, "attempts"); i++) {
        recorded_run->is_recorded &= i == 0;
        r = sweeper_transcribe(sweeper, test, err);
        if (r == 0 && (!recorded_run->is_usable || recorded_run->transcript.log->ops.count == 0))
            r = refuse_recording(&sweeper->run, &recorded_run->transcript, err);
        if (r == 0)
            r = replay_once(sweeper, &spec, json_string_at(saved, "kind"), &cut, &finding, reply,
                            err);
    }
    if (r == 0 && sweep->workers.kept_fd > 0)
        r = transcript_build(&recorded_run->transcript, recorded_run->disk, &cut, NULL, err);
    if (r == 0)
        r = keep_files(engine_sandbox(sweeper->run.engine), sweep->workers.kept_fd, err);
    if (r < 0)
        return r;
    cut_put_in_case(recorded_run, &cut, test);
    case_to_json(test, reply);
    json_object_set(reply, "finding", finding);
    json_object_set_new(reply, "is_cut", json_true());
    json_set_int(reply, "faults_fired", (int64_t)test->faults.count);
    json_object_set_new(reply, "inputs", inputs_list(&sweeper->run, &sweeper->expected.ledger));
    return 0;
}
