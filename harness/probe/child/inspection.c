#include "harness/probe/child/inspection.h"

#include "harness/run/engine.h"
#include "inject/variable/inspector.h"

#include <errno.h>
#include <stdio.h>
#include <sys/param.h>

static enum field_form form_of(const struct value *value)
{
    const bool is_integer = value->kind == VALUE_IS_SIGNED || value->kind == VALUE_IS_UNSIGNED ||
                            value->kind == VALUE_IS_BOOL;
    if (is_integer && value->integer >= INT64_MIN && value->integer <= UINT64_MAX)
        return FORM_INTEGER;
    return value->kind == VALUE_IS_POINTER && !value->integer ? FORM_NULL : FORM_TEXT;
}

static void answer(const struct reading *reading, struct inspected *item)
{
    const struct value *value = &reading->value;
    AUTO(text) struct text text = {0};
    if (reading->problem)
        text_format(&text, "<%s>", reading->problem);
    else if (value->kind == VALUE_IS_STRING)
        text_format(&text, "%s%s", text_string(&value->bytes), value->cut ? "..." : "");
    else
        value_format(value, &text);
    mh_value *out = &item->value;
    *out = (mh_value){
        .readable = !reading->problem,
        .integer = (int64_t)value->integer,
        .real = value->kind == VALUE_IS_FLOAT ? value->real : (double)value->integer,
    };
    if (snprintf(out->text, sizeof out->text, "%s", text.bytes) >= (int)sizeof out->text)
        memcpy(out->text + sizeof out->text - sizeof "...", "...", sizeof "...");
    item->form = form_of(value);
}

static enum inspection_outcome outcome_of(const struct reading *reading, struct error *mistake)
{
    if (reading->result == 0 || reading->result == -EFAULT)
        return INSPECTION_DONE;
    if (reading->result == -ESRCH)
        return INSPECTION_ENDED;
    AUTO(text) struct text quoted = {0};
    text_add_quoted(&quoted, reading->expression, strlen(reading->expression), 100);
    error_set(mistake, 0, "cannot read %s: %s", quoted.bytes, reading->problem);
    return INSPECTION_MISTAKE;
}

enum inspection_outcome inspection_answer(struct inspection *request, struct inspector *inspector,
                                          struct engine *engine)
{
    const struct process *process = tracer_process(engine_tracer(engine), request->pid);
    if (!process)
        return INSPECTION_ENDED;
    if (!process->family.number)
        return INSPECTION_TOO_EARLY;

    const size_t count = MIN(request->count, (uint32_t)MH_MAX_VARIABLES);
    char expressions[MH_MAX_VARIABLES][sizeof request->items[0].expression];
    struct reading readings[MH_MAX_VARIABLES];
    for (size_t i = 0; i < count; i++) {
        memcpy(expressions[i], request->items[i].expression, sizeof expressions[i]);
        expressions[i][sizeof expressions[i] - 1] = '\0';
        readings[i] = (struct reading){.expression = expressions[i]};
    }
    const size_t loaded = inspector_modules_loaded(inspector);
    inspector_read(inspector, engine_tracer(engine), process, readings, count);
    /* The time that it takes to load a large program is not the step's. */
    if (inspector_modules_loaded(inspector) > loaded && engine_plan(engine)->step_sync)
        step_sync_progress(engine_plan(engine)->step_sync);

    enum inspection_outcome outcome = INSPECTION_DONE;
    for (size_t i = 0; i < count; i++) {
        if (outcome == INSPECTION_DONE)
            outcome = outcome_of(&readings[i], &request->mistake);
        answer(&readings[i], &request->items[i]);
        reading_clear(&readings[i]);
    }
    return outcome;
}
