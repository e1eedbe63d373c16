/* A growing string of bytes, and ways to show untrusted bytes as harmless text. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Starts as zeros. `bytes` is NUL-terminated once anything was added. */
struct text {
    char *bytes;
    size_t length, capacity;
};

void auto_text(struct text *text);
const char *text_string(const struct text *text); /* never NULL */
char *text_take(struct text *text);               /* never NULL; leaves `text` empty */
void text_shorten(struct text *text, size_t length);
void text_clear(struct text *text);

/* Lengthens the text, and returns the new part for the caller to fill. */
char *text_extend(struct text *text, size_t length);
void text_add(struct text *text, const char *string);
void text_add_bytes(struct text *text, const char *bytes, size_t length);
void text_format(struct text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));
void text_vformat(struct text *text, const char *format, va_list args)
    __attribute__((format(printf, 2, 0)));

/* Control characters, direction overrides and invalid UTF-8 become \n, \x1b and so on. */
void text_add_printable(struct text *text, const char *bytes, size_t length);
/* The same in double quotes, cut after `limit` bytes. */
void text_add_quoted(struct text *text, const char *bytes, size_t length, size_t limit);
/* One word of a shell command, quoted only where it must be. */
void text_add_shell_word(struct text *text, const char *word);

/* The length of the valid UTF-8 character at the start, or 0. */
size_t utf8_decode(const char *bytes, size_t length, uint32_t *code_point);
bool utf8_is_valid(const char *bytes, size_t length);

bool starts_with(const char *string, const char *prefix);
bool ends_with(const char *string, const char *suffix);
/* For qsort, on an array of strings. */
int compare_strings(const void *a, const void *b);
/* Against patterns of the shell. */
bool matches_any(const char *name, const char *const *patterns, size_t count);
/* A whole decimal number, with nothing around it. */
bool integer_parse(const char *string, int64_t *out);
/* A new string of two digits for each byte. */
char *hex_of(const void *bytes, size_t length);
/* "" or "s". */
const char *plural(uint64_t count);

/* Finds the known word nearest to a mistyped one: offer each, then read `best`, which may be NULL.
 */
struct suggestion {
    const char *typed, *best;
    size_t distance;
};

void suggestion_offer(struct suggestion *suggestion, const char *known);
