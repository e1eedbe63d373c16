/* Times are nanoseconds on the monotonic clock. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define MICROSECOND INT64_C(1000)
#define MILLISECOND INT64_C(1000000)
#define SECOND INT64_C(1000000000)
#define NEVER INT64_MAX

int64_t clock_now(void);

/* Reads "500ms", "1.5s", "2m" and the like. A bare number counts in `bare_unit`; 0 forbids it. */
bool duration_parse(const char *text, int64_t bare_unit, int64_t *out);

struct duration_text {
    char text[32];
};

/* In the largest unit that is exact, so that duration_parse reads it back. */
struct duration_text duration_exact(int64_t duration);
/* Rounded, for people. */
struct duration_text duration_rounded(int64_t duration);
