/* The verdicts of docs/sweep.md. Each function decides one, and the first that applies stands. */
#include "harness/finding/describe.h"
#include "harness/program/shells.h"
#include "harness/report/text.h"
#include "harness/sweep/compare/difference.h"
#include "harness/sweep/judge/program_trial.h"
#include "harness/sweep/reproduce/likeness.h"
#include "inject/base/clock.h"

#include <sys/param.h>

const struct codec note_map_codec = {CODEC_MAP, sizeof(note_map), .item = &text_codec};

/* Enough for a check that opens a database, on a loaded machine. */
static const int64_t check_timeout = 10 * SECOND;

void verdict_clear(struct sweep_verdict *verdict)
{
    auto_text(&verdict->symptom);
    auto_text(&verdict->detail);
    auto_note_map(&verdict->notes);
    *verdict = (struct sweep_verdict){0};
}

static void __attribute__((format(printf, 3, 4)))
note(struct sweep_verdict *verdict, const char *example, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    AUTO(text) struct text topic = {0};
    text_vformat(&topic, format, args);
    va_end(args);
    char **place = MAP_AT(verdict->notes, topic.bytes);
    free(*place);
    *place = xstrdup(example ?: "");
}

static bool __attribute__((format(printf, 3, 4)))
decide(struct sweep_verdict *verdict, enum finding_kind kind, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    text_vformat(&verdict->symptom, format, args);
    va_end(args);
    verdict->kind = kind;
    return true;
}

static bool decide_on_crash(struct sweep_verdict *verdict, const struct crash *crash)
{
    AUTO(free) char *summary = crash_summary(crash);
    verdict->crash = crash;
    return decide(verdict, FINDING_CRASH, "%s", summary);
}

static const char *last_line(char *text)
{
    size_t length = strlen(text);
    while (length > 0 && text[length - 1] == '\n')
        text[--length] = '\0';
    const char *line = strrchr(text, '\n') ? strrchr(text, '\n') + 1 : text;
    return strlen(line) < 200 ? line + strspn(line, " ") : "";
}

static bool judge_crashes(struct program_trial *trial)
{
    for (EACH_ITEM(crash, trial->run.result.crashes)) {
        if (expectation_has_crash(&trial->expected, crash))
            continue;
        AUTO(free) char *errors = output_tail(trial->run.streams[STDERR_FILENO]);
        AUTO(free) char *id = finding_id_of(crash_identity(crash));
        if (strcmp(id, trial->saved_id ?: "") != 0 && crash_is_deliberate(crash, errors)) {
            note(&trial->verdict, last_line(errors), "%s aborts on purpose", crash->program);
            continue;
        }
        return decide_on_crash(&trial->verdict, crash);
    }
    return false;
}

static bool judge_against_known_crash(struct program_trial *trial)
{
    for (EACH_ITEM(crash, trial->run.result.crashes)) {
        AUTO(named_stack) named_stack stack = named_stack_of(crash->stack, NULL);
        const enum crash_likeness likeness = known_crash_likeness(trial->known_crash, &stack);
        if (likeness == CRASH_IS_THE_SAME)
            return decide_on_crash(&trial->verdict, crash);
        AUTO(free) char *summary = crash_summary(crash);
        const char *where = " in the same functions, or this one in another build";
        if (!expectation_has_crash(&trial->expected, crash))
            note(&trial->verdict, NULL, "another crash%s: %s",
                 likeness == CRASH_ELSEWHERE ? "" : where, summary);
    }
    return false;
}

static bool judge_hang(struct program_trial *trial)
{
    const struct run_result *result = &trial->run.result;
    if (result->end == RUN_EXITED)
        return false;
    return decide(&trial->verdict, FINDING_HANG, "it %s",
                  result->deadlocked        ? "deadlocks"
                  : result->end == RUN_HUNG ? "hangs"
                                            : "does not stop");
}

static bool has_failed(const struct execution *run, pid_t pid)
{
    for (EACH_ITEM(end, run->ends))
        if (end->pid == pid && end->status != 0)
            return true;
    return false;
}

/* As with system(): the shell did its part, and the status is its caller's to heed. */
static bool shell_passed_failure_on(const struct execution *run)
{
    for (EACH_ITEM(end, run->ends))
        if (end->status != 0 && !end->child_of_shell && is_shell_name(end->program))
            return true;
    return false;
}

