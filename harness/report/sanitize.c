#include "harness/report/sanitize.h"

#include <string.h>

enum treatment { AS_LINE, AS_BLOCK, AS_IT_IS };

static const struct {
    const char *key;
    enum treatment treatment;
} treatments[] = {{"output", AS_BLOCK}, {"detail", AS_BLOCK},    {"notes", AS_BLOCK},
                  {"error", AS_BLOCK},  {"cleanup", AS_BLOCK},   {"case", AS_IT_IS},
                  {"core", AS_IT_IS},   {"executable", AS_IT_IS}};

static enum treatment treatment_of(const char *key)
{
    for (size_t i = 0; i < COUNT_OF(treatments); i++)
        if (strcmp(treatments[i].key, key) == 0)
            return treatments[i].treatment;
    return AS_LINE;
}

static json_t *tame_string(const json_t *string, enum treatment treatment)
{
    const char *bytes = json_string_value(string);
    const size_t length = json_string_length(string);
    if (treatment == AS_IT_IS)
        return json_stringn_nocheck(bytes, length);
    if (treatment == AS_BLOCK)
        return json_text_bytes(bytes, length);
    AUTO(text) struct text line = {0};
    text_add_printable(&line, bytes, length);
    return json_string(text_string(&line));
}

static bool is_plain_ascii(const char *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++)
        if (bytes[i] < ' ' || bytes[i] > '~')
            return false;
    return true;
}

static bool is_plain(const json_t *value)
{
    for (size_t i = 0; i < json_array_size(value); i++)
        if (!is_plain(json_array_get(value, i)))
            return false;
    const char *key = NULL;
    json_t *member = NULL;
    json_object_foreach((json_t *)value, key, member)
        if (!is_plain_ascii(key, strlen(key)) || !is_plain(member))
            return false;
    return !json_is_string(value) ||
           is_plain_ascii(json_string_value(value), json_string_length(value));
}

static json_t *tame(const json_t *value, enum treatment treatment, bool holds_arguments)
{
    /* Nearly all is, and the stacks of a large sweep take hundreds of megabytes. */
    if (is_plain(value))
        return json_incref((json_t *)value);
    if (json_is_string(value))
        return tame_string(value, treatment);
    if (json_is_array(value)) {
        json_t *array = json_array();
        for (size_t i = 0; i < json_array_size(value); i++)
            json_array_append_new(array, tame(json_array_get(value, i), treatment, false));
        return array;
    }
    json_t *object = json_object();
    const char *key = NULL;
    json_t *member = NULL;
    json_object_foreach((json_t *)value, key, member) {
        AUTO(text) struct text name = {0};
        text_add_printable(&name, key, strlen(key));
        json_object_set_new(
            object, text_string(&name),
            tame(member, holds_arguments ? AS_IT_IS : treatment_of(key), strcmp(key, "args") == 0));
    }
    return object;
}

json_t *sanitized_copy(const json_t *value)
{
    return tame(value, AS_LINE, false);
}

const char *string_or(const json_t *object, const char *key, const char *fallback)
{
    return json_string_at(object, key) ?: fallback;
}

void sanitize(const struct codec *codec, void *value)
{
    AUTO(json) json_t *given = codec_write(codec, value);
    AUTO(json) json_t *clean = sanitized_copy(given);
    codec_release(codec, value);
    codec_read(codec, clean, value);
}
