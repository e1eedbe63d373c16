/* The API for returning a step's result, reading it, and expecting one. */
#include "harness/model/state/model_error.h"
#include "harness/model/state/step.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { SHOWN_BYTES = 120 };

static void set_result(mh_run *run, enum result_kind kind, const char *function)
{
    step_require(run, HOOK_RUN, function);
    if (run->record->result != RESULT_NONE)
        model_error("%s comes after another result; a step has one", function);
    run->record->result = (uint8_t)kind;
}

void mh_return_int(mh_run *run, int64_t value)
{
    set_result(run, RESULT_INT, __func__);
    run->record->number = value;
}

void mh_return_string(mh_run *run, const char *text)
{
    set_result(run, text ? RESULT_STRING : RESULT_NONE, __func__);
    if (text)
        run->record->data = history_add_string(run->history, text);
}

void mh_return_bytes(mh_run *run, const void *bytes, size_t length)
{
    set_result(run, RESULT_BYTES, __func__);
    run->record->data = history_add(run->history, bytes, length);
}

void mh_return_error(mh_run *run, const char *format, ...)
{
    set_result(run, RESULT_ERROR, __func__);
    char message[1024];
    va_list args;
    va_start(args, format);
    vsnprintf(message, sizeof message, format, args);
    va_end(args);
    run->record->data = history_add_string(run->history, message);
}

void mh_return_ref(mh_run *run, int64_t value)
{
    step_require(run, HOOK_RUN, __func__);
    const mh_command *command = run->step->command;
    if (!command->creates)
        model_error(
            "it returns a reference, but the command declares none; add .creates = \"KIND\"");
    if (run->record->created == command->creates_count)
        model_error("it returns more references than the %d that .creates_count declares",
                    command->creates_count);
    /* A step that was expected to fail has no names for what it creates. */
    if (run->record->created < run->step->ref_count)
        run->history->refs[run->step->first_ref + run->record->created] = value;
    if (run->record->created++ == 0 && run->record->result == RESULT_NONE)
        run->record->number = value;
}

void mh_return_ptr(mh_run *run, const void *pointer)
{
    mh_return_ref(run, (int64_t)(uintptr_t)pointer);
}

int64_t mh_created(mh_step *step, int index)
{
    step_require(step, HOOKS_THAT_JUDGE, __func__);
    if (index < 0 || index >= step->step->command->creates_count)
        model_error("it asks for resource %d, counting from 0, but the command creates %d", index,
                    step->step->command->creates_count);
    if (!step->history)
        return placeholder_of(step->step->first_ref + index);
    if (index < step->step->ref_count)
        return step->history->refs[step->step->first_ref + index];
    return index == 0 ? step->record->number : 0;
}

bool mh_has_result(mh_step *step)
{
    step_require(step, HOOKS_THAT_JUDGE, "a function that reads or expects a result");
    step->transition.checked = true;
    return step->record && step->record->outcome == STEP_RETURNED;
}

static const char *result_data(mh_step *step, unsigned kinds, size_t *length)
{
    const bool present = mh_has_result(step) && step->record->result <= RESULT_ERROR &&
                         kinds & 1U << step->record->result;
    const char *data = present ? history_bytes(step->history, step->record->data) : NULL;
    if (length)
        *length = data ? step->record->data.length : 0;
    return data;
}

int64_t mh_result_int(mh_step *step)
{
    return mh_has_result(step) ? step->record->number : 0;
}

const char *mh_result_string(mh_step *step)
{
    return result_data(step, 1U << RESULT_STRING | 1U << RESULT_BYTES, NULL);
}

const uint8_t *mh_result_bytes(mh_step *step, size_t *length)
{
    return (const uint8_t *)result_data(step, 1U << RESULT_STRING | 1U << RESULT_BYTES, length);
}

const char *mh_error(mh_step *step)
{
    step->transition.error_handled = true;
    return result_data(step, 1U << RESULT_ERROR, NULL);
}

void result_describe(const struct history *history, const struct step_record *record,
                     struct text *out)
{
    const char *data = history_bytes(history, record->data);
    if (record->result == RESULT_INT) {
        text_format(out, "%" PRId64, record->number);
    } else if (data) {
        text_add(out, record->result == RESULT_ERROR ? "error " : "");
        text_add_quoted(out, data, record->data.length, SHOWN_BYTES);
    } else if (record->created) {
        text_add(out, "a new resource");
    } else {
        text_add(out, "nothing");
    }
}

