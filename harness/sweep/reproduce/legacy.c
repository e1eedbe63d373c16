#include "harness/sweep/reproduce/known_crash.h"

static struct known_crash crash_of(const json_t *stack)
{
    return (struct known_crash){named_stack_from_json(stack),
                                .is_from_core = json_true_at(json_array_get(stack, 0), "exact")};
}

int legacy_known_crash_load(const struct program *program, json_t **out, struct error *err)
{
    AUTO(known_crash) struct known_crash known = {0};
    const int r = known_crash_load(program, &known, err);
    if (r < 0)
        return r;
    *out = known_crash_to_json(&known);
    json_object_set_new(json_array_get(json_object_get(*out, "stack"), 0), "exact",
                        json_boolean(known.is_from_core));
    return 0;
}

int legacy_known_crash_check_build(const json_t *json, const struct site_log *log,
                                   struct error *err)
{
    AUTO(known_crash) struct known_crash known = known_crash_from_json(json);
    return known_crash_check_build(&known, log, err);
}

enum crash_likeness crash_likeness(const json_t *known, const json_t *stack)
{
    AUTO(known_crash) struct known_crash first = crash_of(known);
    AUTO(named_stack) named_stack second = named_stack_from_json(stack);
    return known_crash_likeness(&first, &second);
}

int64_t legacy_site_distance(const json_t *known, const json_t *stack)
{
    AUTO(known_crash) struct known_crash first = crash_of(known);
    AUTO(named_stack) named_stack second = named_stack_from_json(stack);
    return site_distance(&first, &second);
}
