/* `mishap linearize`: judges each file, and lists it in the result's `histories`. */
#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "harness/base/text_file.h"
#include "harness/campaign/session.h"
#include "harness/cli/commands.h"
#include "harness/cli/linearize/explain.h"
#include "harness/report/report.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/param.h>

/* For each file. The search can take exponential time, so it needs some bound. */
#define DEFAULT_TIMEOUT (60 * SECOND)

struct history_file {
    const char *path;
    struct judged_history *entry; /* in the result */
    struct recording recording;
    struct prepared prepared;
    enum mh_linearity verdict;
    int64_t allowed; /* the time that its last search had */
};

struct job {
    const struct config *config;
    const struct builtin_model *model;
    struct result *result;
    int64_t deadline, timeout;
    struct assumptions assumptions;
};

static void release(struct history_file *file)
{
    auto_prepared(&file->prepared);
    auto_recording(&file->recording);
}

static bool has_answer(const struct prepared *prepared)
{
    for (EACH_ITEM(operation, prepared->operations))
        if (operation->responded != MH_NO_RESPONSE)
            return true;
    return false;
}

/* A pipe or a terminal can keep us waiting for ever, and there is nothing to tear down. */
static int read_history(const char *path, struct text *out, struct error *err)
{
    interrupt_listen(die_by_signal);
    const int r =
        text_file_read(strcmp(path, "-") == 0 ? "/dev/stdin" : path, RECORDING_MAX_BYTES, out, err);
    interrupt_listen(NULL);
    return r;
}

static int load(const struct job *job, struct history_file *file, struct error *err)
{
    struct recording *recording = &file->recording;
    AUTO(text) struct text text = {0};
    int r = read_history(file->path, &text, err);
    if (r < 0)
        return r;
    recording_init(recording);
    r = recording_read(recording, &text, err);
    if (r == 0)
        r = builtin_prepare(job->model, job->assumptions, recording, &file->prepared, err);
    if (r < 0)
        return error_prefix(err, r, "%s:%zu", file->path, recording->error_line);

    file->entry->operations = (int64_t)recording->calls.count;
    file->entry->has_operations = true;
    if (recording->skipped_lines)
        result_note(job->result,
                    "%s: skipped %zu line%s without an operation, the first at line %zu",
                    file->path, recording->skipped_lines, plural(recording->skipped_lines),
                    recording->first_skipped_line);
    if (!has_answer(&file->prepared))
        result_note(job->result, "warning: no call in %s succeeded, so it says nothing",
                    file->path);
    return 0;
}

static bool is_interrupted(void)
{
    return interrupt_signal() != 0;
}

static void search(const struct job *job, struct history_file *file, int64_t allowed)
{
    mh_history *history = &file->prepared.history;
    history->timeout_ms = (allowed - 1) / MILLISECOND + 1;
    history->max_memory = job->config->limits.memory;
    history->should_stop = is_interrupted;
    AUTO(free) mh_ordering *ordering = NULL;
    file->allowed = allowed;
    file->verdict = history->count ? mh_linearize(history, &ordering) : MH_LINEARIZABLE;
    file->entry->linearizable = file->verdict == MH_LINEARIZABLE;
    file->entry->is_decided = file->entry->linearizable || file->verdict == MH_NOT_LINEARIZABLE;
    if (file->verdict == MH_NOT_LINEARIZABLE)
        ARRAY_PUSH(job->result->findings, explain_history(file->path, job->model, &file->recording,
                                                          &file->prepared, ordering));
}

static bool wants_more_time(const struct job *job, const struct history_file *file)
{
    return file->verdict == MH_OUT_OF_TIME && file->allowed < job->timeout;
}

static void judge(const struct job *job, struct history_file *file, size_t files_left)
{
    if (clock_now() >= job->deadline)
        return;
    struct error err;
    if (!file->recording.calls.count && load(job, file, &err) < 0) {
        file->verdict = MH_BAD_HISTORY;
        file->entry->error = xstrdup(err.message);
        if (!is_interrupted())
            console_error(&err);
    } else {
        const int64_t share = (job->deadline - clock_now()) / (int64_t)files_left;
        if (share > file->allowed)
            search(job, file, MIN(share, job->timeout));
    }
    if (!wants_more_time(job, file))
        release(file);
}

