#include "harness/cli/attach/variables.h"

#include "inject/variable/inspector.h"

#include <math.h>

int variables_prepare(struct visit *visit, pid_t tid, struct error *err)
{
    const struct word_list *expressions = &visit->config->status;
    struct engine *engine = visit->engine;
    visit->inspector = inspector_new();
    struct address_space *space = address_space_new(engine_tracer(engine)->unwinder);
    int r = 0;
    for (size_t i = 0; r == 0 && i < expressions->count; i++) {
        r = inspector_prepare(visit->inspector, space, tid, expressions->items[i], err);
        if (r < 0)
            error_prefix(err, r, "--status %s", expressions->items[i]);
    }
    address_space_free(space);
    return r;
}

static json_t *text_of(const struct value *value)
{
    AUTO(text) struct text text = {0};
    value_format(value, &text);
    return json_text(text.bytes);
}

/* What JSON has no number for is a string. */
static json_t *value_json(const struct value *value)
{
    json_t *parts = NULL;
    switch (value->kind) {
    case VALUE_IS_SIGNED:
    case VALUE_IS_UNSIGNED:
        return value->integer >= INT64_MIN && value->integer <= INT64_MAX &&
                       (value->kind == VALUE_IS_SIGNED || value->integer >= 0)
                   ? json_integer((json_int_t)value->integer)
                   : text_of(value);
    case VALUE_IS_BOOL:
        return json_boolean(value->integer);
    case VALUE_IS_FLOAT:
        return isfinite(value->real) ? json_real(value->real) : text_of(value);
    case VALUE_IS_POINTER:
        return value->integer ? text_of(value) : json_null();
    case VALUE_IS_STRING:
        return json_text(text_string(&value->bytes));
    case VALUE_IS_ARRAY:
        parts = json_array();
        for (size_t i = 0; i < value->parts.count; i++)
            json_array_append_new(parts, value_json(&value->parts.items[i]));
        return parts;
    case VALUE_IS_STRUCT:
        parts = json_object();
        for (size_t i = 0; i < value->parts.count; i++)
            json_object_set_new(parts, value->parts.items[i].name,
                                value_json(&value->parts.items[i]));
        return parts;
    default:
        return text_of(value);
    }
}

static json_t *reading_json(const struct reading *reading, const char *problem)
{
    json_t *expression = json_text(reading->expression);
    if (problem)
        return json_pack("{s:o,s:o}", "expression", expression, "error", json_text(problem));
    return json_pack("{s:o,s:o,s:o}", "expression", expression, "value",
                     value_json(&reading->value), "text", text_of(&reading->value));
}

json_t *variables_read(struct visit *visit, const struct process *process)
{
    const struct word_list *expressions = &visit->config->status;
    if (expressions->count == 0)
        return NULL;
    AUTO(free) struct reading *readings = xcalloc(expressions->count, sizeof *readings);
    for (size_t i = 0; i < expressions->count; i++)
        readings[i].expression = expressions->items[i];
    if (process)
        inspector_read(visit->inspector, engine_tracer(visit->engine), process, readings,
                       expressions->count);
    json_t *variables = json_array();
    for (size_t i = 0; i < expressions->count; i++) {
        const char *problem = process ? readings[i].problem : "the process has ended";
        json_array_append_new(variables, reading_json(&readings[i], problem));
        reading_clear(&readings[i]);
    }
    return variables;
}

void text_add_variables(struct text *out, const char *label, const json_t *variables)
{
    for (size_t i = 0; i < json_array_size(variables); i++) {
        const json_t *variable = json_array_get(variables, i);
        const char *error = json_string_at(variable, "error");
        text_format(out, "%9s  %s = ", i == 0 ? label : "", json_string_at(variable, "expression"));
        if (error)
            text_format(out, "<%.*s>\n", (int)strcspn(error, "\n"), error);
        else
            text_format(out, "%s\n", json_string_at(variable, "text"));
    }
}
