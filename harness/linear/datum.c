#include "harness/linear/datum.h"

#include "harness/base/codec.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <mishap/mishap.h>
#include <string.h>

enum { SHOWN_HEAD = 24, SHOWN_TAIL = 56 }; /* a line; appended strings differ at their ends */

static int read_nested(struct cursor *cursor, int depth, struct text *out, struct error *err);

static bool is_letter(char c)
{
    return (c | ' ') >= 'a' && (c | ' ') <= 'z';
}

static bool ends_word(char c)
{
    static const bool is_delimiter[UINT8_MAX + 1] = {
        [','] = true, [';'] = true, ['"'] = true, ['('] = true, [')'] = true,
        ['['] = true, [']'] = true, ['{'] = true, ['}'] = true};
    return (unsigned char)c <= ' ' || is_delimiter[(unsigned char)c];
}

static bool comes_next(const struct cursor *cursor, const char *text)
{
    return (size_t)(cursor->end - cursor->at) >= strlen(text) &&
           memcmp(cursor->at, text, strlen(text)) == 0;
}

int cursor_peek(struct cursor *cursor)
{
    bool in_comment = false;
    for (; cursor->at < cursor->end; cursor->at++) {
        const char c = *cursor->at;
        if (c == '\n' || c == '\r') {
            cursor->line += !comes_next(cursor, "\r\n");
            in_comment = false;
        } else if (c == ';') {
            in_comment = true;
        } else if (comes_next(cursor, "\xef\xbb\xbf")) { /* the mark of a file that was appended */
            cursor->at += 2;
        } else if (!in_comment && c != ' ' && c != ',' && c != '\t' && c != '\f' && c != '\x1a') {
            return (unsigned char)c;
        }
    }
    return -1;
}

void cursor_skip_line(struct cursor *cursor)
{
    while (cursor->at < cursor->end && *cursor->at != '\n' && *cursor->at != '\r')
        cursor->at++;
}

/* Whether `mark` comes next, and then a name. */
static bool sees_name_after(const struct cursor *cursor, const char *mark)
{
    return (size_t)(cursor->end - cursor->at) > strlen(mark) && comes_next(cursor, mark) &&
           is_letter(cursor->at[strlen(mark)]);
}

int cursor_peek_event(struct cursor *cursor)
{
    for (;;) {
        const int next = cursor_peek(cursor);
        const bool is_remark = next == '#' && !sees_name_after(cursor, "#") &&
                               !sees_name_after(cursor, "#:") && !comes_next(cursor, "#_") &&
                               !comes_next(cursor, "#{");
        if (!is_remark && !comes_next(cursor, "//") && !comes_next(cursor, "```"))
            return next;
        cursor_skip_line(cursor);
    }
}

static void skip_word(struct cursor *cursor)
{
    while (cursor->at < cursor->end && !ends_word(*cursor->at))
        cursor->at++;
}

static bool sees_tag(struct cursor *cursor)
{
    return cursor_peek(cursor) == '#' && sees_name_after(cursor, "#");
}

void cursor_skip_tag(struct cursor *cursor)
{
    if (sees_tag(cursor))
        skip_word(cursor);
}

static void add_character(struct text *out, uint32_t code)
{
    static const unsigned char leads[] = {0, 0xc0, 0xe0, 0xf0};
    if (code == '"' || code == '\\') {
        text_format(out, "\\%c", (int)code);
    } else if (code < ' ' || (code >= 0xd800 && code < 0xe000)) {
        text_format(out, code == '\n' ? "\\n" : "\\u%04x", code);
    } else {
        const int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
        char *bytes = text_extend(out, (size_t)more + 1);
        for (int i = more; i > 0; i--, code >>= 6)
            bytes[i] = (char)(0x80 | (code & 0x3f));
        bytes[0] = (char)(leads[more] | code);
    }
}

