/* `--status`: the values of variables at the start, at each fault and at the end. */
#include "harness/cli/attach/attach_session.h"
#include "inject/variable/inspector.h"

#include <math.h>

int variables_prepare(struct attach_session *session, struct address_space *space, pid_t tid,
                      struct error *err)
{
    session->inspector = inspector_new();
    for (EACH_ITEM(expression, session->config->status)) {
        const int r = inspector_prepare(session->inspector, space, tid, *expression, err);
        if (r < 0)
            return error_prefix(err, r, "--status %s", *expression);
    }
    return 0;
}

static char *format_value(const struct value *value)
{
    struct text text = {0};
    value_format(value, &text);
    return text_take(&text);
}

static json_t *text_of(const struct value *value)
{
    AUTO(free) char *text = format_value(value);
    return json_text(text);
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
        for (EACH_ITEM(part, value->parts))
            json_array_append_new(parts, value_json(part));
        return parts;
    case VALUE_IS_STRUCT:
        parts = json_object();
        for (EACH_ITEM(part, value->parts))
            json_object_set_new(parts, part->name, value_json(part));
        return parts;
    default:
        return text_of(value);
    }
}

variable_readings variables_read(struct attach_session *session, const struct process *process)
{
    const struct word_list *expressions = &session->config->status;
    variable_readings variables = {0};
    if (expressions->count == 0)
        return variables;
    AUTO(free) struct reading *readings = xcalloc(expressions->count, sizeof *readings);
    for (size_t i = 0; i < expressions->count; i++)
        readings[i].expression = expressions->items[i];
    if (process)
        inspector_read(session->inspector, session->tracer, process, readings, expressions->count);
    for (size_t i = 0; i < expressions->count; i++) {
        const char *problem = process ? readings[i].problem : "the process has ended";
        const struct variable_reading variable = {
            .expression = xstrdup(readings[i].expression),
            .text = problem ? NULL : format_value(&readings[i].value),
            .error = string_copy(problem),
            .value = problem ? NULL : value_json(&readings[i].value),
        };
        ARRAY_PUSH(variables, variable);
        reading_clear(&readings[i]);
    }
    return variables;
}
