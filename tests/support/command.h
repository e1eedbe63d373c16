/* Runs the product as a user would: through the shell, with the build's programs on PATH. */
#pragma once

#include <jansson.h>

struct ran {
    int status;      /* the exit status, or 128 and the signal */
    char *out, *err; /* these last until the test ends */
};

struct ran sh(const char *format, ...) __attribute__((format(printf, 1, 2)));

#define ck_assert_status(ran_, expected)                                                           \
    do {                                                                                           \
        const struct ran result_ = (ran_);                                                         \
        ck_assert_msg(result_.status == (expected), "status %d, not %d:\n%.1800s\n%.1800s",        \
                      result_.status, (expected), result_.out, result_.err);                       \
    } while (0)

/* Parses standard output, which must be JSON. It lasts until the test ends. */
json_t *ran_json(struct ran ran);
/* Follows a path such as "findings.0.kind". NULL where it leads nowhere. */
json_t *at(const json_t *root, const char *path);
/* "" where there is no string. */
const char *string_at(const json_t *root, const char *path);
void write_file(const char *path, const char *content);
