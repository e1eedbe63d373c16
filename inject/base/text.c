#include "inject/base/text.h"

#include "inject/base/memory.h"

#include <errno.h>
#include <fnmatch.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

void auto_text(struct text *text)
{
    free(text->bytes);
    *text = (struct text){0};
}

const char *text_string(const struct text *text)
{
    return text->bytes ? text->bytes : "";
}

char *text_take(struct text *text)
{
    char *bytes = text->bytes ? text->bytes : xstrdup("");
    *text = (struct text){0};
    return bytes;
}

void text_shorten(struct text *text, size_t length)
{
    text->length = length;
    if (text->bytes)
        text->bytes[length] = '\0';
}

void text_clear(struct text *text)
{
    text_shorten(text, 0);
}

static void reserve(struct text *text, size_t more)
{
    if (text->bytes && text->length + more < text->capacity)
        return;
    text->capacity = 2 * (text->length + more) + 32;
    text->bytes = xrealloc(text->bytes, text->capacity);
}

char *text_extend(struct text *text, size_t length)
{
    reserve(text, length);
    text->length += length;
    text->bytes[text->length] = '\0';
    return text->bytes + text->length - length;
}

void text_add_bytes(struct text *text, const char *bytes, size_t length)
{
    char *place = text_extend(text, length);
    if (length)
        memcpy(place, bytes, length);
}

void text_add(struct text *text, const char *string)
{
    text_add_bytes(text, string, strlen(string));
}

void text_vformat(struct text *text, const char *format, va_list args)
{
    AUTO(free) char *formatted = NULL;
    const int length = vasprintf(&formatted, format, args);
    if (length < 0)
        out_of_memory();
    text_add_bytes(text, formatted, (size_t)length);
}

void text_format(struct text *text, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    text_vformat(text, format, args);
    va_end(args);
}

size_t utf8_decode(const char *bytes, size_t length, uint32_t *code_point)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    if (length == 0)
        return 0;
    const uint8_t lead = (uint8_t)bytes[0];
    const size_t size = lead < 0x80 ? 1 : lead < 0xc0 ? 0 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    if (size == 0 || size > length || lead > 0xf4)
        return 0;
    uint32_t point = size == 1 ? lead : lead & (0xffU >> (size + 1));
    for (size_t i = 1; i < size; i++) {
        if (((uint8_t)bytes[i] & 0xc0) != 0x80)
            return 0;
        point = point << 6 | ((uint8_t)bytes[i] & 0x3f);
    }
    if (point < smallest[size] || point > 0x10ffff || (point >= 0xd800 && point <= 0xdfff))
        return 0;
    *code_point = point;
    return size;
}

bool utf8_is_valid(const char *bytes, size_t length)
{
    uint32_t point = 0;
    for (size_t at = 0, size = 0; at < length; at += size) {
        size = utf8_decode(bytes + at, length - at, &point);
        if (size == 0)
            return false;
    }
    return true;
}

static bool is_harmless(uint32_t point)
{
    const bool control = point < 0x20 || (point >= 0x7f && point < 0xa0);
    const bool reorders = point == 0x061c || point == 0x200e || point == 0x200f ||
                          (point >= 0x2028 && point <= 0x202e) ||
                          (point >= 0x2066 && point <= 0x2069);
    return !control && !reorders && point != 0xfffe && point != 0xffff;
}

static size_t plain_length(const char *bytes, size_t length, char quote)
{
    size_t plain = 0;
    while (plain < length && bytes[plain] >= ' ' && bytes[plain] <= '~' && bytes[plain] != quote &&
           bytes[plain] != '\\')
        plain++;
    return plain;
}

/* `quote`, if not NUL, is escaped too, and so is the backslash. */
static void add_escaped(struct text *text, const char *bytes, size_t length, char quote)
{
    const size_t plain = plain_length(bytes, length, quote);
    text_add_bytes(text, bytes, plain);
    for (size_t at = plain; at < length;) {
        uint32_t point = 0;
        const size_t size = utf8_decode(bytes + at, length - at, &point);
        const char byte = bytes[at];
        if (size > 0 && is_harmless(point)) {
            if (quote && (byte == quote || byte == '\\'))
                text_add(text, "\\");
            text_add_bytes(text, bytes + at, size);
            at += size;
            continue;
        }
        if (byte == '\n' || byte == '\t' || byte == '\r')
            text_add(text, byte == '\n' ? "\\n" : byte == '\t' ? "\\t" : "\\r");
        else
            text_format(text, "\\x%02x", (uint8_t)byte);
        at++;
    }
}

