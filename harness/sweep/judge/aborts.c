/* Tells a crash from a program that gives up on purpose. */
#include "harness/sweep/judge/program_trial.h"

#include <ctype.h>

static const char *const checking_functions[] = {
    "__assert_fail",  "__assert_perror_fail", "__libc_message*",         "malloc_printerr",
    "__fortify_fail", "__chk_fail",           "__stack_chk_fail",        "__sanitizer::Die*",
    "__asan_report*", "__ubsan_handle*",      "*__glibcxx_assert_fail*", "g_assertion_message*",
};

/* For programs that are stripped and static, or have assertions of their own. */
static const char *const checking_messages[] = {
    "Sanitizer",
    "double free",
    "free(): ",
    "malloc(): ",
    "realloc(): ",
    "munmap_chunk(): ",
    "corrupted size",
    "corrupted double",
    "stack smashing",
    "buffer overflow detected",
    "has overflowed its stack",
};

/* The C library aborts only where one of its own checks has failed. */
static bool abort_comes_from_libc(const struct stack *stack)
{
    struct source_frame frames[BACKTRACE_DEPTH];
    const size_t count = stack_describe(stack, frames, COUNT_OF(frames));
    for (size_t i = 0; i + 1 < count; i++) {
        const struct frame *caller = frames[i + 1].frame;
        if (function_is_abort(frames[i].function))
            return caller->module && !caller->is_signal &&
                   starts_with(module_name(caller->module), "libc.so");
    }
    return false;
}

/* As a word, and not as part of a name such as assert_demo or assert.c. */
static bool mentions_assertion(const char *errors)
{
    for (const char *at = errors; (at = strcasestr(at, "assert")); at++) {
        const char *end = at + strlen("assert");
        end += strncasecmp(end, "ion", strlen("ion")) == 0 ? strlen("ion") : 0;
        const bool is_in_name = at > errors && strchr("/-", at[-1]);
        if (!is_in_name && (isspace((unsigned char)*end) || strchr(":(!", *end) ||
                            strncasecmp(end, "Error", strlen("Error")) == 0))
            return true;
    }
    return false;
}

/* The C library gives up where it has no way to report a lack of memory. No caller can help it. */
static bool libc_ran_out_of_memory(const struct stack *stack, const char *errors)
{
    const char *line = strstr(errors, "Fatal glibc error: ");
    return (stack_has_function(stack, "__cxa_thread_atexit_impl") &&
            stack_has_function(stack, "*__libc_fatal")) ||
           (line && memmem(line, strcspn(line, "\n"), "out of memory", strlen("out of memory")));
}

bool crash_is_deliberate(const struct crash *crash, const char *errors)
{
    if (crash->signal != SIGABRT)
        return crash->signal == SIGTRAP || crash->signal == SIGSYS;
    if (libc_ran_out_of_memory(crash->stack, errors))
        return true;
    if (abort_comes_from_libc(crash->stack))
        return false;
    for (size_t i = 0; i < COUNT_OF(checking_functions); i++)
        if (stack_has_function(crash->stack, checking_functions[i]))
            return false;
    for (size_t i = 0; i < COUNT_OF(checking_messages); i++)
        if (strcasestr(errors, checking_messages[i]))
            return false;
    return !mentions_assertion(errors);
}
