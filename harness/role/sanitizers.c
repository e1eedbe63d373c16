#include "harness/role/sanitizers.h"

#include "inject/base/memory.h"
#include "inject/base/text.h"

#include <string.h>

/* A report has to end in an abort to show its stack, the leak checker cannot run traced, and
 * AddressSanitizer would refuse to run behind the agent. */
static const char *const settings[][2] = {
    {"ASAN_OPTIONS", "abort_on_error=1:detect_leaks=0:verify_asan_link_order=0:print_legend=0"},
    {"UBSAN_OPTIONS", "abort_on_error=1"},
    {"TSAN_OPTIONS", "abort_on_error=1"},
    {"MSAN_OPTIONS", "abort_on_error=1"},
};

void sanitizer_options_set(void)
{
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        const char *given = getenv(settings[i][0]);
        AUTO(free) char *all = xformat("%s%s%s", given ?: "", given ? ":" : "", settings[i][1]);
        setenv(settings[i][0], all, true);
    }
}

char *sanitizer_options_extend(const char *variable)
{
    for (size_t i = 0; i < COUNT_OF(settings); i++)
        if (starts_with(variable, settings[i][0]) && variable[strlen(settings[i][0])] == '=')
            return xformat("%s:%s", variable, settings[i][1]);
    return xstrdup(variable);
}
