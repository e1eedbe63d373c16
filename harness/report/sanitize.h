/* A stored result can hold anything, and a file's name a line break. Renderers read a copy. */
#pragma once

#include "harness/report/result.h"

/*
 * Makes every string of a value printable, and of one line unless its field is a block. The keys of
 * maps, the words of a command and `struct shown_value` stay exact, to be quoted where shown.
 */
static inline void sanitize(const struct codec *codec, void *value)
{
    codec_spell_out(codec, value, false);
}

/* Declares `name`, a sanitized copy of what `given` points to. */
#define SANITIZED(type, name, given)                                                               \
    AUTO(type) struct type name = type##_copy(given);                                              \
    sanitize(&type##_codec, &name)
