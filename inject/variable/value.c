#include "inject/variable/value.h"

#include "inject/process/remote.h"

#include <float.h>
#include <limits.h>
#include <sys/param.h>

enum { WINDOW_BYTES = 4096 };

/* A struct's members come from one read. */
struct reader {
    size_t parts;
    uint64_t window_start;
    size_t window_length;
    char window[WINDOW_BYTES];
};

static size_t position_read(struct position position, void *buffer, size_t length)
{
    if (!position.assembled)
        return remote_read(position.tid, position.address, buffer, length);
    if (position.address >= position.assembled->bytes.length)
        return 0;
    length = MIN(length, position.assembled->bytes.length - position.address);
    memcpy(buffer, position.assembled->bytes.bytes + position.address, length);
    return length;
}

bool position_is_optimised_out(struct position position, uint64_t length)
{
    const struct text *known = position.assembled ? &position.assembled->known : NULL;
    return known && position.address < known->length &&
           memchr(known->bytes + position.address, false,
                  MIN(length, known->length - position.address));
}

bool position_follow(struct position *position)
{
    uint64_t pointer = 0;
    if (position_read(*position, &pointer, sizeof pointer) != sizeof pointer)
        return false;
    *position = (struct position){.tid = position->tid, .address = pointer};
    return true;
}

bool position_enter_virtual_base(struct position *position, uint64_t vtable_slot)
{
    struct position offset = *position;
    if (!position_follow(&offset))
        return false;
    offset.address -= vtable_slot;
    if (!position_follow(&offset))
        return false;
    position->address += offset.address;
    return true;
}

static bool fetch(const struct reader *reader, struct position position, void *buffer,
                  size_t length)
{
    const uint64_t within = position.address - reader->window_start;
    if (within > reader->window_length || length > reader->window_length - within)
        return position_read(position, buffer, length) == length;
    memcpy(buffer, reader->window + within, length);
    return true;
}

static bool read_integer(const struct reader *reader, struct position position,
                         const struct type *type, struct bit_field bits, __int128 *out)
{
    const unsigned most = sizeof *out * CHAR_BIT;
    const unsigned width = MIN(bits.width ?: (unsigned)type->size * CHAR_BIT, most - bits.shift);
    unsigned __int128 raw = 0;
    if (!fetch(reader, position, &raw, howmany(bits.shift + width, CHAR_BIT)))
        return false;
    raw = raw >> bits.shift << (most - width);
    *out = type->is_signed ? (__int128)raw >> (most - width) : (__int128)(raw >> (most - width));
    return true;
}

static void name_enumerator(const struct type *type, struct value *out)
{
    const uint64_t mask = UINT64_MAX >> (sizeof mask - type->size) * CHAR_BIT;
    for (size_t i = 0; i < type->enumerators.count; i++) {
        if (((type->enumerators.items[i].value ^ (uint64_t)out->integer) & mask) == 0) {
            out->kind = VALUE_IS_ENUM;
            text_add(&out->bytes, type->enumerators.items[i].name);
            return;
        }
    }
}

static bool read_float(const struct reader *reader, struct position position,
                       const struct type *type, struct value *out)
{
    union {
        float single;
        double twice;
        long double extended;
        quad_float quadruple;
    } raw = {.quadruple = 0};
    if (!fetch(reader, position, &raw, type->size))
        return false;
    const bool is_single = type->size == sizeof raw.single;
    out->kind = VALUE_IS_FLOAT;
    out->real = is_single                        ? raw.single
                : type->size == sizeof raw.twice ? raw.twice
                : strstr(type->name, "128")      ? (double)raw.quadruple
                                                 : (double)raw.extended;
    for (int digits = is_single ? FLT_DIG : DBL_DIG; digits <= DBL_DECIMAL_DIG; digits++) {
        text_clear(&out->bytes);
        text_format(&out->bytes, "%.*g", digits, out->real);
        if (is_single ? strtof(out->bytes.bytes, NULL) == raw.single
                      : strtod(out->bytes.bytes, NULL) == out->real)
            break;
    }
    return true;
}

/* `room` is 0 where only a NUL ends the string. */
static bool read_string(struct position position, uint64_t room, struct value *out)
{
    char bytes[VALUE_STRING_BYTES + 1];
    const size_t got =
        position_read(position, bytes, room ? MIN(room, sizeof bytes) : sizeof bytes);
    const size_t length = strnlen(bytes, got);
    out->kind = VALUE_IS_STRING;
    out->cut = length == got && (got == sizeof bytes || got != room);
    text_add_bytes(&out->bytes, bytes, MIN(length, (size_t)VALUE_STRING_BYTES));
    return got > 0;
}

