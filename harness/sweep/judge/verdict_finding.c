/* The latest verdict as a finding. */
#include "harness/finding/cut_story.h"
#include "harness/finding/describe.h"
#include "harness/sweep/judge/program_trial.h"
#include "inject/base/file.h"

static const struct firing *last_first_firing(const struct injector *injector)
{
    for (size_t i = injector->firings.count; i-- > 0;)
        if (injector->firings.items[i].is_first)
            return &injector->firings.items[i];
    return NULL;
}

uint64_t verdict_identity(const struct program_trial *trial)
{
    const struct sweep_verdict *verdict = &trial->verdict;
    if (verdict->crash)
        return crash_identity(verdict->crash);
    uint64_t identity = hash_text(0, finding_kind_name(verdict->kind));
    identity = hash_text(identity, path_base_name(trial->run.program->argv[0]));
    const struct injector *injector = engine_injector(trial->run.engine);
    const struct firing *firing = last_first_firing(injector);
    if (firing) {
        /* A fault has a path only where the file has the same name in every run. */
        identity = hash_text(identity, firing->call);
        identity = hash_text(identity, injector->rules.items[firing->rule].spec.path ?: "");
    }
    return identity;
}

struct finding verdict_describe(const struct program_trial *trial)
{
    const struct execution *run = &trial->run;
    const struct sweep_verdict *verdict = &trial->verdict;
    const struct injector *injector = engine_injector(run->engine);
    AUTO(free) char *cause = faults_in_words(injector);
    AUTO(free) char *end = run_result_describe(&run->result);
    struct finding finding = finding_new(verdict->kind, verdict_identity(trial), NULL);
    finding.summary = xformat("%s%s%s", verdict->symptom.bytes, *cause ? " when " : "", cause);
    finding.faults = fired_faults_of(injector, NULL);
    finding.detail = xformat("%sthe command %s", text_string(&verdict->detail), end);
    finding.output = output_tail(run->streams[STDERR_FILENO]);
    finding.has_status = run->result.end == RUN_EXITED;
    finding.status = finding.has_status ? status_number(run->result.status) : 0;
    finding.has_threads = verdict->kind == FINDING_HANG || verdict->kind == FINDING_LEAK;
    if (finding.has_threads)
        finding.threads = thread_stacks_of(&run->result.threads, NULL);
    if (verdict->crash)
        finding_set_crash(&finding, verdict->crash, NULL);
    else if (finding.threads.count > 0)
        finding.stack = named_stack_copy(&finding.threads.items[0].stack);
    else if (!finding.has_threads && finding.faults.count > 0)
        finding.stack = named_stack_copy(&finding.faults.items[finding.faults.count - 1].stack);
    return finding;
}

uint64_t cut_verdict_identity(const struct program_trial *trial, const struct cut *cut)
{
    const uint64_t identity = hash_text(cut_identity(trial->recorded_run.disk, cut),
                                        finding_kind_name(trial->verdict.kind));
    return hash_text(identity, path_base_name(trial->run.program->argv[0]));
}

struct finding cut_verdict_describe(const struct program_trial *trial, const struct cut *cut)
{
    const struct recorded_run *recorded = &trial->recorded_run;
    const struct sweep_verdict *verdict = &trial->verdict;
    const struct fired_fault fault = fired_fault_of_cut(recorded->disk, cut);
    struct finding finding = finding_new(verdict->kind, cut_verdict_identity(trial, cut), NULL);
    finding.summary = xformat("%s when %s%s%s", verdict->symptom.bytes, recorded->cause,
                              *recorded->cause ? " and then " : "",
                              cut->kind == CUT_KILL ? "the program is killed" : "the power fails");
    finding.faults = fired_faults_copy(&recorded->faults);
    ARRAY_PUSH(finding.faults, fault);
    finding.stack = named_stack_copy(&fault.stack);
    finding.cut = cut_story_of(recorded->disk, cut, NULL);
    AUTO(free)
    char *end = xformat("the command had exited with %d\n", status_number(recorded->status));
    const bool is_at_end = cut->position == recorded->transcript.log->ops.count;
    finding.detail = xformat("%s%s", text_string(&verdict->detail), is_at_end ? end : "");
    finding.output = verdict->kind == FINDING_CHECK ? output_tail(trial->run.streams[STDOUT_FILENO])
                                                    : xstrdup("");
    return finding;
}
