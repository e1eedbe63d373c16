/* A worker's side of replaying a program's case. */
#include "harness/base/tree.h"
#include "harness/case/case_json.h"
#include "harness/finding/cores.h"
#include "harness/program/keep.h"
#include "harness/sweep/confirm.h"
#include "harness/sweep/debug.h"
#include "harness/sweep/inputs.h"
#include "harness/sweep/jobs.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <sys/param.h>

enum { OTHER_SITES_TRIED = 200 };

static int keep_last_run(struct sweep *sweep, const struct test_case *test, struct error *err)
{
    struct execution *run = &sweep->sweeper.run;
    if (sweep->workers.kept_fd <= 0)
        return 0;
    const struct run_manner manner = run->manner;
    const int r = execution_run(run, test, manner, err);
    return r < 0 ? r : keep_files(engine_sandbox(run->engine), sweep->workers.kept_fd, err);
}

/* Of the last run. */
static void describe_miss(const struct execution *run, json_t *reply)
{
    const struct injector *injector = engine_injector(run->engine);
    AUTO(free) char *end = run_result_describe(&run->result);
    json_object_set_new(reply, "ended", json_text(end));
    for (size_t i = injector->rules.count; i-- > 0;) {
        const struct rule *rule = &injector->rules.items[i];
        if (rule->fired == 0)
            json_object_set_new(reply, "missed",
                                json_pack("{s:I,s:I,s:b}", "index", (json_int_t)i, "seen",
                                          (json_int_t)rule->seen, "at_site", rule->spec.site != 0));
    }
}

/* The sites of the fault's call and file, in a run with the case's other faults. */
static int list_other_sites(struct sweeper *sweeper, const struct test_case *test, size_t index,
                            struct test_case *others, struct error *err)
{
    struct execution *run = &sweeper->run;
    struct fault_spec spec = test->faults.items[index].spec;
    execution_record(run, 0, &(const struct fault_list){&test->faults.items[index], 1, 1});
    const int r = sweeper_try(sweeper, test, QUICK, true, err);
    for (const struct site *site = engine_sites(run->engine)->sites;
         r == 0 && site && others->faults.count < OTHER_SITES_TRIED; site = site->hh.next) {
        spec.site = site->id;
        if (site_is_named_by(site, &spec) && site_matches(site, &spec) && site->in_scope)
            case_add_fault(others, &others->faults, &spec);
    }
    return r;
}

/*
 * Inlining or a new helper function gives a site another id. The same finding shows which site it
 * has become; a pass at some other site would prove nothing.
 */
static int follow_moved_site(struct sweeper *sweeper, struct test_case *test, size_t index,
                             const json_t *saved, json_t **finding, struct error *err)
{
    AUTO(case) struct test_case others = {0};
    AUTO(json) json_t *notes = json_object();
    const struct fault original = test->faults.items[index];
    int r = list_other_sites(sweeper, test, index, &others, err);
    for (size_t i = 0; r == 0 && !*finding && i < others.faults.count; i++) {
        test->faults.items[index] = fault_of_spec(&test->arena, &others.faults.items[i].spec);
        r = sweeper_try(sweeper, test, QUICK, false, err);
        if (r == 0 && strcmp(flaw_name(sweeper->ruling.flaw), json_string_at(saved, "kind")) == 0)
            r = sweeper_confirm(sweeper, test, true, finding, notes, err);
        if (*finding &&
            !json_equal(json_object_get(*finding, "id"), json_object_get(saved, "id")) &&
            !json_equal(json_object_get(*finding, "summary"), json_object_get(saved, "summary"))) {
            core_discard(*finding);
            json_decref(STEAL(*finding));
        }
    }
    if (!*finding)
        test->faults.items[index] = original;
    return r;
}

static int shrink_case(struct sweeper *sweeper, struct test_case *test, json_t **finding,
                       json_t *reply, struct error *err)
{
    AUTO(case) struct test_case smaller = {0};
    AUTO(json) json_t *notes = json_object();
    json_t *confirmed = NULL;
    case_copy(&smaller, test);
    const int64_t allowed = sweeper->run.program->config->shrink_time ?: 60 * SECOND;
    int r = sweeper_shrink_until(sweeper, &smaller, *finding, clock_now() + allowed, err);
    if (r == -ETIME)
        json_object_set_new(reply, "unfinished", json_true());
    if (r < 0 && r != -ETIME)
        return r;
    if (case_hash(&smaller) == case_hash(test))
        return 0;
    r = sweeper_confirm(sweeper, &smaller, true, &confirmed, notes, err);
    if (!confirmed) {
        json_object_set_new(reply, "unfinished", json_true());
        return r == -ETIME ? 0 : r;
    }
    core_discard(*finding);
    json_decref(*finding);
    *finding = confirmed;
    case_swap(test, &smaller);
    return r;
}

int job_replay_program(struct sweep *sweep, json_t *job, json_t *reply, struct error *err)
{
    struct sweeper *sweeper = &sweep->sweeper;
    const json_t *saved = json_object_get(json_object_get(job, "case"), "finding");
    AUTO(case) struct test_case test = {0};
    AUTO(json) json_t *finding = NULL;
    AUTO(json) json_t *notes = json_object();
    int r = case_from_json(json_object_get(job, "case"), &test, err);
    if (r == 0)
        r = sweep_prepare(sweep, false, err);
    if (r == 0 && fault_list_count(&test.faults, fault_is_cut) > 0)
        return job_replay_cut(sweep, job, &test, reply, err);
    sweeper->saved_id = json_object_get(saved, "id");
    size_t fired = 0;
    for (int64_t i = 0; r == 0 && !finding && i < json_int_at(job, "attempts"); i++) {
        r = sweeper_try(sweeper, &test, QUICK, false, err);
        fired = MAX(fired, execution_faults_fired(&sweeper->run));
        describe_miss(&sweeper->run, reply);
        if (r == 0 && sweeper->ruling.notes)
            json_object_update(notes, sweeper->ruling.notes);
        if (r == 0 && i == 0)
            r = keep_last_run(sweep, &test, err);
        if (r == 0 && sweeper->ruling.flaw)
            r = sweeper_confirm(sweeper, &test, true, &finding, notes, err);
    }
    const json_t *missed = json_object_get(reply, "missed");
    if (r == 0 && !finding && fired < test.faults.count && json_true_at(missed, "at_site") &&
        json_int_at(missed, "seen") == 0 && json_string_at(saved, "kind")) {
        r = follow_moved_site(sweeper, &test, (size_t)json_int_at(missed, "index"), saved, &finding,
                              err);
        json_object_set_new(reply, "moved", json_boolean(finding));
        fired += finding != NULL;
    }
    if (r == 0 && finding && sweep->program.config->shrink)
        r = shrink_case(sweeper, &test, &finding, reply, err);
    if (r == 0 && sweep->program.config->gdb)
        r = debug_program(sweeper, &test, finding, json_int_at(job, "attempts"), err);
    sweeper->saved_id = NULL;
    if (r < 0)
        return r;
    case_to_json(&test, reply);
    json_object_set(reply, "finding", finding);
    json_object_set(reply, "notes", notes);
    json_set_int(reply, "faults_fired", (int64_t)fired);
    json_object_set_new(reply, "inputs", inputs_list(&sweeper->run, &sweeper->expected.ledger));
    return 0;
}
