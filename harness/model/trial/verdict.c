/* From a run that is over, and its history, to the trial's verdict. */
#include "harness/finding/describe.h"
#include "harness/model/process/server.h"
#include "harness/model/trial/trial.h"
#include "harness/report/text.h"

#include <errno.h>
#include <sys/param.h>

enum { SHOWN_OUTPUT_BYTES = 2000 };

static uint64_t place_at(const struct test_case *test, enum stage stage, size_t position)
{
    const size_t step = stage == STAGE_STATUS ? position - 1 : position;
    if (stage >= STAGE_RESET || stage == STAGE_SETUP || step >= test->step_count)
        return place_of_stage(stage);
    if (test->steps[step].branch)
        return place_of_stage(STAGE_BRANCHES);
    return hash_text(0, test->steps[step].name);
}

static void locate_failure(struct trial *trial, const struct test_case *test,
                           enum finding_kind kind, enum stage stage, size_t position)
{
    struct verdict *verdict = &trial->verdict;
    verdict->stage = stage;
    verdict->position = MIN(position, test->step_count);
    verdict->steps_needed = stage >= STAGE_RESET && stage != STAGE_RECOVER ? test->step_count
                            : stage == STAGE_STATUS                        ? verdict->position
                                                    : MIN(position + 1, test->step_count);
    const struct fork_join span = case_branches(test);
    verdict->symptom.after_branches = verdict->steps_needed > span.first;
    if (verdict->symptom.after_branches)
        verdict->steps_needed = MAX(verdict->steps_needed, span.end);
    verdict->symptom.kind = kind;
    verdict->symptom.place = place_at(test, stage, verdict->position);
}

static void take_judgement(struct trial *trial, const struct test_case *test)
{
    struct judge *judge = &trial->judge;
    struct symptom *symptom = &trial->verdict.symptom;
    if (judge->judgement == JUDGE_NOT_LINEARIZABLE) {
        locate_failure(trial, test, FINDING_NOT_LINEARIZABLE, STAGE_BRANCHES,
                       case_branches(test).first);
        return;
    }
    if (judge->judgement == JUDGE_POSTCONDITION) {
        locate_failure(trial, test, FINDING_POSTCONDITION, STAGE_STEP, judge->position);
        symptom->identity = hash_text(0, judge->failed_check.identity);
        symptom->line = judge->failed_check.line;
        return;
    }
    locate_failure(trial, test, FINDING_STATUS, STAGE_STATUS, judge->position);
    AUTO(status_differences) status_differences differences = judge_status_differences(judge);
    for (size_t i = differences.count; i-- > 0;) {
        symptom->identity = hash_text(0, differences.items[i].field);
        symptom->fields |= UINT64_C(1) << symptom->identity % 64;
    }
}

static void decide(struct trial *trial, const struct test_case *test,
                   const struct history_head *head)
{
    struct verdict *verdict = &trial->verdict;
    const struct run_result *run = &verdict->run;
    const char *format = history_bytes(&trial->history, head->failure.format);
    const enum judgement judgement = trial->judge.judgement;
    verdict->undecided = judgement == JUDGE_TOO_MANY_STATES;
    const bool judged_wrong = judgement != JUDGE_OK && !verdict->undecided;

    if (verdict->death.happened && head->stage != STAGE_CLEANUP) {
        locate_failure(trial, test, FINDING_CRASH, head->stage, head->position);
        verdict->symptom.place = 0;
        verdict->symptom.identity = servers_death_identity(&verdict->death, run);
    } else if (format && !(judged_wrong && head->failure.stage == STAGE_CLEANUP)) {
        locate_failure(trial, test, FINDING_POSTCONDITION, head->failure.stage,
                       head->failure.position);
        verdict->by_system = true;
        verdict->symptom.identity = hash_text(0, format);
        verdict->symptom.line = head->failure.line;
    } else if (judged_wrong && (head->stage == STAGE_CLEANUP ||
                                (run->end != RUN_CRASHED && head->stage != STAGE_BRANCHES))) {
        take_judgement(trial, test);
    } else if (run->end == RUN_HUNG || run->end == RUN_OVER_LIMIT) {
        locate_failure(trial, test, FINDING_HANG, head->stage, head->position);
        verdict->symptom.identity = run->end == RUN_HUNG ? IDENTITY_OF_A_HANG : IDENTITY_OF_A_LIMIT;
    } else if (run->end == RUN_CRASHED || head->stage != STAGE_DONE) {
        locate_failure(trial, test, FINDING_CRASH, head->stage, head->position);
        verdict->symptom.identity = (uint64_t)run->status;
        if (run->crashes.count > 0)
            verdict->symptom =
                (struct symptom){FINDING_CRASH, .identity = crash_identity(&run->crashes.items[0]),
                                 .after_branches = verdict->symptom.after_branches};
    } else if (leaks_found(&trial->leaks.report)) {
        locate_failure(trial, test, FINDING_LEAK, STAGE_CLEANUP, test->step_count);
        verdict->symptom.identity = leaks_identity(&trial->leaks.report);
    }
    verdict->symptom.after_restart = trial->judge.restarts > 0;
}

int error_with_plain_text(struct error *err, const struct text *text)
{
    size_t length = 0;
    for (size_t i = 0; i < text->length && length + 1 < sizeof err->message; i++)
        if (text->bytes[i] == '\n' || (uint8_t)text->bytes[i] >= ' ')
            err->message[length++] = text->bytes[i];
    err->message[length] = '\0';
    return -ECANCELED;
}

int trial_refuse(struct trial *trial, const char *reason, const named_stack *stack,
                 struct error *err)
{
    AUTO(text) struct text text = {0};
    AUTO(free)
    char *output = servers_output(trial->children, &trial->verdict.death,
                                  engine_output(trial->worker->engine));
    text_format(&text, "%s\n", reason);
    text_add_stack(&text, stack, 6, 8);
    text_add_output(&text, output, SHOWN_OUTPUT_BYTES);
    return error_with_plain_text(err, &text);
}

/* Sets the verdict. Fails where no case of this model could be judged. */
int trial_judge(struct trial *trial, const struct test_case *test, const struct history_head *head,
                struct error *err)
{
    struct verdict *verdict = &trial->verdict;
    judge_start(&trial->judge, trial->settings->model, test, &trial->history);
    judge_history(&trial->judge);
    decide(trial, test, head);
    if (verdict->stage == STAGE_CLEANUP)
        verdict->cleanup_trouble[0] = '\0';
    if (trial_has_failed(trial) && verdict->stage == STAGE_SETUP) {
        AUTO(finding) struct finding finding = trial_describe(trial, test);
        AUTO(free)
        char *reason = xformat("the system did not start: %s", finding.summary);
        return trial_refuse(trial, reason, &finding.stack, err);
    }
    if (verdict->symptom.kind == FINDING_NONE && head->stopped_on_mismatch && !verdict->undecided)
        return error_set(
            err, -EINVAL,
            "mistake in the model: it judged one history in two ways\n"
            "  the model half may use only its state and its step, no globals or clocks;\n"
            "  if it does, then the system has overwritten the runner's memory");
    return 0;
}