/* Reads \uXXXX. */
static bool read_unit(struct cursor *cursor, uint32_t *unit)
{
    char digits[5] = "";
    if (cursor->end - cursor->at < 6 || !comes_next(cursor, "\\u"))
        return false;
    memcpy(digits, cursor->at + 2, 4);
    if (strspn(digits, "0123456789abcdefABCDEF") != 4)
        return false;
    *unit = (uint32_t)strtoul(digits, NULL, 16);
    cursor->at += 6;
    return true;
}

static int read_escape(struct cursor *cursor, struct text *out, struct error *err)
{
    static const char names[] = "\"\\/bfnrt", meanings[] = "\"\\/\b\f\n\r\t";
    uint32_t code = 0, low = 0;
    if (read_unit(cursor, &code)) {
        struct cursor ahead = *cursor;
        if (code >> 10 == 0xd800 >> 10 && read_unit(&ahead, &low) && low >> 10 == 0xdc00 >> 10) {
            code = 0x10000 + ((code & 0x3ff) << 10 | (low & 0x3ff));
            *cursor = ahead;
        }
        add_character(out, code);
        return 0;
    }
    const char *name =
        cursor->end - cursor->at > 1 ? memchr(names, cursor->at[1], sizeof names - 1) : NULL;
    if (!name)
        return error_set(err, -EINVAL, "a string holds an unknown escape; write \\ as \\\\");
    add_character(out, (uint32_t)meanings[name - names]);
    cursor->at += 2;
    return 0;
}

static int read_string(struct cursor *cursor, struct text *out, struct error *err)
{
    const size_t first_line = cursor->line;
    for (const char *run = cursor->at++;; run = cursor->at) {
        const char *at = cursor->at;
        while (at < cursor->end && *at != '"' && *at != '\\' && (unsigned char)*at >= ' ')
            at++;
        cursor->at = at;
        if (at == cursor->end || (cursor->is_json && *at == '\n')) {
            cursor->line = first_line;
            return error_set(err, -EINVAL, "a string is not closed");
        }
        text_add_bytes(out, run, (size_t)(at - run) + (*at == '"'));
        if (*at == '\\') {
            if (read_escape(cursor, out, err) < 0)
                return -EINVAL;
            continue;
        }
        cursor->at++;
        if (*at == '"')
            return 0;
        cursor->line += *at == '\n';
        add_character(out, (unsigned char)*at);
    }
}

/* Whole numbers keep all their digits. Others that are no decimal, such as 1/2, stay as written. */
static bool add_number(struct text *out, const char *word, size_t length)
{
    const char *end = word + length - (word[length - 1] == 'N');
    const char *digits = word + (*word == '-' || *word == '+'), *rest = digits;
    while (rest < end && isdigit((unsigned char)*rest))
        rest++;
    if (rest == digits)
        return false;
    const char *zeros = rest + (rest < end && *rest == '.');
    while (zeros < end && *zeros == '0')
        zeros++;
    if (zeros == end) {
        while (*digits == '0' && digits + 1 < rest)
            digits++;
        if (*word == '-' && *digits != '0')
            text_add(out, "-");
        text_add_bytes(out, digits, (size_t)(rest - digits));
        return true;
    }
    AUTO(free) char *copy = xstrndup(word, length);
    char *stop = NULL;
    const double number = strtod(copy, &stop);
    if (*stop || !isfinite(number))
        return false;
    AUTO(free) char *brief = xformat("%.15g", number);
    text_format(out, "%.*g", strtod(brief, NULL) == number ? 15 : 17, number);
    return true;
}

bool word_is(struct word word, const char *text)
{
    return word.length == strlen(text) && memcmp(word.at, text, word.length) == 0;
}

