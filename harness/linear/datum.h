/*
 * Reads EDN and JSON values, and writes each in one canonical spelling of EDN, so that equal values
 * have equal text. That text holds no control characters.
 */
#pragma once

#include "inject/base/error.h"
#include "inject/base/text.h"

enum { DATUM_MAX_DEPTH = 64 }; /* bounds the recursion */

struct word {
    const char *at;
    size_t length;
};

bool word_is(struct word word, const char *text);

struct cursor {
    const char *at, *end;
    size_t line;
    bool is_json;
};

/* Past spaces, commas and comments. Returns the next byte, or -1 at the end. */
int cursor_peek(struct cursor *cursor);
/* The same between events, where lines that start with "# ", "//" or a code fence may lie too. */
int cursor_peek_event(struct cursor *cursor);
/* Up to the line break. */
void cursor_skip_line(struct cursor *cursor);
/* Past a tag such as #jepsen.history.Op, if one comes next. */
void cursor_skip_tag(struct cursor *cursor);
/* EDN's #_ discards the value that follows it. */
bool cursor_sees_discarded(struct cursor *cursor);
int cursor_skip_discarded(struct cursor *cursor, struct error *err);
/* Whether a map whose first key is written as in JSON comes next. */
bool cursor_sees_json_object(struct cursor cursor);

/* Each appends to `out`. After an error, the cursor's line is the one at fault. */
int datum_read(struct cursor *cursor, struct text *out, struct error *err);
int datum_read_key(struct cursor *cursor, struct text *out, struct error *err);

/* Splits canonical text of the form [first second]. Replaces what the two texts hold. */
bool datum_split_pair(const char *datum, struct text *first, struct text *second);
/* Shortened for a message. */
void text_add_datum(struct text *out, const char *datum);
