/* The line of an error that names the word which was probably meant; empty if none is near. */
#pragma once

#include "inject/base/text.h"

struct hint {
    char text[128];
};

struct hint hint_of(const struct suggestion *suggestion);
/* `choices` are joined by commas or bars. */
struct hint hint_among(const char *typed, const char *choices);