void step_fail_check(mh_step *step, const char *identity, const char *file, int line,
                     const char *format, ...)
{
    step->transition.failed = true;
    struct failed_check *failed_check = step->failed_check;
    if (!failed_check || failed_check->identity)
        return;
    va_list args;
    va_start(args, format);
    vsnprintf(failed_check->message, sizeof failed_check->message, format, args);
    va_end(args);
    failed_check->identity = identity;
    failed_check->file = file;
    failed_check->line = line;
}

static void reject_result(mh_step *step, const char *expected, const char *file, int line)
{
    AUTO(text) struct text got = {0};
    result_describe(step->history, step->record, &got);
    step->transition.error_handled = true;
    step_fail_check(step, step->record->result == RESULT_ERROR ? "error" : "result", file, line,
                    "expected %s, got %s", expected, got.bytes);
}

void mh_expect_failed_at(mh_step *step, const char *condition, const char *file, int line)
{
    step_fail_check(step, condition, file, line, "expected %s", condition);
}

void mh_expect_int_at(mh_step *step, int64_t value, const char *file, int line)
{
    if (!mh_has_result(step))
        return;
    const struct step_record *record = step->record;
    const bool is_number = record->result == RESULT_INT || (record->created && !record->result);
    if (is_number && record->number == value)
        return;
    char expected[32];
    snprintf(expected, sizeof expected, "%" PRId64, value);
    reject_result(step, expected, file, line);
}

void mh_expect_bytes_at(mh_step *step, const void *bytes, size_t length, const char *file, int line)
{
    size_t got_length = 0;
    const uint8_t *got = mh_result_bytes(step, &got_length);
    if (!mh_has_result(step) ||
        (got && got_length == length && (length == 0 || memcmp(got, bytes, length) == 0)))
        return;
    AUTO(text) struct text expected = {0};
    text_add_quoted(&expected, bytes, length, SHOWN_BYTES);
    size_t same = 0;
    while (got && same < length && same < got_length && got[same] == ((const uint8_t *)bytes)[same])
        same++;
    if (same >= SHOWN_BYTES)
        text_format(&expected, " (they differ at byte %zu)", same);
    reject_result(step, expected.bytes, file, line);
}

void mh_expect_string_at(mh_step *step, const char *text, const char *file, int line)
{
    if (text)
        mh_expect_bytes_at(step, text, strlen(text), file, line);
    else if (mh_has_result(step) && step->record->result != RESULT_NONE)
        reject_result(step, "nothing", file, line);
}

void mh_expect_error_at(mh_step *step, const char *text, const char *file, int line)
{
    const char *error = mh_error(step);
    step->transition.expects_error = true;
    if (!mh_has_result(step) || (error && (!text || strcmp(error, text) == 0)))
        return;
    AUTO(text) struct text expected = {0};
    text_add(&expected, text ? "error " : "an error");
    if (text)
        text_add_quoted(&expected, text, strlen(text), SHOWN_BYTES);
    reject_result(step, expected.bytes, file, line);
}

void mh_fail_at(mh_step *step, const char *file, int line, const char *format, ...)
{
    step_require(step, HOOKS_THAT_JUDGE | HOOKS_OF_THE_SYSTEM, "mh_fail");
    char message[sizeof step->failed_check->message];
    va_list args;
    va_start(args, format);
    vsnprintf(message, sizeof message, format, args);
    va_end(args);
    if (step->hook & HOOKS_THAT_JUDGE) {
        if (mh_has_result(step))
            step_fail_check(step, format, file, line, "%s", message);
        return;
    }
    history_add_failure(step->history, file, line, format, message);
}

bool mh_faulted(mh_step *step)
{
    if (step->hook == HOOK_RUN || step_is_recovery(step))
        return step_sync_faulted(&step->history->head->step_sync, mh_branch(step));
    return step->record && step->record->faulted;
}

bool mh_ever_faulted(mh_step *step)
{
    return step->ever_faulted || mh_faulted(step);
}

enum mh_cut_kind mh_cut(mh_step *step)
{
    return step->cut;
}

void mh_outcome_unknown(mh_step *step)
{
    step_require(step, HOOK_NEXT, __func__);
    step->transition.unknown = true;
}

int mh_either(mh_step *step, int count)
{
    step_require(step, HOOK_NEXT, __func__);
    if (count < 1 || step->transition.choice_count == MAX_CHOICE_POINTS)
        model_error("mh_either needs a count of 1 or more, and works at most %d times in a step",
                    MAX_CHOICE_POINTS);
    if (!step->choices)
        return 0;
    struct choice_point *choice = &step->choices[step->transition.choice_count++];
    choice->count = count;
    return choice->answer;
}