static bool read_any(struct reader *reader, struct position position, struct type *type,
                     struct bit_field bits, int depth, struct value *out);

/* NULL once a limit is reached. */
static struct value *add_part(struct reader *reader, struct value *whole, int depth)
{
    whole->cut = depth >= VALUE_DEPTH || reader->parts++ >= VALUE_PARTS;
    if (whole->cut)
        return NULL;
    ARRAY_PUSH(whole->parts, (struct value){0});
    return &whole->parts.items[whole->parts.count - 1];
}

static bool read_array(struct reader *reader, struct position position, const struct type *type,
                       int depth, struct value *out)
{
    out->kind = VALUE_IS_ARRAY;
    for (uint64_t i = 0; i < MIN(type->count, (uint64_t)VALUE_ARRAY_ITEMS); i++) {
        struct value *item = add_part(reader, out, depth);
        if (!item)
            break;
        if (!read_any(reader, position, type->target, (struct bit_field){0}, depth + 1, item))
            return false;
        position.address += type->target->size;
    }
    out->cut = out->parts.count < type->count || type->count == 0;
    return true;
}

/* The members of an anonymous struct or union count as those of the one around it. */
static bool read_struct(struct reader *reader, struct position position, const struct type *type,
                        int depth, struct value *out)
{
    out->kind = VALUE_IS_STRUCT;
    for (size_t i = 0; i < type->members.count && !out->cut; i++) {
        const struct member *member = &type->members.items[i];
        struct position inner = position;
        inner.address += member->offset;
        if (member->vtable_slot && !position_enter_virtual_base(&inner, member->vtable_slot))
            return false;
        if (!member->name && !member->is_base) {
            if (depth < VALUE_DEPTH && !read_struct(reader, inner, member->type, depth + 1, out))
                return false;
            continue;
        }
        struct value *part = add_part(reader, out, depth);
        if (!part)
            break;
        part->name = member->name ?: member->type->name;
        if (!read_any(reader, inner, member->type, member->bits, depth + 1, part))
            return false;
    }
    return true;
}

static bool read_any(struct reader *reader, struct position position, struct type *type,
                     struct bit_field bits, int depth, struct value *out)
{
    const bool has_parts =
        type->kind == TYPE_STRUCT || (type->kind == TYPE_ARRAY && !type->target->is_char);
    const uint64_t length = bits.width ? howmany(bits.shift + bits.width, CHAR_BIT) : type->size;
    if (!has_parts && position_is_optimised_out(position, length)) {
        out->kind = VALUE_IS_OPTIMISED_OUT;
        return true;
    }
    switch (type->kind) {
    case TYPE_INTEGER:
    case TYPE_ENUM:
        out->kind = type->is_signed ? VALUE_IS_SIGNED : VALUE_IS_UNSIGNED;
        if (!read_integer(reader, position, type, bits, &out->integer))
            return false;
        if (type->kind == TYPE_ENUM)
            name_enumerator(type, out);
        return true;
    case TYPE_BOOL:
        out->kind = VALUE_IS_BOOL;
        return read_integer(reader, position, type, bits, &out->integer);
    case TYPE_FLOAT:
        return read_float(reader, position, type, out);
    case TYPE_POINTER:
    case TYPE_REFERENCE:
        out->kind = VALUE_IS_POINTER;
        if (!read_integer(reader, position, type, bits, &out->integer))
            return false;
        if (out->integer && type->kind == TYPE_POINTER && type_target(type)->is_char &&
            !read_string((struct position){position.tid, (uint64_t)out->integer, NULL}, 0, out))
            out->kind = VALUE_IS_BAD_STRING;
        return true;
    case TYPE_ARRAY:
        /* A flexible member may be empty, and then its place holds something else. */
        if (type->target->is_char && (type->count > 0 || depth == 0))
            return read_string(position, type->count, out);
        return read_array(reader, position, type, depth, out);
    case TYPE_STRUCT:
        return read_struct(reader, position, type, depth, out);
    case TYPE_OPAQUE:
    case TYPE_OTHER:
        break;
    }
    return true;
}

bool value_read(struct position position, struct type *type, struct bit_field bits,
                struct value *out)
{
    struct reader reader = {.window_start = position.address};
    if (type->kind == TYPE_STRUCT || type->kind == TYPE_ARRAY)
        reader.window_length =
            position_read(position, reader.window, MIN(type->size, sizeof reader.window));
    return read_any(&reader, position, type, bits, 0, out);
}

void value_clear(struct value *value)
{
    for (size_t i = 0; i < value->parts.count; i++)
        value_clear(&value->parts.items[i]);
    free(value->parts.items);
    auto_text(&value->bytes);
    *value = (struct value){0};
}
