#include "harness/case/case_json.h"

#include <errno.h>
#include <string.h>

struct reader {
    struct test_case *test;
    struct key_set *refs; /* a name's position is its number */
    struct error *err;
    size_t fault_count;
};

static int read_list(struct reader *reader, const json_t *array, struct argument *arg)
{
    int64_t *items = ARENA_ARRAY(&reader->test->arena, int64_t, json_array_size(array));
    for (size_t i = 0; i < json_array_size(array); i++) {
        if (!json_is_integer(json_array_get(array, i)))
            return error_set(reader->err, -EINVAL, "item %zu is no whole number", i + 1);
        items[i] = json_integer_value(json_array_get(array, i));
    }
    arg->kind = VALUE_LIST;
    arg->items = items;
    arg->length = json_array_size(array);
    return 0;
}

static int read_value(struct reader *reader, const json_t *value, struct argument *arg)
{
    AUTO(text) struct text bytes = {0};
    const char *live = json_string_at(value, "ref");
    const char *ref = live ? live : json_string_at(value, "stale");
    const bool single = json_object_size(value) == 1;
    if (json_is_integer(value) || json_is_boolean(value)) {
        arg->kind = json_is_integer(value) ? VALUE_INT : VALUE_BOOL;
        arg->number = json_is_true(value) ? 1 : json_integer_value(value);
    } else if (json_is_array(value)) {
        return read_list(reader, value, arg);
    } else if (json_read_exact(value, &bytes)) {
        arg->kind = json_is_string(value) ? VALUE_STRING : VALUE_BYTES;
        arg->bytes = arena_copy(&reader->test->arena, bytes.bytes, bytes.length);
        arg->length = bytes.length;
    } else if (single && json_true_at(value, "foreign")) {
        arg->kind = VALUE_FOREIGN_REF;
    } else if (single && ref) {
        if (!key_set_has(reader->refs, ref))
            return error_set(reader->err, -EINVAL, "no earlier step creates \"%s\"", ref);
        arg->kind = live ? VALUE_REF : VALUE_STALE_REF;
        arg->number = (int64_t)key_set_find(reader->refs, ref);
    } else {
        return error_set(reader->err, -EINVAL,
                         "expected a whole number, true or false, a string, a list of numbers, "
                         "{\"hex\": \"00ff\"}, {\"ref\": NAME}, {\"stale\": NAME} or "
                         "{\"foreign\": true}");
    }
    return 0;
}

static int read_args(struct reader *reader, json_t *args, struct step *step)
{
    if (args && (!json_is_object(args) || json_object_size(args) > STEP_MAX_ARGS))
        return error_set(reader->err, -EINVAL, "\"args\" must be an object of at most %d members",
                         STEP_MAX_ARGS);
    step->args = ARENA_ARRAY(&reader->test->arena, struct argument, json_object_size(args));
    const char *name = NULL;
    json_t *value = NULL;
    json_object_foreach(args, name, value) {
        struct argument *arg = &step->args[step->arg_count++];
        *arg = (struct argument){.name = arena_string(&reader->test->arena, name)};
        if (read_value(reader, value, arg) < 0)
            return error_prefix(reader->err, -EINVAL, "argument \"%s\"", name);
    }
    return 0;
}

static int read_creates(struct reader *reader, const json_t *names, struct step *step)
{
    if (names && (!json_is_array(names) || json_array_size(names) > STEP_MAX_REFS))
        return error_set(reader->err, -EINVAL, "\"creates\" must be a list of at most %d names",
                         STEP_MAX_REFS);
    step->first_ref = reader->test->ref_count;
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = json_string_value(json_array_get(names, i));
        if (!name || !key_set_add(reader->refs, name))
            return error_set(reader->err, -EINVAL,
                             "\"creates\" must list names that no other step creates");
    }
    step->ref_count = (int)json_array_size(names);
    reader->test->ref_count += step->ref_count;
    return 0;
}

static int read_fault(struct reader *reader, json_t *fault, struct fault_list *list)
{
    AUTO(text) struct text text = {0};
    if (!json_read_exact(json_is_string(fault) ? fault : json_object_get(fault, "spec"), &text) ||
        strlen(text.bytes) != text.length)
        return error_set(reader->err, -EINVAL, "expected such as {\"spec\": \"write:error=EIO\"}");
    return json_check_keys(fault, MH_WORDS("spec", "comment"), reader->err)
               ?: fault_list_parse(list, &reader->test->arena, text.bytes, reader->err);
}

static int read_faults(struct reader *reader, const json_t *faults, struct fault_list *list)
{
    reader->fault_count += json_array_size(faults);
    if (faults && (!json_is_array(faults) || reader->fault_count > CASE_MAX_FAULTS))
        return error_set(reader->err, -EINVAL,
                         "\"faults\" must be a list, and a case can hold at most %d faults",
                         CASE_MAX_FAULTS);
    for (size_t i = 0; i < json_array_size(faults); i++)
        if (read_fault(reader, json_array_get(faults, i), list) < 0)
            return error_prefix(reader->err, -EINVAL, "item %zu of \"faults\"", i + 1);
    return 0;
}

static int read_step(struct reader *reader, json_t *object)
{
    struct step *step = case_add_step(reader->test);
    step->name = arena_string(&reader->test->arena, json_string_at(object, "command"));
    int r = json_check_keys(
        object, MH_WORDS("command", "branch", "args", "creates", "faults", "comment"), reader->err);
    if (r == 0 && !step->name)
        r = error_set(reader->err, -EINVAL, "expected {\"command\": NAME, \"args\": {...}}");
    const int64_t branch = json_int_at(object, "branch");
    if (r == 0 && json_object_get(object, "branch") && (branch < 1 || branch > MH_MAX_BRANCHES))
        r = error_set(reader->err, -EINVAL, "\"branch\" must be a number from 1 to %d",
                      MH_MAX_BRANCHES);
    step->branch = r == 0 ? (int)branch : 0;
    r = r ?: read_args(reader, json_object_get(object, "args"), step);
    r = r ?: read_creates(reader, json_object_get(object, "creates"), step);
    return r ?: read_faults(reader, json_object_get(object, "faults"), &step->faults);
}

int case_from_json(json_t *root, struct test_case *out, struct error *err)
{
    AUTO(key_set) struct key_set refs = {0};
    struct reader reader = {.test = out, .refs = &refs, .err = err};
    const json_t *steps = json_object_get(root, "steps");
    if (steps && (!json_is_array(steps) || json_array_size(steps) > CASE_MAX_STEPS))
        return error_set(err, -EINVAL, "\"steps\" must be a list of at most %d steps",
                         CASE_MAX_STEPS);
    for (size_t i = 0; i < json_array_size(steps); i++)
        if (read_step(&reader, json_array_get(steps, i)) < 0)
            return error_prefix(err, -EINVAL, "step %zu", i + 1);

    out->ref_names = ARENA_ARRAY(&out->arena, const char *, (size_t)out->ref_count);
    for (size_t i = 0; i < refs.count; i++)
        out->ref_names[i] = arena_string(&out->arena, refs.items[i]);
    return read_faults(&reader, json_object_get(root, "faults"), &out->faults);
}
