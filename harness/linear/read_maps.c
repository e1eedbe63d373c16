/* Histories with a map for each event, in EDN or JSON: one after another, or all in one vector. */
#include "harness/linear/recording.h"

#include <errno.h>
#include <string.h>

enum field { FIELD_PROCESS, FIELD_TYPE, FIELD_F, FIELD_KEY, FIELD_VALUE, FIELD_ERROR, FIELDS };

static const char *const field_names[] = {"process", "type", "f", "key", "value", "error"};

/* FIELDS for one that means nothing to us. */
static enum field field_named(const struct text *key)
{
    const size_t marks = key->bytes[0] == '"' ? 2 : key->bytes[0] == ':' ? 1 : 0;
    const size_t length = key->length - marks;
    enum field field = 0;
    while (field < FIELDS && (strncmp(field_names[field], key->bytes + (marks > 0), length) != 0 ||
                              field_names[field][length]))
        field++;
    return field;
}

static int read_field(struct recording *recording, struct cursor *cursor, uint32_t *fields,
                      struct error *err)
{
    text_clear(&recording->scratch);
    int r = datum_read_key(cursor, &recording->scratch, err);
    if (r < 0)
        return r;
    const enum field field = field_named(&recording->scratch);
    text_clear(&recording->scratch);
    r = datum_read(cursor, &recording->scratch, err);
    if (r < 0 || field == FIELDS)
        return r;
    if (fields[field])
        return error_set(err, -EINVAL, "the field %s occurs twice", field_names[field]);
    fields[field] =
        (field <= FIELD_F ? recording_name : recording_value)(recording, &recording->scratch);
    return 0;
}

static int read_fields(struct recording *recording, struct cursor *cursor, uint32_t *fields,
                       struct error *err)
{
    const size_t line = cursor->line;
    cursor->is_json = cursor_sees_json_object(*cursor);
    cursor->at++;
    for (int next = 0; (next = cursor_peek(cursor)) != '}';) {
        if (next < 0 || next == '{')
            return error_set(err, -EINVAL, "the closing '}' of this operation is missing");
        const int r = cursor_sees_discarded(cursor) ? cursor_skip_discarded(cursor, err)
                                                    : read_field(recording, cursor, fields, err);
        if (r < 0 && err && cursor->line != line) {
            AUTO(free) char *cause = xstrdup(err->message);
            return error_set(err, r, "in the operation that starts here, on line %zu: %s",
                             cursor->line, cause);
        }
        if (r < 0)
            return r;
    }
    cursor->at++;
    return 0;
}

static int read_event(struct recording *recording, struct cursor *cursor, struct error *err)
{
    cursor_skip_tag(cursor);
    const int first = cursor_peek(cursor);
    const size_t line = recording->error_line = cursor->line;
    if (first != '{')
        return error_set(err, -EINVAL, "expected an operation, which starts with '{'");
    uint32_t fields[FIELDS] = {0};
    const int r = read_fields(recording, cursor, fields, err);
    if (r < 0)
        return r;
    if (fields[FIELD_PROCESS] <= VALUE_NIL)
        return error_set(err, -EINVAL, "this operation has no field process");
    struct event event = {
        .process = fields[FIELD_PROCESS],
        .function = fields[FIELD_F],
        .key = fields[FIELD_KEY] == VALUE_NIL ? VALUE_ABSENT : fields[FIELD_KEY],
        .value = fields[FIELD_VALUE],
        .has_error = fields[FIELD_ERROR] > VALUE_NIL,
        .line = line,
    };
    const char *type = recording_text(recording, fields[FIELD_TYPE]);
    if (!event_type_parse(type, strlen(type), &event.type))
        return recording_refuse(recording, line, "the type must be invoke, ok, fail or info, not",
                                fields[FIELD_TYPE], err);
    return recording_add(recording, &event, err);
}

/* Past remarks and discarded values. */
static int skip_to_event(struct recording *recording, struct cursor *cursor, struct error *err)
{
    int r = 0;
    while (r == 0 && cursor_peek_event(cursor) >= 0) {
        recording->error_line = cursor->line;
        if (!cursor_sees_discarded(cursor))
            break;
        r = cursor_skip_discarded(cursor, err);
    }
    return r;
}

int recording_read_maps(struct recording *recording, struct cursor file, struct error *err)
{
    struct cursor *cursor = &file;
    if (skip_to_event(recording, cursor, err) < 0)
        return -EINVAL;
    const int first = cursor_peek_event(cursor);
    const size_t first_line = cursor->line;
    const int closer = first == '[' ? ']' : first == '(' ? ')' : -1;
    cursor->at += closer > 0;
    if (skip_to_event(recording, cursor, err) < 0)
        return -EINVAL;
    while (cursor_peek_event(cursor) != closer) {
        if (cursor->at == cursor->end) {
            recording->error_line = first_line;
            return error_set(err, -EINVAL, "the closing '%c' of the history is missing", closer);
        }
        const int r = read_event(recording, cursor, err) ?: skip_to_event(recording, cursor, err);
        if (r < 0)
            return r;
    }
    cursor->at += closer > 0;
    const int r = skip_to_event(recording, cursor, err);
    if (r < 0 || cursor->at == cursor->end)
        return r;
    return error_set(err, -EINVAL, "this follows the end of the history; give each its own file");
}
