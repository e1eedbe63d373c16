#include "inject/base/clock.h"

#include "inject/base/memory.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

static const struct {
    const char *suffix;
    int64_t length;
} units[] = {
    {"h", 3600 * SECOND}, {"m", 60 * SECOND},  {"s", SECOND},
    {"ms", MILLISECOND},  {"us", MICROSECOND}, {"ns", 1},
};

/* A year: sums and small multiples of durations cannot overflow. */
static const double longest = 366.0 * 24 * 3600 * 1e9;

int64_t clock_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * SECOND + now.tv_nsec;
}

bool duration_parse(const char *text, int64_t bare_unit, int64_t *out)
{
    /* Not strtod, whose decimal point follows the locale of the program that links us. */
    double number = 0;
    double scale = 1;
    bool after_point = false;
    bool any_digit = false;
    for (; (*text >= '0' && *text <= '9') || (*text == '.' && !after_point); text++) {
        if (*text == '.') {
            after_point = true;
            continue;
        }
        any_digit = true;
        number = number * 10 + (*text - '0');
        scale *= after_point ? 10 : 1;
    }
    int64_t unit = *text ? 0 : bare_unit;
    for (size_t i = 0; i < COUNT_OF(units); i++)
        if (strcmp(text, units[i].suffix) == 0)
            unit = units[i].length;
    const double duration = number / scale * (double)unit + 0.5;
    if (!any_digit || unit == 0 || !(duration <= longest))
        return false;
    *out = (int64_t)duration;
    return true;
}

struct duration_text duration_exact(int64_t duration)
{
    struct duration_text out;
    size_t i = 0;
    while (duration % units[i].length != 0)
        i++;
    snprintf(out.text, sizeof out.text, "%" PRId64 "%s", duration / units[i].length,
             duration ? units[i].suffix : "s");
    return out;
}

struct duration_text duration_rounded(int64_t duration)
{
    struct duration_text out;
    const int64_t seconds = duration / SECOND;
    if (duration < SECOND)
        snprintf(out.text, sizeof out.text, "%" PRId64 "ms", duration / MILLISECOND);
    else if (seconds < 60)
        snprintf(out.text, sizeof out.text, "%" PRId64 ".%" PRId64 "s", seconds,
                 duration % SECOND / (100 * MILLISECOND));
    else
        snprintf(out.text, sizeof out.text, "%" PRId64 "m%02" PRId64 "s", seconds / 60,
                 seconds % 60);
    return out;
}
