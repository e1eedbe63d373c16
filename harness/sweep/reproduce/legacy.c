#include "harness/sweep/reproduce/known_crash.h"

DEFINE_CODEC(known_crash, FIELD_AS(known_crash, stack, &named_stack_codec),
             FIELD(known_crash, is_from_core), FIELD(known_crash, program),
             FIELD(known_crash, build_id));

static json_t *stack_of(const struct known_crash *known)
{
    json_t *stack = named_stack_to_json(&known->stack);
    for (size_t i = 0; i < json_array_size(stack); i++)
        json_object_set_new(json_array_get(stack, i), "exact", json_boolean(known->is_from_core));
    return stack;
}

int(known_crash_load)(const struct program *program, struct known_crash *out, struct error *err)
{
    AUTO(json) json_t *known = NULL;
    const int r = legacy_known_crash_load(program, &known, err);
    *out = known_crash_from_json(known);
    out->is_from_core = program->config->core != NULL;
    return r;
}

int(known_crash_check_build)(const struct known_crash *known, const struct site_log *log,
                             struct error *err)
{
    AUTO(json) json_t *json = known_crash_to_json(known);
    return legacy_known_crash_check_build(json, log, err);
}

enum crash_likeness known_crash_likeness(const struct known_crash *known, const named_stack *stack)
{
    AUTO(json) json_t *first = stack_of(known);
    AUTO(json) json_t *second = named_stack_to_json(stack);
    return crash_likeness(first, second);
}

int64_t(site_distance)(const struct known_crash *known, const named_stack *stack)
{
    AUTO(json) json_t *first = stack_of(known);
    AUTO(json) json_t *second = named_stack_to_json(stack);
    return legacy_site_distance(first, second);
}