static int read_word(struct cursor *cursor, struct text *out, struct error *err)
{
    const char *word = cursor->at;
    if (*word == '\\') { /* a character, such as \] */
        if (cursor->end - word < 2 || (unsigned char)word[1] <= ' ')
            return error_set(err, -EINVAL, "a character is missing after \\");
        cursor->at += 2;
    }
    skip_word(cursor);
    const size_t length = (size_t)(cursor->at - word);
    const struct word whole = {word, length};
    if (length && add_number(out, word, length))
        return 0;
    if (cursor->is_json && word_is(whole, "null")) {
        text_add(out, "nil");
        return 0;
    }
    if (length && (!cursor->is_json || word_is(whole, "true") || word_is(whole, "false"))) {
        text_add_bytes(out, word, length);
        return 0;
    }
    AUTO(text) struct text shown = {0};
    text_add_quoted(&shown, word, length ?: 1, SHOWN_HEAD);
    return error_set(err, -EINVAL, "expected %s value, not %s", cursor->is_json ? "a JSON" : "a",
                     shown.bytes);
}

bool cursor_sees_discarded(struct cursor *cursor)
{
    return cursor_peek(cursor) == '#' && !cursor->is_json && comes_next(cursor, "#_");
}

static int skip_discarded(struct cursor *cursor, int depth, struct error *err)
{
    int r = 0;
    while (r == 0 && cursor_sees_discarded(cursor)) {
        AUTO(text) struct text discarded = {0};
        cursor->at += strlen("#_");
        r = read_nested(cursor, depth + 1, &discarded, err);
    }
    return r;
}

int cursor_skip_discarded(struct cursor *cursor, struct error *err)
{
    return skip_discarded(cursor, 0, err);
}

static int read_key(struct cursor *cursor, int depth, struct text *out, struct error *err)
{
    const int r = read_nested(cursor, depth, out, err);
    if (r < 0 || !cursor->is_json)
        return r;
    if (cursor_peek(cursor) != ':')
        return error_set(err, -EINVAL, "expected ':' after the name of a field");
    cursor->at++;
    return 0;
}

/* Returns 1 at `closer`, which it passes, and 0 before a member. */
static int at_closer(struct cursor *cursor, int depth, char closer, size_t first_line,
                     struct error *err)
{
    if (skip_discarded(cursor, depth, err) < 0)
        return -EINVAL;
    const int next = cursor_peek(cursor);
    if (next < 0) {
        cursor->line = first_line;
        return error_set(err, -EINVAL, "a closing '%c' is missing", closer);
    }
    cursor->at += next == closer;
    return next == closer;
}

static int read_sequence(struct cursor *cursor, int depth, struct text *out, struct error *err)
{
    const size_t first_line = cursor->line;
    const char closer = *cursor->at++ == '[' ? ']' : ')';
    text_add(out, "[");
    int r = 0;
    for (size_t count = 0; r == 0 && (r = at_closer(cursor, depth, closer, first_line, err)) == 0;
         count++) {
        text_add(out, count ? " " : "");
        r = read_nested(cursor, depth, out, err);
    }
    text_add(out, "]");
    return r < 0 ? r : 0;
}

static bool is_symbol(const char *datum)
{
    const char *rest = datum + (*datum == '-' || *datum == '+');
    return !strchr("\"\\#[{:", *datum) && !isdigit((unsigned char)*rest) &&
           !word_is_among(datum, MH_WORDS("nil", "true", "false"));
}

/* In #:a{...}, the key :b means :a/b, :_/b means :b, and :c/b stays. So it is with symbols. */
static void qualify_key(struct text *key, struct word space)
{
    AUTO(free) char *written = text_take(key);
    const size_t colon = *written == ':';
    const char *name = written + colon;
    text_add_bytes(key, written, colon);
    if (starts_with(name, "_/") && is_letter(name[2]))
        name += strlen("_/");
    else if ((colon || is_symbol(name)) && !strchr(name, '/'))
        text_format(key, "%.*s/", (int)space.length, space.at);
    text_add(key, name);
}

