/* The finding for a trial that failed. */
#include "harness/finding/describe.h"
#include "harness/model/judge/timeline.h"
#include "harness/model/process/server.h"
#include "harness/model/trial/trial.h"
#include "inject/base/clock.h"
#include "inject/base/file.h"

#include <inttypes.h>
#include <string.h>
#include <sys/wait.h>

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
    const char *hook = verdict->symptom.kind == FINDING_STATUS ? "" : "in the status hook ";
    if (verdict->stage == STAGE_STATUS && position > 0 && test->steps[position - 1].branch)
        return xformat("%safter the branches", hook);
    if (verdict->stage != STAGE_STATUS && position < test->step_count)
        return xformat("in step %zu", position + 1);

    if (position < test->step_count)
        return xformat("%sbefore step %zu", hook, position + 1);
    return position ? xformat("%safter step %zu", hook, position)
                    : xformat("%sbefore any step", hook);
}

static void add_steps(const struct trial *trial, const struct test_case *test,
                      struct finding *finding)
{
    finding->steps = shown_steps_of(test);
    for (size_t i = 0; i < test->step_count; i++) {
        const struct step_record *record = &trial->history.records[i];
        struct shown_step *step = &finding->steps.items[i];
        step->skipped = record->outcome == STEP_SKIPPED;
        step->cut_off = record->outcome == STEP_CUT_OFF;
        if (record->outcome != STEP_RETURNED || record->result == RESULT_NONE)
            continue;
        struct text result = {0};
        result_describe(&trial->history, record, &result);
        step->result = text_take(&result);
    }
}

/* `*step` is a phase, counted from 1. */
static void split_phase(int64_t *step, int64_t *recovery)
{
    const int phase = (int)*step - 1;
    if (phase_recovery(phase) <= 0)
        return;
    *step = (int64_t)phase_position(phase) + 1;
    *recovery = phase_recovery(phase);
}

static bool comes_later(const struct fired_fault *fault, const struct fired_fault *other)
{
    return fault->step != other->step ? fault->step > other->step
                                      : fault->recovery > other->recovery;
}

static void insert_cut(fired_faults *faults, const struct planned_cut *cut)
{
    struct fired_fault fault = {
        .spec = fault_spec_format(&cut->spec),
        .call = string_copy(cut->call),
        .path = string_copy_unless_empty(cut->path),
        .effect = xstrdup(cut_name(cut->spec.cut)),
        .fired = 1,
        .step = cut->phase + 1,
        .cut = cut->spec.has_when ? CUT_INSIDE_STEP : CUT_AFTER_STEP,
        .stack = named_stack_of(cut->stack, RUNNER_BOUNDARY),
    };
    split_phase(&fault.step, &fault.recovery);
    size_t at = 0;
    while (at < faults->count && !comes_later(&faults->items[at], &fault))
        at++;
    ARRAY_PUSH(*faults, fault);
    memmove(&faults->items[at + 1], &faults->items[at], (faults->count - 1 - at) * sizeof fault);
    faults->items[at] = fault;
}

static void add_faults_and_cuts(const struct trial *trial, struct finding *finding)
{
    const struct cut_state *cuts = &trial->cuts;
    struct cut_story *story = &finding->cut;
    finding->faults = fired_faults_of(engine_injector(trial->worker->engine), RUNNER_BOUNDARY);
    for (EACH_ITEM(fault, finding->faults))
        split_phase(&fault->step, &fault->recovery);
    for (EACH_ITEM(cut, cuts->planned))
        if (cut->struck)
            insert_cut(&finding->faults, cut);
    *story = cut_story_copy(&cuts->story);
    for (EACH_ITEM(lost, story->lost))
        split_phase(&lost->step, &lost->recovery);
    split_phase(&story->after.step, &story->after.recovery);
    split_phase(&story->overtaken_by.step, &story->overtaken_by.recovery);
}

/* Each of these sets what is particular to one kind, and returns the summary. */

static char *describe_complaint(const struct trial *trial, struct finding *finding,
                                const char *place)
{
    const struct system_failure *failure = &trial->history.head->failure;
    const struct failed_check *failed_check = &trial->judge.failed_check;
    const bool by_system = trial->verdict.by_system;
    const char *message =
        by_system ? history_bytes(&trial->history, failure->message) : failed_check->message;
    const char *file =
        by_system ? history_bytes(&trial->history, failure->file) : failed_check->file;
    const int line = trial->verdict.symptom.line;
    if (file) {
        finding->location = (struct check_location){xstrdup(file), line};
        finding->detail = xformat("checked at %s:%d", path_base_name(file), line);
    }
    return xformat("%s %s", message ? message : "it failed", place);
}

