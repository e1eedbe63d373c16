#include "harness/base/hint.h"

#include "inject/base/memory.h"

#include <stdio.h>
#include <string.h>

struct hint hint_of(const struct suggestion *suggestion)
{
    struct hint hint = {""};
    if (suggestion->best && *suggestion->typed && suggestion->distance > 0)
        snprintf(hint.text, sizeof hint.text, "\n  did you mean '%s'?", suggestion->best);
    return hint;
}

struct hint hint_among(const char *typed, const char *choices)
{
    AUTO(free) char *copy = xstrdup(choices);
    struct suggestion suggestion = {.typed = typed};
    for (char *rest = copy; rest;)
        suggestion_offer(&suggestion, strsep(&rest, ",|"));
    return hint_of(&suggestion);
}
