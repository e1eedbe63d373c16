/* Functions return a negative errno, and say what went wrong here. Only the command line prints. */
#pragma once

enum { ERROR_BYTES = 4096 };

struct error {
    char message[ERROR_BYTES]; /* the cause; further lines give detail and the remedy */
};

/* Each returns a negative errno, for `return error_set(...)`. `err` may be NULL. */
int error_set(struct error *err, int code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* Appends ": " and the text of errno. */
int error_errno(struct error *err, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* The same for a negative errno that a function returned. Any other `code` is just returned. */
int error_code(struct error *err, int code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* Puts the place of the error, and ": ", before the message. */
int error_prefix(struct error *err, int code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
