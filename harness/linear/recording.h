/* A history as a file tells it: calls paired with their completions, whatever the model. */
#pragma once

#include "harness/linear/datum.h"
#include "harness/linear/interner.h"

enum { RECORDING_MAX_BYTES = 1 << 30 }; /* so that lines and values are counted in 32 bits */

/* Values are numbers in the recording's table of canonical texts. */
enum { VALUE_ABSENT, VALUE_NIL };

enum event_type { EVENT_INVOKE, EVENT_OK, EVENT_FAIL, EVENT_INFO };

struct event {
    enum event_type type;
    uint32_t process, function, key, value;
    bool has_error;
    size_t line;
};

struct recorded_call {
    uint32_t process, function, key, argument, result;
    enum event_type outcome; /* EVENT_INVOKE while it is open */
    bool has_error;
    uint32_t invoked, completed; /* events are counted */
    uint32_t line, last_line;
};

struct recording {
    struct interner values;
    ARRAY(struct recorded_call) calls;
    ARRAY(uint32_t) open_calls; /* by process: an index plus 1, or 0 */
    uint32_t events;
    struct text scratch; /* the canonical text that a reader has just read */
    size_t skipped_lines, first_skipped_line;
    size_t error_line; /* after an error */
};

void recording_init(struct recording *recording);
void auto_recording(struct recording *recording);

uint32_t recording_value(struct recording *recording, const struct text *canonical);
/* For a keyword or a string that names something: its bare name. */
uint32_t recording_name(struct recording *recording, const struct text *canonical);
const char *recording_text(const struct recording *recording, uint32_t value);
bool recording_split_pair(struct recording *recording, uint32_t pair, uint32_t *first,
                          uint32_t *second);
/* From a bare name. */
bool event_type_parse(const char *name, size_t length, enum event_type *out);

int recording_add(struct recording *recording, const struct event *event, struct error *err);
/* Sets the line of the error, and ends the message with a value. */
int recording_refuse(struct recording *recording, size_t line, const char *message, uint32_t value,
                     struct error *err);
/* Where calls have no key but every value is [key value], moves the key out of the values. */
int recording_lift_keys(struct recording *recording, struct error *err);

/* Both formats. */
int recording_read_maps(struct recording *recording, struct cursor file, struct error *err);
int recording_read_log(struct recording *recording, struct cursor file, struct error *err);
/* Tells them apart, and refuses a history without calls. `text` is UTF-8. */
int recording_read(struct recording *recording, const struct text *text, struct error *err);
