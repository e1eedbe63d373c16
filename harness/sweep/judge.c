/* The verdicts of docs/sweep.md. Each function decides one, and the first that applies stands. */
#include "harness/finding/describe.h"
#include "harness/program/shells.h"
#include "harness/report/text.h"
#include "harness/sweep/difference.h"
#include "harness/sweep/reproduce/likeness.h"
#include "harness/sweep/sweeper.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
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

static bool judge_crashes(struct sweeper *sweeper)
{
    for (EACH_ITEM(crash, sweeper->run.result.crashes)) {
        if (expectation_has_crash(&sweeper->expected, crash))
            continue;
        AUTO(free) char *errors = output_tail(sweeper->run.streams[STDERR_FILENO]);
        AUTO(free) char *id = finding_id_of(crash_identity(crash));
        if (strcmp(id, sweeper->saved_id ?: "") != 0 && crash_is_deliberate(crash, errors)) {
            note(&sweeper->verdict, last_line(errors), "%s aborts on purpose", crash->program);
            continue;
        }
        return decide_on_crash(&sweeper->verdict, crash);
    }
    return false;
}

static bool judge_against_known_crash(struct sweeper *sweeper)
{
    for (EACH_ITEM(crash, sweeper->run.result.crashes)) {
        AUTO(named_stack) named_stack stack = named_stack_of(crash->stack, NULL);
        const enum crash_likeness likeness = known_crash_likeness(sweeper->known_crash, &stack);
        if (likeness == CRASH_IS_THE_SAME)
            return decide_on_crash(&sweeper->verdict, crash);
        AUTO(free) char *summary = crash_summary(crash);
        const char *where = " in the same functions, or this one in another build";
        if (!expectation_has_crash(&sweeper->expected, crash))
            note(&sweeper->verdict, NULL, "another crash%s: %s",
                 likeness == CRASH_ELSEWHERE ? "" : where, summary);
    }
    return false;
}