/* `space` is the namespace of a map's keys, or empty. */
static int read_map_or_set(struct cursor *cursor, int depth, struct word space, struct text *out,
                           struct error *err)
{
    const size_t first_line = cursor->line;
    const bool is_set = *cursor->at == '#';
    cursor->at += 1 + is_set;
    AUTO(text_list) text_list members = {0};
    int r = 0;
    while (r == 0 && (r = at_closer(cursor, depth, '}', first_line, err)) == 0) {
        struct text member = {0};
        if (!is_set) {
            r = read_key(cursor, depth, &member, err);
            if (r == 0 && space.length)
                qualify_key(&member, space);
            text_add(&member, " ");
        }
        if (r == 0)
            r = read_nested(cursor, depth, &member, err);
        ARRAY_PUSH(members, text_take(&member));
    }
    text_add(out, is_set ? "#{" : "{");
    ARRAY_SORT(members, compare_strings);
    for (size_t i = 0; i < members.count; i++)
        text_format(out, "%s%s", i ? " " : "", members.items[i]);
    text_add(out, "}");
    return r < 0 ? r : 0;
}

static int read_namespaced_map(struct cursor *cursor, int depth, struct text *out,
                               struct error *err)
{
    const char *name = cursor->at += strlen("#:");
    skip_word(cursor);
    const struct word space = {name, (size_t)(cursor->at - name)};
    if (cursor_peek(cursor) != '{')
        return error_set(err, -EINVAL, "expected a map after a namespace, as in #:name{:key 1}");
    return read_map_or_set(cursor, depth, space, out, err);
}

static int read_nested(struct cursor *cursor, int depth, struct text *out, struct error *err)
{
    if (depth > DATUM_MAX_DEPTH)
        return error_set(err, -EINVAL, "a value is nested more than %d deep", DATUM_MAX_DEPTH);
    if (skip_discarded(cursor, depth, err) < 0)
        return -EINVAL;
    const int next = cursor_peek(cursor);
    if (next < 0)
        return error_set(err, -EINVAL, "a value is missing");
    if (next == '"')
        return read_string(cursor, out, err);
    if (next == '[' || next == '(')
        return read_sequence(cursor, depth + 1, out, err);
    if (next == '{' || comes_next(cursor, "#{"))
        return read_map_or_set(cursor, depth + 1, (struct word){0}, out, err);
    if (next == '#' && !cursor->is_json && sees_name_after(cursor, "#:"))
        return read_namespaced_map(cursor, depth + 1, out, err);
    const bool is_tag = next == '#' && sees_tag(cursor);
    const int r = read_word(cursor, out, err);
    if (r < 0 || !is_tag)
        return r;
    text_add(out, " ");
    return read_nested(cursor, depth + 1, out, err);
}

int datum_read(struct cursor *cursor, struct text *out, struct error *err)
{
    return read_nested(cursor, 0, out, err);
}

int datum_read_key(struct cursor *cursor, struct text *out, struct error *err)
{
    return read_key(cursor, 0, out, err);
}

bool cursor_sees_json_object(struct cursor cursor)
{
    if (cursor_peek(&cursor) != '{')
        return false;
    cursor.at++;
    return cursor_peek(&cursor) == '"';
}

bool datum_split_pair(const char *datum, struct text *first, struct text *second)
{
    if (*datum != '[')
        return false;
    struct cursor cursor = {.at = datum + 1, .end = datum + strlen(datum)};
    text_clear(first);
    text_clear(second);
    return datum_read(&cursor, first, NULL) == 0 && datum_read(&cursor, second, NULL) == 0 &&
           cursor_peek(&cursor) == ']';
}

static const char *character_start(const char *at)
{
    for (int i = 0; i < 3 && (*at & 0xc0) == 0x80; i++)
        at--;
    return at;
}

void text_add_datum(struct text *out, const char *datum)
{
    const char *end = datum + strlen(datum);
    if (end - datum > SHOWN_HEAD + SHOWN_TAIL + 8) {
        text_add_printable(out, datum, (size_t)(character_start(datum + SHOWN_HEAD) - datum));
        text_add(out, " ... ");
        datum = character_start(end - SHOWN_TAIL);
    }
    text_add_printable(out, datum, (size_t)(end - datum));
}
