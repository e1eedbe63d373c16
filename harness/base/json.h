/* Jansson, with scope-bound ownership and a place for bytes that are not UTF-8. */
#pragma once

#include "harness/base/map.h"
#include "harness/base/words.h"
#include "inject/base/error.h"
#include "inject/base/memory.h"
#include "inject/base/text.h"

#include <jansson.h>

enum { JSON_MAX_DEPTH = 64 };

static inline void auto_json(json_t **value)
{
    json_decref(*value);
}

/* Makes Jansson's allocations end the process on failure, as ours do. */
void json_setup(void);

/* For reading by people: anything but a printable character or a line break is spelt out. */
char *spelt_lines(const char *bytes, size_t length);
json_t *json_text(const char *string);
/* Whether it is one line, with nothing to spell out. */
bool is_plain_ascii(const char *string);

/* With line breaks spelt out too. */
char *spelt_line(const char *string);

/* For reading back: a string, or {"hex": "..."} where the bytes are not plain UTF-8. */
json_t *json_exact(const char *bytes, size_t length);
json_t *json_hex(const char *bytes, size_t length);
json_t *json_exact_string(const char *string);
/* Replaces what `out` holds. False if `value` is neither form. */
bool json_read_exact(const json_t *value, struct text *out);
/* An array of such strings, as a list that ends with NULL; or NULL. */
char **json_read_words(const json_t *array);

/* The member, or `NULL`, 0 or false where it is absent or of another type. */
const char *json_string_at(const json_t *object, const char *key);
int64_t json_int_at(const json_t *object, const char *key);
bool json_true_at(const json_t *object, const char *key);
void json_set_int(json_t *object, const char *key, int64_t value);
/* The member, which is made empty if it is absent or of another type. */
json_t *json_array_in(json_t *object, const char *key);

/* Refuses a member that is not among `known`, which ends with NULL. */
int json_check_keys(json_t *object, const char *const *known, struct error *err);

int json_read_file(const char *path, size_t limit, json_t **out, struct error *err);
/* Indented, and ending with a line break. */
char *json_render(const json_t *value);
