/* A fuzzer gives any bytes to one parser, and aborts if the parser breaks a promise. */
#pragma once

#include "inject/base/error.h"
#include "inject/base/text.h"

struct fuzzer {
    const char *name; /* also of its folder in inputs/ and its file in dictionaries/ */
    /* Returns what the parser did: 0, or a negative errno with a message. */
    int (*parse)(const struct text *input, struct error *err);
    /* For a binary format: builds a sound input. May be NULL. */
    void (*build_seed)(struct text *out);
};

extern const struct fuzzer accept_fuzzer, backtrace_fuzzer, case_fuzzer, core_fuzzer,
    expression_fuzzer, fault_fuzzer, history_fuzzer, journal_fuzzer, result_fuzzer;
/* Ends with NULL. */
extern const struct fuzzer *const fuzzers[];

int fuzzer_run(const struct fuzzer *fuzzer, const char *bytes, size_t size, struct error *err);

#define REQUIRE(condition, ...)                                                                    \
    ((condition) ? (void)0 : promise_broken(__FILE__, __LINE__, #condition, __VA_ARGS__))
void promise_broken(const char *file, int line, const char *condition, const char *format, ...)
    __attribute__((noreturn, format(printf, 4, 5)));

/* Either may be NULL. */
bool same_string(const char *a, const char *b);
/* The input as an argument would hold it: up to a NUL, and without the file's last line break. */
char *as_argument(const struct text *input);
/* The path of a file in memory that holds these bytes until the next call. */
const char *as_file(const char *bytes, size_t size);
