/* Cases and faults as members of a job or a record. */
#include "harness/case/case_json.h"

static json_t *write_case(const void *value)
{
    const struct stored_case *stored = value;
    json_t *root = json_object();
    case_to_json(&stored->test, root);
    if (stored->has_seed)
        json_set_int(root, "seed", stored->seed);
    return root;
}

static void read_case(const json_t *root, void *out)
{
    struct stored_case *stored = out;
    if (case_from_json((json_t *)root, &stored->test, NULL) < 0)
        auto_case(&stored->test);
    stored->has_seed = json_object_get(root, "seed");
    stored->seed = json_int_at(root, "seed");
}

static void own_case(void *value)
{
    struct stored_case *stored = value;
    const struct test_case shared = stored->test;
    stored->test = (struct test_case){0};
    if (shared.arena.blocks)
        case_copy(&stored->test, &shared);
}

static void release_case(void *value)
{
    auto_case(&((struct stored_case *)value)->test);
}

const struct codec stored_case_codec = {
    CODEC_CUSTOM, sizeof(struct stored_case),
    .custom = &(const struct custom_codec){write_case, read_case, own_case, release_case}};

static json_t *write_spec(const void *value)
{
    AUTO(free) char *text = fault_spec_format(value);
    return json_exact_string(text);
}

static void read_spec(const json_t *json, void *out)
{
    AUTO(text) struct text text = {0};
    if (json_read_exact(json, &text))
        fault_spec_parse(text.bytes, out, NULL);
}

static void own_spec(void *value)
{
    struct fault_spec *spec = value;
    if (spec->subject)
        *spec = fault_spec_copy(spec);
}

static void release_spec(void *value)
{
    auto_fault_spec(value);
}

const struct codec fault_spec_codec = {
    CODEC_CUSTOM, sizeof(struct fault_spec),
    .custom = &(const struct custom_codec){write_spec, read_spec, own_spec, release_spec}};
