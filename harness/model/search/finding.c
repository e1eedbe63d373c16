/* A failed trial, in words and JSON. */
#include "harness/case/case_json.h"
#include "harness/finding/describe.h"
#include "harness/model/judge/timeline.h"
#include "harness/model/process/server.h"
#include "harness/model/search/cut_report.h"
#include "harness/model/search/trial.h"
#include "inject/base/clock.h"
#include "inject/base/file.h"

#include <inttypes.h>
#include <sys/wait.h>

static const char *const kind_names[] = {
    [VERDICT_CRASH] = "crash",
    [VERDICT_HANG] = "hang",
    [VERDICT_STATUS] = "status",
    [VERDICT_POSTCONDITION] = "postcondition",
    [VERDICT_NOT_LINEARIZABLE] = "not-linearizable",
    [VERDICT_LEAK] = "leak",
};

static char *describe_place(const struct verdict *verdict, const struct test_case *test)
{
    const size_t position = verdict->position;
    if (verdict->stage == STAGE_RECOVER)
        return xformat("in the recovery after step %zu", position + 1);
    if (verdict->stage == STAGE_SETUP || verdict->stage >= STAGE_CLEANUP)
        return xstrdup(verdict->stage == STAGE_SETUP ? "in setup" : "in cleanup");
    if (verdict->stage == STAGE_RESET)
        return xstrdup("in the reset hook");
    if (verdict->stage == STAGE_BRANCHES)
        return xstrdup("in the branches");
    /* Another process takes its own time to die. */
    if (verdict->death.happened && verdict->steps_needed > 0)
        return xformat("in or after step %zu", verdict->steps_needed);
    if (verdict->stage == STAGE_STATUS && position > 0 && test->steps[position - 1].branch)
        return xformat("%safter the branches",
                       verdict->symptom.kind == VERDICT_STATUS ? "" : "in the status hook ");
    if (verdict->stage != STAGE_STATUS && position < test->step_count)
        return xformat("in step %zu", position + 1);
    const char *hook = verdict->symptom.kind == VERDICT_STATUS ? "" : "in the status hook ";
    if (position < test->step_count)
        return xformat("%sbefore step %zu", hook, position + 1);
    return position ? xformat("%safter step %zu", hook, position)
                    : xformat("%sbefore any step", hook);
}

static json_t *describe_steps(const struct trial *trial, const struct test_case *test)
{
    json_t *steps = case_steps_to_json(test);
    for (size_t i = 0; i < test->step_count; i++) {
        const struct step_record *record = &trial->history.records[i];
        json_t *step = json_array_get(steps, i);
        json_object_del(step, "faults");
        if (record->outcome == STEP_SKIPPED)
            json_object_set_new(step, "skipped", json_true());
        if (record->outcome == STEP_CUT_OFF)
            json_object_set_new(step, "cut_off", json_true());
        if (record->outcome != STEP_RETURNED || record->result == RESULT_NONE)
            continue;
        AUTO(text) struct text result = {0};
        result_describe(&trial->history, record, &result);
        json_object_set_new(step, "result", json_text(result.bytes));
    }
    return steps;
}

static char *describe_complaint(const struct trial *trial, json_t *finding, const char *place)
{
    const struct system_failure *failure = &trial->history.head->failure;
    const struct complaint *complaint = &trial->judge.complaint;
    const bool by_system = trial->verdict.by_system;
    const char *message =
        by_system ? history_bytes(&trial->history, failure->message) : complaint->message;
    const char *file = by_system ? history_bytes(&trial->history, failure->file) : complaint->file;
    const int line = trial->verdict.symptom.line;
    if (file) {
        json_object_set_new(finding, "location",
                            json_pack("{s:o,s:i}", "file", json_text(file), "line", line));
        json_object_set_new(finding, "detail",
                            json_textf("checked at %s:%d", path_base_name(file), line));
    }
    return xformat("%s %s", message ? message : "it failed", place);
}

/* Sets "leak" and "stack", and returns the summary. */
static char *leaks_describe(const struct leak_report *report, json_t *finding, const char *boundary)
{
    json_object_set_new(finding, "stack", describe_stack(report->taken.stack, boundary));
    json_object_set_new(finding, "leak",
                        json_pack("{s:I,s:I,s:I}", "bytes", (json_int_t)report->bytes, "blocks",
                                  (json_int_t)report->blocks, "descriptors",
                                  (json_int_t)report->descriptors));
    struct text summary = {0};
    if (report->blocks)
        text_format(&summary, "%" PRIu64 " byte%s in %" PRIu64 " block%s%s", report->bytes,
                    plural(report->bytes), report->blocks, plural(report->blocks),
                    report->descriptors ? " and " : "");
    if (report->descriptors)
        text_format(&summary, "%" PRIu64 " descriptor%s (%s%s)", report->descriptors,
                    plural(report->descriptors), report->file,
                    report->descriptors > 1 ? ", ..." : "");
    text_add(&summary, " left after cleanup");
    const char *which = report->blocks + report->descriptors > 1 ? "; one was" : ",";
    if (report->taken.step >= 0)
        text_format(&summary, "%s taken in step %d", which, report->taken.step + 1);
    else if (report->taken.stack)
        text_format(&summary, "%s taken outside the steps", which);
    return text_take(&summary);
}

