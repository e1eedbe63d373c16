#include "inject/variable/value.h"

#include <inttypes.h>

static void add_digits(unsigned __int128 number, struct text *out)
{
    if (number >= 10)
        add_digits(number / 10, out);
    *text_extend(out, 1) = (char)('0' + number % 10);
}

static void add_parts(const struct value *value, struct text *out)
{
    text_add(out, "{");
    for (size_t i = 0; i < value->parts.count; i++) {
        const struct value *part = &value->parts.items[i];
        text_add(out, i > 0 ? ", " : "");
        if (part->name) {
            text_add_printable(out, part->name, strlen(part->name));
            text_add(out, " = ");
        }
        value_format(part, out);
    }
    text_add(out, !value->cut ? "}" : value->parts.count ? ", ...}" : "...}");
}

void value_format(const struct value *value, struct text *out)
{
    const unsigned __int128 bits = (unsigned __int128)value->integer;
    switch (value->kind) {
    case VALUE_IS_OTHER:
        text_add(out, "?");
        break;
    case VALUE_IS_OPTIMISED_OUT:
        text_add(out, "<optimised out>");
        break;
    case VALUE_IS_SIGNED:
        text_add(out, value->integer < 0 ? "-" : "");
        add_digits(value->integer < 0 ? -bits : bits, out);
        break;
    case VALUE_IS_UNSIGNED:
        add_digits(bits, out);
        break;
    case VALUE_IS_BOOL:
        text_add(out, bits ? "true" : "false");
        break;
    case VALUE_IS_ENUM:
    case VALUE_IS_FLOAT:
        text_add_printable(out, value->bytes.bytes, value->bytes.length);
        break;
    case VALUE_IS_POINTER:
        if (bits)
            text_format(out, "%#" PRIx64, (uint64_t)bits);
        else
            text_add(out, "NULL");
        break;
    case VALUE_IS_STRING:
        text_add_quoted(out, text_string(&value->bytes), value->bytes.length, SIZE_MAX);
        text_add(out, value->cut ? "..." : "");
        break;
    case VALUE_IS_BAD_STRING:
        text_format(out, "<bad pointer %#" PRIx64 ">", (uint64_t)bits);
        break;
    case VALUE_IS_ARRAY:
    case VALUE_IS_STRUCT:
        add_parts(value, out);
        break;
    }
}
