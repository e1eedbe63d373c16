#include "harness/case/case_json.h"

#include <ctype.h>
#include <string.h>

/* "w1" for a worker, unless another kind has the same initial. */
static int prefix_length(const struct test_case *test, const char *kind)
{
    for (size_t i = 0; i < test->step_count; i++) {
        const char *other = test->steps[i].command->creates;
        if (other && other[0] == kind[0] && strcmp(other, kind) != 0)
            return (int)strlen(kind);
    }
    uint32_t point = 0;
    return strlen(kind) <= 2 ? (int)strlen(kind) : (int)utf8_decode(kind, strlen(kind), &point);
}

static json_t *name_references(const struct test_case *test)
{
    json_t *names = json_array();
    for (int i = 0; test->ref_names && i < test->ref_count; i++)
        json_array_append_new(names, json_text(test->ref_names[i]));
    AUTO(counter_map) counter_map counts = {0};
    for (size_t i = 0; !test->ref_names && i < test->step_count; i++) {
        for (int j = 0; j < test->steps[i].ref_count; j++) {
            const char *kind = test->steps[i].command->creates;
            counters_add(&counts, kind, 1);
            /* The first "a1" must not be named like the eleventh "a". */
            const int length = prefix_length(test, kind);
            const char *gap = length > 0 && isdigit((uint8_t)kind[length - 1]) ? "_" : "";
            AUTO(free)
            char *name = xformat("%.*s%s%d", length, kind, gap, (int)counters_get(&counts, kind));
            json_array_append_new(names, json_text(name));
        }
    }
    return names;
}

static json_t *argument_to_json(const struct argument *arg, const json_t *names)
{
    switch (arg->kind) {
    case VALUE_INT:
        return json_integer(arg->number);
    case VALUE_BOOL:
        return json_boolean(arg->number);
    case VALUE_CHOICE:
    case VALUE_STRING:
        return json_exact(arg->bytes, arg->length);
    case VALUE_BYTES:
        return json_hex(arg->bytes, arg->length);
    case VALUE_LIST:
        return number_list_to_json(
            &(const number_list){(int64_t *)arg->items, .count = arg->length});
    case VALUE_REF:
    case VALUE_STALE_REF:
        return json_pack("{s:O}", arg->kind == VALUE_REF ? "ref" : "stale",
                         json_array_get(names, (size_t)arg->number));
    case VALUE_FOREIGN_REF:
        break;
    }
    return json_pack("{s:b}", "foreign", 1);
}

static void set_faults(json_t *object, const struct fault_list *list)
{
    for (EACH_ITEM(fault, *list))
        json_array_append_new(json_array_in(object, "faults"),
                              json_pack("{s:o}", "spec", json_exact_string(fault->text)));
}

json_t *case_steps_to_json(const struct test_case *test)
{
    AUTO(json) json_t *names = name_references(test);
    json_t *steps = json_array();
    for (size_t i = 0; i < test->step_count; i++) {
        const struct step *step = &test->steps[i];
        json_t *args = json_object();
        for (size_t j = 0; j < step->arg_count; j++)
            json_object_set_new(args, step->args[j].name, argument_to_json(&step->args[j], names));
        json_t *object = json_pack("{s:s,s:o}", "command", step->name, "args", args);
        if (step->branch)
            json_set_int(object, "branch", step->branch);
        for (int ref = step->first_ref; ref < step->first_ref + step->ref_count; ref++)
            json_array_append(json_array_in(object, "creates"), json_array_get(names, (size_t)ref));
        set_faults(object, &step->faults);
        json_array_append_new(steps, object);
    }
    return steps;
}

void case_to_json(const struct test_case *test, json_t *root)
{
    json_object_set_new(root, "steps", case_steps_to_json(test));
    json_object_del(root, "faults");
    set_faults(root, &test->faults);
}