void text_add_printable(struct text *text, const char *bytes, size_t length)
{
    add_escaped(text, bytes, length, '\0');
}

void text_add_quoted(struct text *text, const char *bytes, size_t length, size_t limit)
{
    text_add(text, "\"");
    add_escaped(text, bytes, MIN(length, limit), '"');
    text_add(text, "\"");
    if (length > limit)
        text_format(text, "... (%zu bytes)", length);
}

void text_add_shell_word(struct text *text, const char *word)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=:,./@%";
    const size_t length = strlen(word);
    if (length > 0 && strspn(word, plain) == length) {
        text_add(text, word);
        return;
    }
    AUTO(text) struct text printable = {0};
    text_add_printable(&printable, word, length);
    if (printable.length != length) {
        text_add(text, "$'");
        add_escaped(text, word, length, '\'');
        text_add(text, "'");
        return;
    }
    text_add(text, "'");
    for (; *word; word++)
        text_add_bytes(text, *word == '\'' ? "'\\''" : word, *word == '\'' ? 4 : 1);
    text_add(text, "'");
}

bool starts_with(const char *string, const char *prefix)
{
    return strncmp(string, prefix, strlen(prefix)) == 0;
}

bool ends_with(const char *string, const char *suffix)
{
    const size_t length = strlen(string);
    return length >= strlen(suffix) && strcmp(string + length - strlen(suffix), suffix) == 0;
}

int compare_strings(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

bool matches_any(const char *name, const char *const *patterns, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        /* Most are ruled out by their first letter, and fnmatch is slow. */
        const char first = patterns[i][0];
        const bool is_literal = first != '*' && first != '?' && first != '[' && first != '\\';
        if ((!is_literal || first == name[0]) && fnmatch(patterns[i], name, 0) == 0)
            return true;
    }
    return false;
}

bool integer_parse(const char *string, int64_t *out)
{
    const char *digits = string + (*string == '-');
    if (*digits < '0' || *digits > '9')
        return false;
    char *end = NULL;
    errno = 0;
    const long long number = strtoll(string, &end, 10);
    if (errno != 0 || *end != '\0')
        return false;
    *out = number;
    return true;
}

char *hex_of(const void *bytes, size_t length)
{
    struct text hex = {0};
    for (size_t i = 0; i < length; i++)
        text_format(&hex, "%02x", ((const uint8_t *)bytes)[i]);
    return text_take(&hex);
}

const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

enum { LONGEST_WORD = 64 }; /* keeps the table of costs small enough for the stack */

/* Insertions, deletions, replacements and swaps of neighbours. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
    uint8_t cost[LONGEST_WORD + 1][LONGEST_WORD + 1];
    for (size_t i = 0; i <= a_length; i++) {
        for (size_t j = 0; j <= b_length; j++) {
            int best = (int)(i + j);
            if (i > 0 && j > 0)
                best = MIN(MIN(cost[i - 1][j], cost[i][j - 1]) + 1,
                           cost[i - 1][j - 1] + (a[i - 1] != b[j - 1]));
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                best = MIN(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = (uint8_t)best;
        }
    }
    return cost[a_length][b_length];
}

void suggestion_offer(struct suggestion *suggestion, const char *known)
{
    const size_t typed_length = strlen(suggestion->typed);
    const size_t known_length = strlen(known);
    if (typed_length > LONGEST_WORD || known_length > LONGEST_WORD)
        return;
    const size_t distance = edit_distance(suggestion->typed, typed_length, known, known_length);
    const bool near = distance <= 1 + typed_length / 4 ||
                      (typed_length >= 3 && starts_with(known, suggestion->typed));
    if (near && (!suggestion->best || distance < suggestion->distance)) {
        suggestion->best = known;
        suggestion->distance = distance;
    }
}