static char *describe_leak(const struct leak_report *report, struct finding *finding)
{
    finding->stack = named_stack_of(report->taken.stack, RUNNER_BOUNDARY);
    finding->leak = (struct leak_size){report->bytes, report->blocks, report->descriptors};
    finding->has_leak = true;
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
    if (report->taken.step >= 0 && !phase_recovery(report->taken.step))
        text_format(&summary, "%s taken in step %d", which, report->taken.step + 1);
    else if (report->taken.stack)
        text_format(&summary, "%s taken outside the steps", which);
    return text_take(&summary);
}

static char *describe_death(const struct run_result *run, struct finding *finding,
                            const char *place)
{
    if (run->crashes.count > 0) {
        finding_set_crash(finding, &run->crashes.items[0], RUNNER_BOUNDARY);
        AUTO(free) char *crash = crash_summary(&run->crashes.items[0]);
        return xformat("%s, %s", crash, place);
    }
    finding->stack = named_stack_of(run->exit_stack, RUNNER_BOUNDARY);
    if (WIFSIGNALED(run->status))
        return xformat("killed by %s %s", signal_name(WTERMSIG(run->status)).text, place);
    return xformat("exited with status %d %s", WEXITSTATUS(run->status), place);
}

/* Returns the first thread that is a branch's, if any: the runner's own only waits for them. */
static const struct thread_stack *name_branches(const struct trial *trial, thread_stacks *threads)
{
    const struct thread_stack *first = NULL;
    for (int branch = MH_MAX_BRANCHES; branch > 0; branch--) {
        for (EACH_ITEM(thread, *threads)) {
            if (thread->tid != trial->history.head->step_sync.threads[branch])
                continue;
            thread->branch = branch;
            first = thread;
        }
    }
    return first;
}

static char *describe_hang(const struct trial *trial, struct finding *finding, const char *place)
{
    const struct run_result *run = &trial->verdict.run;
    finding->threads = thread_stacks_of(&run->threads, RUNNER_BOUNDARY);
    finding->has_threads = true;
    const struct thread_stack *shown =
        name_branches(trial, &finding->threads) ?: finding->threads.items;
    if (shown)
        finding->stack = named_stack_copy(&shown->stack);
    if (run->end == RUN_OVER_LIMIT)
        return xformat("%s %s", run->limit, place);
    if (run->deadlocked)
        return xformat("hung %s: every thread waits, and nothing can wake them", place);
    AUTO(free) char *wait = servers_describe_wait(trial->children);
    return xformat("hung %s: %s within the --timeout of %s", place, wait ?: "no progress",
                   duration_exact(trial->settings->timeout).text);
}

static char *describe_kind(struct trial *trial, struct finding *finding, const char *place)
{
    const struct verdict *verdict = &trial->verdict;
    switch (finding->kind) {
    case FINDING_STATUS:
        finding->fields = judge_status_differences(&trial->judge);
        finding->has_fields = true;
        return xformat("status differs %s", place);
    case FINDING_POSTCONDITION:
        return describe_complaint(trial, finding, place);
    case FINDING_NOT_LINEARIZABLE:
        finding_set_conflict(finding, &trial->judge);
        return xstrdup("no order of the branches' steps fits the model");
    case FINDING_LEAK:
        return describe_leak(&trial->leaks.report, finding);
    case FINDING_CRASH:
        return verdict->death.happened ? servers_describe_death(trial->children, &verdict->death,
                                                                &verdict->run, finding, place)
                                       : describe_death(&verdict->run, finding, place);
    default:
        return describe_hang(trial, finding, place);
    }
}

/* Where lost data shows is a matter of chance, so the missing sync or the cut's place names the
 * bug. */
static uint64_t identify(const struct trial *trial)
{
    struct symptom symptom = trial->verdict.symptom;
    const bool contradicts = symptom.kind == FINDING_STATUS ||
                             (symptom.kind == FINDING_POSTCONDITION && !trial->verdict.by_system);
    if (symptom.after_restart)
        symptom.place = place_of_stage(STAGE_RECOVER);
    if (symptom.after_restart && contradicts && trial->cuts.names_the_bug) {
        symptom.kind = FINDING_STATUS;
        symptom.identity = trial->cuts.identity;
    }
    return symptom_identity(&symptom, trial->settings->model->hooks.name);
}

struct finding trial_describe(struct trial *trial, const struct test_case *test)
{
    const struct verdict *verdict = &trial->verdict;
    struct finding finding = finding_new(verdict->symptom.kind, identify(trial), NULL);
    add_steps(trial, test, &finding);
    add_faults_and_cuts(trial, &finding);
    finding_set_timeline(&finding, &trial->history, test);
    AUTO(free) char *place = describe_place(verdict, test);
    finding.summary = describe_kind(trial, &finding, place);
    AUTO(free)
    char *output =
        servers_output(trial->children, &verdict->death, engine_output(trial->worker->engine));
    finding.output = string_copy_unless_empty(output);
    finding.cleanup = string_copy_unless_empty(verdict->cleanup_trouble);
    return finding;
}
