/* The API for reading a step's arguments. */
#include "harness/model/state/model_error.h"
#include "harness/model/state/step.h"

#include <string.h>

static const int64_t first_placeholder = INT64_C(0x5100000000000000);

int64_t placeholder_of(int64_t ref)
{
    return first_placeholder + ref;
}

int64_t placeholder_ref(int64_t value, int ref_count)
{
    return value >= first_placeholder && value - first_placeholder < ref_count
               ? value - first_placeholder
               : -1;
}

void step_require(const mh_step *step, unsigned hooks, const char *function)
{
    static const char *const names[] = {".pre", ".draw",  ".post",   ".next",
                                        ".run", ".setup", ".cleanup"};
    if (step->hook & hooks)
        return;
    AUTO(text) struct text allowed = {0};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (hooks & 1U << i)
            text_format(&allowed, "%s%s", allowed.length ? ", " : "", names[i]);
    model_error("it calls %s, which belongs in %s", function, allowed.bytes);
}

static const struct argument *find(mh_step *step, const char *name, unsigned kinds,
                                   const char *function)
{
    step_require(step, HOOKS_OF_A_STEP, function);
    const struct argument *arg = step_argument(step->step, name);
    if (!arg)
        model_error("it reads the argument \"%s\", which the command does not have", name);
    if (!(kinds & 1U << arg->kind))
        model_error("%s cannot read \"%s\", which is an argument of another kind", function, name);
    return arg;
}

enum { ANY_REF = 1U << VALUE_REF | 1U << VALUE_STALE_REF | 1U << VALUE_FOREIGN_REF };

int64_t mh_int(mh_step *step, const char *name)
{
    return find(step, name, 1U << VALUE_INT, __func__)->number;
}

bool mh_bool(mh_step *step, const char *name)
{
    return find(step, name, 1U << VALUE_BOOL, __func__)->number;
}

int mh_choice(mh_step *step, const char *name)
{
    return (int)find(step, name, 1U << VALUE_CHOICE, __func__)->number;
}

const char *mh_string(mh_step *step, const char *name)
{
    return find(step, name, 1U << VALUE_STRING | 1U << VALUE_CHOICE, __func__)->bytes;
}

const uint8_t *mh_bytes(mh_step *step, const char *name, size_t *length)
{
    const struct argument *arg = find(step, name, 1U << VALUE_BYTES | 1U << VALUE_STRING, __func__);
    if (length)
        *length = arg->length;
    return (const uint8_t *)arg->bytes;
}

const int64_t *mh_int_list(mh_step *step, const char *name, size_t *length)
{
    const struct argument *arg = find(step, name, 1U << VALUE_LIST, __func__);
    if (length)
        *length = arg->length;
    return arg->items;
}

int64_t step_ref_value(const mh_step *step, const struct argument *arg)
{
    const size_t index = (size_t)(arg - step->step->args);
    if (arg->kind != VALUE_FOREIGN_REF)
        return step->history ? step->history->refs[arg->number] : placeholder_of(arg->number);
    if (!step->history)
        return placeholder_of(-1 - (int64_t)index);
    int64_t value = 0;
    const char *values = history_bytes(step->history, step->record->foreign);
    if (values && step->record->foreign.length >= (index + 1) * sizeof value)
        memcpy(&value, values + index * sizeof value, sizeof value);
    return value;
}

int64_t mh_ref(mh_step *step, const char *name)
{
    return step_ref_value(step, find(step, name, ANY_REF, __func__));
}

void *mh_ptr(mh_step *step, const char *name)
{
    return (void *)(uintptr_t)step_ref_value(step, find(step, name, ANY_REF, __func__));
}

bool mh_is_stale(mh_step *step, const char *name)
{
    return find(step, name, ANY_REF, __func__)->kind == VALUE_STALE_REF;
}

bool mh_is_foreign(mh_step *step, const char *name)
{
    return find(step, name, ANY_REF, __func__)->kind == VALUE_FOREIGN_REF;
}

int mh_branch(mh_step *step)
{
    return step->step ? step->step->branch : 0;
}
