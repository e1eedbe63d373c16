#include "harness/model/state/status.h"

#include "harness/model/state/model_error.h"

#include <string.h>

/* A field is its kind, its name and a NUL, and then eight bytes, or a string and a NUL, or nothing.
 */
enum field_kind { FIELD_INT = 'i', FIELD_STRING = 's', FIELD_NULL = 'n', FIELD_UNKNOWN = '?' };

struct packed_field {
    char kind;
    const char *name, *value;
    size_t value_length;
};

static void add_field(mh_status *out, char kind, const char *name, const void *value, size_t size)
{
    if (!name)
        model_error("a status field has no name");
    const size_t name_size = strlen(name) + 1;
    char *place = text_extend(&out->packed, 1 + name_size + size);
    *place = kind;
    memcpy(mempcpy(place + 1, name, name_size), value, size);
}

void mh_report_int(mh_status *out, const char *field, int64_t value)
{
    add_field(out, FIELD_INT, field, &value, sizeof value);
}

void mh_report_string(mh_status *out, const char *field, const char *value)
{
    if (value)
        add_field(out, FIELD_STRING, field, value, strlen(value) + 1);
    else
        add_field(out, FIELD_NULL, field, "", 0);
}

void mh_report_unknown(mh_status *out, const char *field)
{
    if (!out->is_expected)
        model_error("mh_report_unknown belongs in .expected_status");
    add_field(out, FIELD_UNKNOWN, field, "", 0);
}

/* Both kinds of packed status end with a NUL beyond their length. */
static bool next_field(struct packed_status *rest, struct packed_field *out)
{
    if (rest->length == 0)
        return false;
    out->kind = rest->bytes[0];
    out->name = rest->bytes + 1;
    const size_t head = 2 + strlen(out->name);
    if (head > rest->length)
        return false;
    out->value = rest->bytes + head;
    out->value_length = out->kind == FIELD_INT      ? sizeof(int64_t)
                        : out->kind == FIELD_STRING ? strlen(out->value) + 1
                                                    : 0;
    if (head + out->value_length > rest->length)
        return false;
    rest->bytes += head + out->value_length;
    rest->length -= head + out->value_length;
    return true;
}

/* A name may be reported several times; then the first meets the first, and so on. */
static bool find_partner(struct packed_status own, struct packed_status other,
                         const struct packed_field *field, struct packed_field *partner)
{
    size_t earlier = 0;
    while (next_field(&own, partner) && partner->name != field->name)
        earlier += strcmp(partner->name, field->name) == 0;
    while (next_field(&other, partner))
        if (strcmp(partner->name, field->name) == 0 && earlier-- == 0)
            return true;
    return false;
}

static struct shown_value value_of(const struct packed_field *field)
{
    struct shown_value value = {.kind = !field                        ? SHOWN_NOTHING
                                        : field->kind == FIELD_INT    ? SHOWN_AS_NUMBER
                                        : field->kind == FIELD_STRING ? SHOWN_AS_STRING
                                                                      : SHOWN_AS_NULL};
    if (value.kind == SHOWN_AS_NUMBER)
        memcpy(&value.number, field->value, sizeof value.number);
    if (value.kind == SHOWN_AS_STRING) {
        AUTO(free) char *spelt = spelt_lines(field->value, strlen(field->value));
        text_add(&value.text, spelt);
    }
    return value;
}

static void add_difference(status_differences *differences, const struct packed_field *expected,
                           const struct packed_field *actual)
{
    if (differences)
        ARRAY_PUSH(*differences, (struct status_difference){xstrdup((expected ?: actual)->name),
                                                            value_of(expected), value_of(actual)});
}

bool status_matches(struct packed_status expected, struct packed_status actual,
                    status_differences *differences)
{
    if (expected.length == actual.length &&
        memcmp(expected.bytes, actual.bytes, actual.length) == 0)
        return true;
    bool matches = true;
    struct packed_field field;
    struct packed_field partner;
    for (struct packed_status rest = expected; next_field(&rest, &field);) {
        const bool found = find_partner(expected, actual, &field, &partner);
        if (field.kind == FIELD_UNKNOWN ||
            (found && field.kind == partner.kind && field.value_length == partner.value_length &&
             memcmp(field.value, partner.value, field.value_length) == 0))
            continue;
        matches = false;
        add_difference(differences, &field, found ? &partner : NULL);
    }
    for (struct packed_status rest = actual; next_field(&rest, &field);) {
        if (find_partner(actual, expected, &field, &partner))
            continue;
        matches = false;
        add_difference(differences, NULL, &field);
    }
    return matches;
}