/* The command whose failure a shell passed over, or NULL. */
static const char *dropped_failure(const struct program_trial *trial)
{
    const struct execution *run = &trial->run;
    for (EACH_ITEM(end, run->ends))
        if (end->child_of_shell && !has_failed(run, end->parent) &&
            expectation_is_exceeded(&trial->expected, run, INCIDENT_FAILED_COMMAND, end->program))
            return end->program;
    if (shell_passed_failure_on(run))
        return NULL;
    /* A redirection or a built-in command fails within the shell, which says so and goes on. */
    const struct injector *injector = engine_injector(run->engine);
    const bool complained =
        content_of_fd(run->streams[STDERR_FILENO]).size > trial->expected.errors.size;
    for (size_t i = 0; complained && i < injector->firings.count; i++)
        if (run->struck_shell || is_shell_name(injector->firings.items[i].program))
            return injector->firings.items[i].program;
    return NULL;
}

static bool excuse_dropped_failure(struct program_trial *trial)
{
    const char *program = dropped_failure(trial);
    if (program)
        note(&trial->verdict, NULL,
             "%s reports a failure, but a shell drops its status (see set -e and pipefail)",
             program);
    return program != NULL;
}

static bool judge_loss(struct program_trial *trial)
{
    const struct execution *run = &trial->run;
    const struct loss loss = loss_find(&trial->expected, run);
    if (!loss.file)
        return false;
    if (loss.overwritten_unread && (!execution_succeeded(run) || dropped_failure(trial))) {
        note(&trial->verdict, loss.file->name,
             "it overwrites a file that it never read, and then reports the failure");
        return false;
    }
    loss_describe(&loss, &trial->expected, &trial->run.files, &trial->verdict.detail);
    return decide(&trial->verdict, FINDING_DATA_LOSS, "%s is lost", loss.file->name);
}

static bool judge_content(struct program_trial *trial)
{
    const struct execution *run = &trial->run;
    if (!execution_succeeded(run) || !differences_find(&trial->expected, &trial->run.files, NULL) ||
        excuse_dropped_failure(trial))
        return false;
    const char *name =
        differences_find(&trial->expected, &trial->run.files, &trial->verdict.detail);
    const struct expected_file *file = MAP_FIND(trial->expected.files, name);
    return decide(&trial->verdict, FINDING_FALSE_SUCCESS, "it exits with 0 though %s is %s",
                  file_title(name), file && file->after.type == NO_FILE ? "still there" : "wrong");
}

/* A file that the run keeps, although a close or a sync said that its data may not be stored. */
static const struct file_state *doubtful_file(const struct program_trial *trial)
{
    const struct execution *run = &trial->run;
    for (EACH_VALUE(file, trial->run.files))
        if (execution_succeeded(run) && file->after.type == A_FILE &&
            ledger_file(&run->ledger, file->id)->doubt.call &&
            MAP_FIND(trial->expected.files, file->name) && file->compared)
            return file;
    return NULL;
}

static bool judge_doubt(struct program_trial *trial)
{
    const struct file_state *file = doubtful_file(trial);
    if (!file || excuse_dropped_failure(trial))
        return false;
    text_add_file_title(&trial->verdict.detail, file->name);
    text_format(&trial->verdict.detail,
                " held unsynced data when %s failed, and that data may never reach the disk\n",
                call_name(ledger_file(&trial->run.ledger, file->id)->doubt.call));
    return decide(&trial->verdict, FINDING_FALSE_SUCCESS,
                  "it exits with 0 though %s may be incomplete", file_title(file->name));
}

static void decide_on_check(struct program_trial *trial)
{
    struct text *detail = &trial->verdict.detail;
    AUTO(free) char *tail = output_tail(trial->checker.output);
    AUTO(free) char *said = spelt_lines(tail, strlen(tail));
    text_format(detail, "the check %s%s\n", trial->checker.failure, *tail ? ":" : "");
    text_add_block(detail, said, 2, "| ");
    decide(&trial->verdict, FINDING_CHECK, "the check fails");
}