static char *describe_death(const struct run_result *run, json_t *finding, const char *place)
{
    if (run->crashes.count > 0) {
        describe_crash(finding, &run->crashes.items[0], RUNNER_BOUNDARY);
        AUTO(free) char *crash = crash_summary(&run->crashes.items[0]);
        return xformat("%s, %s", crash, place);
    }
    json_object_set_new(finding, "stack", describe_stack(run->exit_stack, RUNNER_BOUNDARY));
    if (WIFSIGNALED(run->status))
        return xformat("killed by %s %s", signal_name(WTERMSIG(run->status)).text, place);
    return xformat("exited with status %d %s", WEXITSTATUS(run->status), place);
}

/* Returns the first thread that is a branch's, if any: the runner's own only waits for them. */
static json_t *name_branches(const struct trial *trial, json_t *threads)
{
    json_t *first = NULL;
    for (int branch = MH_MAX_BRANCHES; branch > 0; branch--) {
        for (size_t i = 0; i < json_array_size(threads); i++) {
            json_t *thread = json_array_get(threads, i);
            if (json_int_at(thread, "tid") != trial->history.head->step_sync.threads[branch])
                continue;
            json_set_int(thread, "branch", branch);
            first = thread;
        }
    }
    return first;
}

static char *describe_hang(const struct trial *trial, json_t *finding, const char *place)
{
    const struct run_result *run = &trial->verdict.run;
    json_t *threads = describe_threads(&run->threads, RUNNER_BOUNDARY);
    json_object_set_new(finding, "threads", threads);
    const json_t *telling = name_branches(trial, threads) ?: json_array_get(threads, 0);
    if (telling)
        json_object_set(finding, "stack", json_object_get(telling, "stack"));
    if (run->end == RUN_OVER_LIMIT)
        return xformat("%s %s", run->limit, place);
    if (run->deadlocked)
        return xformat("hung %s: every thread waits, and nothing can wake them", place);
    AUTO(free) char *wait = servers_describe_wait(trial->children);
    return xformat("hung %s: %s within the --timeout of %s", place, wait ?: "no progress",
                   duration_exact(trial->campaign->timeout).text);
}

/* Where lost data shows is a matter of chance, so the missing sync or the cut's place names the
 * bug. */
static uint64_t identify(const struct trial *trial)
{
    const struct symptom *symptom = &trial->verdict.symptom;
    uint64_t parts[] = {symptom->kind, symptom->place, symptom->identity};
    const bool contradicts = symptom->kind == VERDICT_STATUS ||
                             (symptom->kind == VERDICT_POSTCONDITION && !trial->verdict.by_system);
    if (symptom->after_restart)
        parts[1] = STAGE_RECOVER;
    if (symptom->after_restart && contradicts && trial->cutter.names_the_bug) {
        parts[0] = VERDICT_STATUS;
        parts[2] = trial->cutter.identity;
    }
    return XXH3_64bits_withSeed(parts, sizeof parts,
                                hash_text(0, trial->campaign->model->hooks.name));
}

json_t *trial_describe(struct trial *trial, const struct test_case *test)
{
    const struct verdict *verdict = &trial->verdict;
    const struct symptom *symptom = &verdict->symptom;
    struct engine *engine = trial->worker->engine;
    const uint64_t identity = identify(trial);
    json_t *finding =
        json_pack("{s:s,s:o,s:n,s:n,s:o,s:o,s:[]}", "kind", kind_names[symptom->kind], "id",
                  finding_id(identity), "summary", "case", "steps", describe_steps(trial, test),
                  "faults", describe_faults(engine_injector(engine), RUNNER_BOUNDARY), "stack");

    timeline_describe(&trial->history, test, finding);
    cuts_describe(trial, finding);
    AUTO(free) char *place = describe_place(verdict, test);
    AUTO(free) char *summary = NULL;
    if (symptom->kind == VERDICT_STATUS) {
        json_object_set_new(finding, "fields", judge_differences(&trial->judge));
        summary = xformat("status differs %s", place);
    } else if (symptom->kind == VERDICT_POSTCONDITION) {
        summary = describe_complaint(trial, finding, place);
    } else if (symptom->kind == VERDICT_NOT_LINEARIZABLE) {
        timeline_describe_conflict(&trial->judge, finding);
        summary = xstrdup("no order of the branches' steps fits the model");
    } else if (symptom->kind == VERDICT_CRASH && verdict->death.happened) {
        summary =
            servers_describe_death(trial->children, &verdict->death, &verdict->run, finding, place);
    } else if (symptom->kind == VERDICT_LEAK) {
        struct leak_report report = trial->leaks.report;
        report.taken.step = phase_recovery(report.taken.step) ? NO_STEP : report.taken.step;
        summary = leaks_describe(&report, finding, RUNNER_BOUNDARY);
    } else if (symptom->kind == VERDICT_CRASH) {
        summary = describe_death(&verdict->run, finding, place);
    } else {
        summary = describe_hang(trial, finding, place);
    }
    json_object_set_new(finding, "summary", json_text(summary));
    AUTO(free)
    char *output = servers_output(trial->children, &verdict->death, engine_output(engine));
    if (*output)
        json_object_set_new(finding, "output", json_text(output));
    if (verdict->cleanup_trouble[0])
        json_object_set_new(finding, "cleanup", json_text(verdict->cleanup_trouble));
    return finding;
}
