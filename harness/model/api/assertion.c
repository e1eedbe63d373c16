/* Where <mishap/check.h> sends Check's assertions while a model is being checked. */
#include "harness/model/api/assertion.h"

#include "harness/model/runner/runner.h"
#include "harness/model/state/model_error.h"

#include <stdarg.h>
#include <stdio.h>

static bool checking;

void assertions_divert(bool divert)
{
    checking = divert;
}

bool mh_is_checking(void)
{
    return checking;
}

void mh_assertion_failed(const char *file, int line, const char *condition, const char *format, ...)
{
    char message[1024];
    va_list args;
    va_start(args, format);
    if (format)
        vsnprintf(message, sizeof message, format, args);
    va_end(args);
    runner_fail_in_system_half(file, line, condition, format ? message : condition);
    model_error("%s:%d: %s\n  this half also runs while a case is generated, when there are no "
                "results; judge them with mh_expect",
                file, line, format ? message : condition);
}
