/* A copy of a value in another process. Its names last as long as its type's catalog. */
#pragma once

#include "inject/base/text.h"
#include "inject/variable/pieces.h"
#include "inject/variable/type.h"

enum {
    VALUE_STRING_BYTES = 1024,
    VALUE_ARRAY_ITEMS = 200,
    VALUE_PARTS = 2000, /* of one value, at every depth together */
    VALUE_DEPTH = 16,
};

enum value_shape {
    VALUE_IS_OTHER, /* of a type that cannot be read */
    VALUE_IS_OPTIMISED_OUT,
    VALUE_IS_SIGNED,
    VALUE_IS_UNSIGNED,
    VALUE_IS_BOOL,
    VALUE_IS_ENUM, /* with an enumerator's name; any other is an integer */
    VALUE_IS_FLOAT,
    VALUE_IS_POINTER,
    VALUE_IS_STRING,
    VALUE_IS_BAD_STRING, /* a pointer to characters that are not there */
    VALUE_IS_ARRAY,
    VALUE_IS_STRUCT,
};

struct value {
    enum value_shape kind;
    const char *name; /* as a member or a base, or NULL */
    __int128 integer; /* also of a pointer, a bool and an enum */
    double real;
    struct text bytes; /* of a string, an enumerator's name, or a float's shortest digits */
    bool cut;          /* a limit has left out the rest */
    ARRAY(struct value) parts;
};

/* An address in a process, or an offset into an assembled value. */
struct position {
    pid_t tid;
    uint64_t address;
    const struct assembled *assembled;
};

bool position_is_optimised_out(struct position position, uint64_t length);

/* Moves to where the pointer at the position points. */
bool position_follow(struct position *position);
bool position_enter_virtual_base(struct position *position, uint64_t vtable_slot);

/* False if the memory cannot be read. `out` starts as zeros, and is to be cleared in any case. */
bool value_read(struct position position, struct type *type, struct bit_field bits,
                struct value *out);
void value_clear(struct value *value);
/* One printable line, much as C would write it. */
void value_format(const struct value *value, struct text *out);