static bool judge_hang(struct sweeper *sweeper)
{
    const struct run_result *result = &sweeper->run.result;
    if (result->end == RUN_EXITED)
        return false;
    return decide(&sweeper->verdict, FINDING_HANG, "it %s",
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
static const char *dropped_failure(const struct sweeper *sweeper)
{
    const struct execution *run = &sweeper->run;
    for (EACH_ITEM(end, run->ends))
        if (end->child_of_shell && !has_failed(run, end->parent) &&
            expectation_is_exceeded(&sweeper->expected, run, HABIT_FAILED_COMMAND, end->program))
            return end->program;
    if (shell_passed_failure_on(run))
        return NULL;
    /* A redirection or a built-in command fails within the shell, which says so and goes on. */
    const struct injector *injector = engine_injector(run->engine);
    const bool complained =
        content_of_fd(run->streams[STDERR_FILENO]).size > sweeper->expected.errors.size;
    for (size_t i = 0; complained && i < injector->firings.count; i++)
        if (run->struck_shell || is_shell_name(injector->firings.items[i].program))
            return injector->firings.items[i].program;
    return NULL;
}

static bool excuse_dropped_failure(struct sweeper *sweeper)
{
    const char *program = dropped_failure(sweeper);
    if (program)
        note(&sweeper->verdict, NULL,
             "%s reports a failure, but a shell drops its status (see set -e and pipefail)",
             program);
    return program != NULL;
}

static bool judge_loss(struct sweeper *sweeper)
{
    const struct execution *run = &sweeper->run;
    const struct loss loss = loss_find(&sweeper->expected, run);
    if (!loss.file)
        return false;
    if (loss.overwritten_unread && (!execution_succeeded(run) || dropped_failure(sweeper))) {
        note(&sweeper->verdict, loss.file->name,
             "it overwrites a file that it never read, and then reports the failure");
        return false;
    }
    loss_describe(&loss, &sweeper->expected, &sweeper->run.files, &sweeper->verdict.detail);
    return decide(&sweeper->verdict, FINDING_DATA_LOSS, "%s is lost", loss.file->name);
}

static bool judge_content(struct sweeper *sweeper)
{
    const struct execution *run = &sweeper->run;
    if (!execution_succeeded(run) ||
        !differences_find(&sweeper->expected, &sweeper->run.files, NULL) ||
        excuse_dropped_failure(sweeper))
        return false;
    const char *name =
        differences_find(&sweeper->expected, &sweeper->run.files, &sweeper->verdict.detail);
    const struct expected_file *file = MAP_FIND(sweeper->expected.files, name);
    return decide(&sweeper->verdict, FINDING_FALSE_SUCCESS, "it exits with 0 though %s is %s",
                  file_title(name), file && file->after.type == NO_FILE ? "still there" : "wrong");
}

/* A file that the run keeps, although a close or a sync said that its data may not be stored. */
static const struct file_state *doubtful_file(const struct sweeper *sweeper)
{
    const struct execution *run = &sweeper->run;
    for (EACH_VALUE(file, sweeper->run.files))
        if (execution_succeeded(run) && file->after.type == A_FILE &&
            ledger_file(&run->ledger, file->id)->doubt.call &&
            MAP_FIND(sweeper->expected.files, file->name) && file->compared)
            return file;
    return NULL;
}

static bool judge_doubt(struct sweeper *sweeper)
{
    const struct file_state *file = doubtful_file(sweeper);
    if (!file || excuse_dropped_failure(sweeper))
        return false;
    text_add_file_title(&sweeper->verdict.detail, file->name);
    text_format(&sweeper->verdict.detail,
                " held unsynced data when %s failed, and that data may never reach the disk\n",
                call_name(ledger_file(&sweeper->run.ledger, file->id)->doubt.call));
    return decide(&sweeper->verdict, FINDING_FALSE_SUCCESS,
                  "it exits with 0 though %s may be incomplete", file_title(file->name));
}

static void decide_on_check(struct sweeper *sweeper)
{
    struct text *detail = &sweeper->verdict.detail;
    AUTO(free) char *tail = output_tail(sweeper->checker.output);
    AUTO(free) char *said = spelt_lines(tail, strlen(tail));
    text_format(detail, "the check %s%s\n", sweeper->checker.failure, *tail ? ":" : "");
    text_add_block(detail, said, 2, "| ");
    decide(&sweeper->verdict, FINDING_CHECK, "the check fails");
}

/* The check sees the files as the disk may hold them: without what a failed flush left in doubt. */
static int judge_by_check(struct sweeper *sweeper, struct error *err)
{
    struct execution *run = &sweeper->run;
    const struct file_state *doubtful = doubtful_file(sweeper);
    if (doubtful) {
        const struct file_history *history = ledger_file(&run->ledger, doubtful->id);
        if (history->doubt.from >= history->doubt.to ||
            truncate(doubtful->path, (off_t)history->doubt.from) < 0) {
            note(&sweeper->verdict, doubtful->name,
                 "it ignores a failed close or sync of a file that it updates in place");
            doubtful = NULL;
        }
    }
    const int r = checker_run(&sweeper->checker, run, MAX(run->manner.timeout, check_timeout), err);
    if (r < 0 || !sweeper->checker.failure)
        return r;
    struct text *detail = &sweeper->verdict.detail;
    if (doubtful) {
        text_add_file_title(detail, doubtful->name);
        text_add(detail, " was cut back to its synced part, which is all that a failed close or "
                         "sync promises\n");
    }
    decide_on_check(sweeper);
    return 0;
}

static bool judge_leak(struct sweeper *sweeper)
{
    const struct execution *run = &sweeper->run;
    for (EACH_ITEM(thread, run->result.threads))
        if (expectation_is_exceeded(&sweeper->expected, run, HABIT_LEFT_PROCESS, thread->program))
            return decide(&sweeper->verdict, FINDING_LEAK, "%s is left running", thread->program);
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

static void add_notes(struct sweeper *sweeper)
{
    const struct execution *run = &sweeper->run;
    const char *leftover = leftover_find(&sweeper->expected, &sweeper->run.files);
    if (leftover)
        note(&sweeper->verdict, leftover, "it leaves a temporary file behind");
    if (run->lifted && execution_succeeded(run) && was_retrying(engine_injector(run->engine)))
        note(&sweeper->verdict, NULL, "it retries a persistent fault until that is lifted");
}

int sweeper_judge(struct sweeper *sweeper, struct error *err)
{
    if (sweeper->known_crash) {
        judge_against_known_crash(sweeper);
        return 0;
    }
    if (judge_crashes(sweeper) || judge_hang(sweeper))
        return 0;
    if (sweeper->run.config->check) {
        const int r = judge_by_check(sweeper, err);
        if (r < 0 || sweeper->verdict.kind)
            return r;
    } else if (judge_loss(sweeper) || judge_content(sweeper) || judge_doubt(sweeper)) {
        return 0;
    }
    if (!judge_leak(sweeper))
        add_notes(sweeper);
    return 0;
}

static int judge_state_by_check(struct sweeper *sweeper, const struct cut *cut, enum pace pace,
                                struct error *err)
{
    const int64_t timeout = sweeper->run.config->timeout ?: check_timeout;
    int r = recorded_run_rewind(&sweeper->recorded_run, cut, &sweeper->run, err);
    if (r == 0)
        r = checker_run(&sweeper->checker, &sweeper->run, pace == QUICK ? timeout : 3 * timeout,
                        err);
    if (r == 0 && sweeper->checker.failure)
        decide_on_check(sweeper);
    return r;
}

static int judge_survival(struct sweeper *sweeper, const struct cut *cut, struct error *err)
{
    struct survival_report report = {0};
    const int r = survival_judge(&sweeper->recorded_run, cut, &report, err);
    sweeper->verdict.detail = report.detail;
    if (report.survival == DOES_NOT_SURVIVE)
        decide(&sweeper->verdict, FINDING_DATA_LOSS, "%s is lost", report.name);
    else if (report.survival == SURVIVAL_UNKNOWN)
        note(&sweeper->verdict, report.name, "only a --check can judge some states, since %s",
             report.reason);
    return r;
}

int sweeper_judge_cut(struct sweeper *sweeper, const struct cut *cut, enum pace pace,
                      struct error *err)
{
    verdict_clear(&sweeper->verdict);
    const int r = execution_may_start(&sweeper->run);
    if (r < 0)
        return r;
    sweeper->run.runs++;
    return sweeper->run.config->check ? judge_state_by_check(sweeper, cut, pace, err)
                                      : judge_survival(sweeper, cut, err);
}
