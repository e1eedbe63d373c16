#include "harness/finding/steps.h"

#include "harness/case/case_json.h"

static json_t *write_value(const void *given)
{
    const struct shown_value *value = given;
    const char *bytes = text_string(&value->text);
    switch (value->kind) {
    case SHOWN_AS_NUMBER:
        return json_integer(value->number);
    case SHOWN_AS_BOOL:
        return json_boolean(value->number);
    case SHOWN_AS_STRING:
        return json_exact(bytes, value->text.length);
    case SHOWN_AS_BYTES:
        return json_hex(bytes, value->text.length);
    case SHOWN_AS_LIST:
        return number_list_to_json(&value->items);
    case SHOWN_AS_REFERENCE:
    case SHOWN_AS_STALE_REFERENCE:
        return json_pack("{s:o}", value->kind == SHOWN_AS_REFERENCE ? "ref" : "stale",
                         json_text(bytes));
    case SHOWN_AS_FOREIGN_REFERENCE:
        return json_pack("{s:b}", "foreign", true);
    default:
        return json_null();
    }
}

static void read_value(const json_t *json, void *out)
{
    struct shown_value *value = out;
    const char *stale = json_string_at(json, "stale");
    const char *resource = stale ?: json_string_at(json, "ref");
    if (json_is_integer(json) || json_is_boolean(json)) {
        value->kind = json_is_integer(json) ? SHOWN_AS_NUMBER : SHOWN_AS_BOOL;
        value->number = json_integer_value(json) ?: json_is_true(json);
    } else if (json_is_array(json)) {
        value->kind = SHOWN_AS_LIST;
        value->items = number_list_from_json(json);
    } else if (resource) {
        value->kind = stale ? SHOWN_AS_STALE_REFERENCE : SHOWN_AS_REFERENCE;
        text_add(&value->text, resource);
    } else if (json_read_exact(json, &value->text)) {
        value->kind = json_is_string(json) ? SHOWN_AS_STRING : SHOWN_AS_BYTES;
    } else {
        value->kind = json_true_at(json, "foreign") ? SHOWN_AS_FOREIGN_REFERENCE : SHOWN_AS_NULL;
    }
}

static void own_value(void *given)
{
    struct shown_value *value = given;
    struct text copy = {0};
    if (value->text.bytes)
        text_add_bytes(&copy, value->text.bytes, value->text.length);
    value->text = copy;
    value->items = number_list_copy(&value->items);
}

static void release_value(void *given)
{
    struct shown_value *value = given;
    auto_text(&value->text);
    auto_number_list(&value->items);
}

const struct codec shown_value_codec = {
    CODEC_CUSTOM, sizeof(struct shown_value),
    .custom = &(const struct custom_codec){write_value, read_value, own_value, release_value}};

static DEFINE_CODEC(shown_step, FIELD(shown_step, command, .always = true),
                    FIELD_AS(shown_step, args, MAP_OF(&shown_value_codec), .always = true),
                    FIELD(shown_step, branch), FIELD_AS(shown_step, creates, &text_list_codec),
                    FIELD(shown_step, skipped), FIELD(shown_step, cut_off),
                    FIELD(shown_step, result));
DEFINE_LIST(shown_steps, &shown_step_codec);

/* By way of the case file's form, so that both name the resources alike. */
shown_steps shown_steps_of(const struct test_case *test)
{
    AUTO(json) json_t *written = case_steps_to_json(test);
    return shown_steps_from_json(written);
}

char *shown_value_literal(const struct shown_value *value)
{
    AUTO(json) json_t *json = value->kind ? shown_value_to_json(value) : NULL;
    return json_dumps(json, JSON_ENCODE_ANY);
}