/* Each file gets its share of the budget; a second round hands out what the quick ones left. */
static void judge_all(const struct job *job, struct history_file *files, size_t count)
{
    for (int round = 0; round < 2; round++) {
        size_t left = 0;
        for (size_t i = 0; i < count; i++)
            left += wants_more_time(job, &files[i]);
        for (size_t i = 0; i < count && left > 0 && !is_interrupted(); i++) {
            progress_show("histories", count - left, count);
            if (wants_more_time(job, &files[i]))
                judge(job, &files[i], left--);
        }
    }
    progress_end();
}

static void note_undecided(const struct job *job, const struct history_file *file)
{
    const bool of_memory = file->verdict == MH_OUT_OF_MEMORY;
    const char *limit = of_memory                    ? "max-memory"
                        : wants_more_time(job, file) ? "budget"
                                                     : "timeout";
    file->entry->limit = xstrdup(limit);
    result_note(job->result, "warning: %s is undecided: the search ran out of %s; raise --%s",
                file->path, of_memory ? "memory" : "time", limit);
}

static int conclude(const struct job *job, const struct history_file *files, size_t count,
                    struct error *err)
{
    size_t passed = 0, failed = 0, unread = 0, undecided = 0;
    for (const struct history_file *file = files; file < files + count; file++) {
        passed += file->verdict == MH_LINEARIZABLE;
        failed += file->verdict == MH_NOT_LINEARIZABLE;
        unread += file->verdict == MH_BAD_HISTORY;
        if (file->verdict == MH_OUT_OF_TIME || file->verdict == MH_OUT_OF_MEMORY) {
            undecided++;
            note_undecided(job, file);
        }
    }
    if (undecided)
        job->result->complete = false;
    if (!job->config->brief)
        result_print(job->result);
    const char *noun = count == 1 ? "history" : "histories";
    if (passed == count)
        console_print(GREEN "PASS" PLAIN "  %zu %s linearizable\n", count, noun);
    else if (unread < count && (count > 1 || job->config->brief))
        console_print("%s" PLAIN "  %zu %s: %zu linearizable, %zu not, %zu undecided, %zu unread\n",
                      failed ? RED "FAIL" : YELLOW "OPEN", count, noun, passed, failed, undecided,
                      unread);
    if (unread || (undecided && !failed))
        return error_set(err, -EINVAL, "no verdict for %zu of %zu %s", unread + undecided, count,
                         noun);
    return 0;
}

static int read_initial(const char *typed, struct text *out, struct error *err)
{
    struct cursor cursor = {typed, typed + strlen(typed), .line = 1};
    /* As a symbol, JSON's null would equal no value of any history. */
    cursor.is_json = strcmp(typed, "null") == 0 || cursor_sees_json_object(cursor);
    int r = datum_read(&cursor, out, err);
    if (r == 0 && cursor_peek(&cursor) >= 0)
        r = error_set(err, -EINVAL, "expected one value, such as 0, nil or '\"some text\"'");
    return r < 0 ? error_prefix(err, r, "--initial") : 0;
}

int linearize_histories(const struct config *config, struct result *result, struct error *err)
{
    struct job job = {config, NULL, result, session_deadline(config),
                      .timeout = config->timeout ?: DEFAULT_TIMEOUT};
    result->has_histories = true;
    AUTO(text) struct text initial = {0};
    if (builtin_find(config->model, &job.model, err) < 0 ||
        read_initial(config->initial ?: "nil", &initial, err) < 0)
        return -EINVAL;
    job.assumptions = (struct assumptions){initial.bytes, config->failed_cas_compares};
    const size_t count = config->operands.count;
    if (count == 0)
        return error_set(err, -EINVAL, "name the files to judge; - is standard input");

    AUTO(free) struct history_file *files = xcalloc(count, sizeof *files);
    for (size_t i = 0; i < count; i++)
        ARRAY_PUSH(result->histories,
                   (struct judged_history){.file = xstrdup(config->operands.items[i])});
    for (size_t i = 0; i < count; i++)
        files[i] = (struct history_file){config->operands.items[i], &result->histories.items[i],
                                         .verdict = MH_OUT_OF_TIME};
    judge_all(&job, files, count);
    for (size_t i = 0; i < count; i++)
        release(&files[i]);
    return is_interrupted() ? -EINTR : conclude(&job, files, count, err);
}
