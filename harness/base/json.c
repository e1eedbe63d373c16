#include "harness/base/json.h"

#include "harness/base/text_file.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>

void json_setup(void)
{
    json_set_alloc_funcs(xmalloc, free);
}

char *spelt_lines(const char *bytes, size_t length)
{
    struct text text = {0};
    for (const char *end = bytes + length; bytes < end;) {
        const char *line_end = memchr(bytes, '\n', (size_t)(end - bytes));
        text_add_printable(&text, bytes, (size_t)((line_end ? line_end : end) - bytes));
        if (line_end)
            text_add(&text, "\n");
        bytes = line_end ? line_end + 1 : end;
    }
    return text_take(&text);
}

char *spelt_line(const char *string)
{
    struct text line = {0};
    text_add_printable(&line, string, strlen(string));
    return text_take(&line);
}

bool is_plain_ascii(const char *string)
{
    while (*string >= ' ' && *string <= '~')
        string++;
    return !*string;
}

json_t *json_text(const char *string)
{
    if (!string)
        return json_null();
    AUTO(free) char *spelt = is_plain_ascii(string) ? NULL : spelt_lines(string, strlen(string));
    return json_string_nocheck(spelt ?: string);
}

json_t *json_hex(const char *bytes, size_t length)
{
    static const char digits[] = "0123456789abcdef";
    AUTO(free) char *hex = xmalloc(2 * length);
    for (size_t i = 0; i < length; i++) {
        hex[2 * i] = digits[(uint8_t)bytes[i] >> 4];
        hex[2 * i + 1] = digits[bytes[i] & 0xf];
    }
    return json_pack("{s:s%}", "hex", hex, 2 * length);
}

json_t *json_exact(const char *bytes, size_t length)
{
    if (utf8_is_valid(bytes, length) && !memchr(bytes, '\0', length))
        return json_stringn(bytes, length);
    return json_hex(bytes, length);
}

json_t *json_exact_string(const char *string)
{
    return json_exact(string, strlen(string));
}

bool json_read_exact(const json_t *value, struct text *out)
{
    text_clear(out);
    text_add(out, "");
    if (json_is_string(value)) {
        text_add_bytes(out, json_string_value(value), json_string_length(value));
        return true;
    }
    const char *hex = json_string_at(value, "hex");
    if (!hex || json_object_size(value) != 1)
        return false;
    for (; isxdigit((uint8_t)hex[0]) && isxdigit((uint8_t)hex[1]); hex += 2) {
        const char byte = (char)strtol((const char[]){hex[0], hex[1], '\0'}, NULL, 16);
        text_add_bytes(out, &byte, 1);
    }
    return *hex == '\0';
}

char **json_read_words(const json_t *array)
{
    if (!json_is_array(array))
        return NULL;
    AUTO(words) char **words = xcalloc(json_array_size(array) + 1, sizeof *words);
    for (size_t i = 0; i < json_array_size(array); i++) {
        AUTO(text) struct text word = {0};
        if (!json_read_exact(json_array_get(array, i), &word) || strlen(word.bytes) != word.length)
            return NULL;
        words[i] = text_take(&word);
    }
    return STEAL(words);
}

const char *json_string_at(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

int64_t json_int_at(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

bool json_true_at(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

void json_set_int(json_t *object, const char *key, int64_t value)
{
    json_object_set_new(object, key, json_integer(value));
}

int json_check_keys(json_t *object, const char *const *known, struct error *err)
{
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(object, key, value) {
        struct suggestion suggestion = {.typed = key};
        for (const char *const *name = known; *name; name++)
            suggestion_offer(&suggestion, *name);
        if (!suggestion.best)
            return error_set(err, -EINVAL, "\"%s\" is no known field; remove it", key);
        if (suggestion.distance > 0)
            return error_set(err, -EINVAL, "\"%s\" is no known field; did you mean \"%s\"?", key,
                             suggestion.best);
    }
    return 0;
}

static bool nests_deeper(json_t *value, int levels)
{
    if (levels < 0)
        return true;
    for (size_t i = 0; i < json_array_size(value); i++)
        if (nests_deeper(json_array_get(value, i), levels - 1))
            return true;
    for (void *at = json_object_iter(value); at; at = json_object_iter_next(value, at))
        if (nests_deeper(json_object_iter_value(at), levels - 1))
            return true;
    return false;
}

static const char *remedy_for(const json_error_t *problem)
{
    switch (json_error_code(problem)) {
    case json_error_invalid_utf8:
        return "\n  save the file as UTF-8";
    case json_error_null_character:
        return "\n  write such bytes as {\"hex\": \"00\"}";
    default:
        return "";
    }
}

int json_read_file(const char *path, size_t limit, json_t **out, struct error *err)
{
    AUTO(text) struct text text = {0};
    const int r = text_file_read(path, limit, &text, err);
    if (r < 0)
        return r;
    if (strspn(text.bytes, " \t\r\n") == text.length)
        return error_set(err, -EINVAL, "%s is empty", path);
    json_error_t problem;
    AUTO(json)
    json_t *root = json_loadb(text.bytes, text.length, JSON_REJECT_DUPLICATES, &problem);
    if (!root)
        return error_set(err, -EINVAL, "%s:%d:%d: not valid JSON: %s%s", path, problem.line,
                         problem.column, problem.text, remedy_for(&problem));
    if (nests_deeper(root, JSON_MAX_DEPTH))
        return error_set(err, -EINVAL, "%s nests deeper than the limit of %d levels", path,
                         JSON_MAX_DEPTH);
    *out = STEAL(root);
    return 0;
}

static int add_rendered(const char *bytes, size_t length, void *text)
{
    text_add_bytes(text, bytes, length);
    return 0;
}

char *json_render(const json_t *value)
{
    /* In one buffer, since that of a large sweep takes tens of megabytes. */
    struct text text = {0};
    if (json_dump_callback(value, add_rendered, &text, JSON_INDENT(2)) < 0)
        out_of_memory();
    text_add(&text, "\n");
    return text_take(&text);
}

json_t *json_array_in(json_t *object, const char *key)
{
    if (!json_is_array(json_object_get(object, key)))
        json_object_set_new(object, key, json_array());
    return json_object_get(object, key);
}