/* The check sees the files as the disk may hold them: without what a failed flush left in doubt. */
static int judge_by_check(struct program_trial *trial, struct error *err)
{
    struct execution *run = &trial->run;
    const struct file_state *doubtful = doubtful_file(trial);
    if (doubtful) {
        const struct file_history *history = ledger_file(&run->ledger, doubtful->id);
        if (history->doubt.from >= history->doubt.to ||
            truncate(doubtful->path, (off_t)history->doubt.from) < 0) {
            note(&trial->verdict, doubtful->name,
                 "it ignores a failed close or sync of a file that it updates in place");
            doubtful = NULL;
        }
    }
    const int r = checker_run(&trial->checker, run, MAX(run->manner.timeout, check_timeout), err);
    if (r < 0 || !trial->checker.failure)
        return r;
    struct text *detail = &trial->verdict.detail;
    if (doubtful) {
        text_add_file_title(detail, doubtful->name);
        text_add(detail, " was cut back to its synced part, which is all that a failed close or "
                         "sync promises\n");
    }
    decide_on_check(trial);
    return 0;
}

static bool judge_leak(struct program_trial *trial)
{
    const struct execution *run = &trial->run;
    for (EACH_ITEM(thread, run->result.threads))
        if (expectation_is_exceeded(&trial->expected, run, INCIDENT_LEFT_PROCESS, thread->program))
            return decide(&trial->verdict, FINDING_LEAK, "%s is left running", thread->program);
    return false;
}

/* A run that merely took long under a fault, as on a busy machine, met it in many places. */
static bool was_retrying(const struct injector *injector)
{
    enum { RECENT = 4 };
    const size_t count = injector->firings.count;
    for (size_t back = 2; back <= RECENT && back <= count; back++)
        if (injector->firings.items[count - back].stack == injector->firings.items[count - 1].stack)
            return true;
    return false;
}

static void add_notes(struct program_trial *trial)
{
    const struct execution *run = &trial->run;
    const char *leftover = leftover_find(&trial->expected, &trial->run.files);
    if (leftover)
        note(&trial->verdict, leftover, "it leaves a temporary file behind");
    if (run->lifted && execution_succeeded(run) && was_retrying(engine_injector(run->engine)))
        note(&trial->verdict, NULL, "it retries a persistent fault until that is lifted");
}

int program_trial_judge(struct program_trial *trial, struct error *err)
{
    if (trial->known_crash) {
        judge_against_known_crash(trial);
        return 0;
    }
    if (judge_crashes(trial) || judge_hang(trial))
        return 0;
    if (trial->run.config->check) {
        const int r = judge_by_check(trial, err);
        if (r < 0 || trial->verdict.kind)
            return r;
    } else if (judge_loss(trial) || judge_content(trial) || judge_doubt(trial)) {
        return 0;
    }
    if (!judge_leak(trial))
        add_notes(trial);
    return 0;
}

static int judge_state_by_check(struct program_trial *trial, const struct cut *cut, enum pace pace,
                                struct error *err)
{
    const int64_t timeout = trial->run.config->timeout ?: check_timeout;
    int r = recorded_run_rewind(&trial->recorded_run, cut, &trial->run, err);
    if (r == 0)
        r = checker_run(&trial->checker, &trial->run, pace == QUICK ? timeout : 3 * timeout, err);
    if (r == 0 && trial->checker.failure)
        decide_on_check(trial);
    return r;
}

static int judge_survival(struct program_trial *trial, const struct cut *cut, struct error *err)
{
    struct survival_report report = {0};
    const int r = survival_judge(&trial->recorded_run, cut, &report, err);
    trial->verdict.detail = report.detail;
    if (report.survival == DOES_NOT_SURVIVE)
        decide(&trial->verdict, FINDING_DATA_LOSS, "%s is lost", report.name);
    else if (report.survival == SURVIVAL_UNKNOWN)
        note(&trial->verdict, report.name, "only a --check can judge some states, since %s",
             report.reason);
    return r;
}

int program_trial_judge_cut(struct program_trial *trial, const struct cut *cut, enum pace pace,
                            struct error *err)
{
    verdict_clear(&trial->verdict);
    const int r = execution_may_start(&trial->run);
    if (r < 0)
        return r;
    trial->run.runs++;
    return trial->run.config->check ? judge_state_by_check(trial, cut, pace, err)
                                    : judge_survival(trial, cut, err);
}
