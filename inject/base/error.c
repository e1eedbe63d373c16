#include "inject/base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static void write_message(struct error *err, const char *tail, const char *format, va_list args)
{
    /* The arguments may point into the old message. */
    struct error fresh;
    vsnprintf(fresh.message, sizeof fresh.message, format, args);
    const size_t used = strlen(fresh.message);
    if (tail)
        snprintf(fresh.message + used, sizeof fresh.message - used, ": %.*s", ERROR_BYTES - 3,
                 tail);
    *err = fresh;
}

int error_set(struct error *err, int code, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    if (err)
        write_message(err, NULL, format, args);
    va_end(args);
    return code;
}

int error_errno(struct error *err, const char *format, ...)
{
    const int number = errno > 0 ? errno : EIO;
    va_list args;
    va_start(args, format);
    if (err)
        write_message(err, strerror(number), format, args);
    va_end(args);
    return -number;
}

int error_code(struct error *err, int code, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    if (err && code < 0)
        write_message(err, strerror(-code), format, args);
    va_end(args);
    return code;
}

int error_prefix(struct error *err, int code, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    if (err)
        write_message(err, err->message, format, args);
    va_end(args);
    return code;
}
