/* A stored result can hold anything, and a file's name a line break. Renderers read a tame copy. */
#pragma once

#include "harness/base/codec.h"

/*
 * A copy, only to be read, whose strings and keys are printable, and of one line unless their field
 * is a block of text. What is quoted where it is shown stays exact: arguments of steps, and paths
 * in commands.
 */
json_t *sanitized_copy(const json_t *value);
/* The member where it is a string, and otherwise `fallback`. */
const char *string_or(const json_t *object, const char *key, const char *fallback);

/* Makes every string of a value printable, and of one line unless its field is a block of text. */
void sanitize(const struct codec *codec, void *value);
