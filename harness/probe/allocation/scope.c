#include "harness/probe/allocation/scope.h"

#include "harness/probe/allocation/allocations.h"
#include "harness/probe/coverage/dump.h"
#include "inject/base/text.h"
#include "inject/function/lookup.h"
#include "inject/stack/module.h"

/* Without memory, these fall back on a default, and the program rightly carries on with that. */
static const char *const optional_services[] = {
    /* locales and character sets */
    "setlocale", "newlocale", "duplocale", "iconv_open", "gconv*", "mb*towc*", "mb*len", "mbrtoc*",
    "wc*tomb*", "btowc", "wctob",
    /* translated messages */
    "*gettext", "*textdomain*", "strerror*", "xpg_strerror_r", "strsignal", "gai_strerror",
    "perror", "error", "error_at_line", "warn", "err", "assert_fail",
    /* names of users, groups, hosts and services */
    "getpw*", "getgr*", "getsp*", "set??ent", "initgroups", "getlogin*", "getaddrinfo",
    "getnameinfo", "gethostby*", "getservby*", "getprotoby*", "nss_*",
    /* time zones */
    "tzset", "localtime*", "gmtime*", "mktime", "timegm", "ctime*", "str[fp]time*", "wcsftime*",
    "*syslog*",
    /* the loader */
    "dlopen", "dlmopen", "dlsym", "dlvsym", "dlerror", "backtrace*"};

/* What those lead to, and what stands in for the loader, in a static program's C library. */
static const char *const optional_internals[] = {
    "_dl_*", "_nl_*", "__tz*", "__wcsmbs_*", "__libc_dl*", "__libc_init_*", "__libc_setup_*"};

static bool is_optional_service(const char *name)
{
    return matches_any(name + strspn(name, "_"), optional_services, COUNT_OF(optional_services));
}

static bool is_optional_in_static_program(const struct frame *frame)
{
    for (size_t i = 0; frame_symbol(frame, i); i++)
        if (is_optional_service(frame_symbol(frame, i)) ||
            matches_any(frame_symbol(frame, i), optional_internals, COUNT_OF(optional_internals)))
            return lookup_symbol(frame->module, "__libc_start_main") != NULL;
    return false;
}

static bool is_runtime(const struct frame *frame)
{
    return frame->module && module_is_runtime(frame->module);
}

static bool is_excused(const struct frame *frame)
{
    if (!is_runtime(frame))
        return frame_symbol(frame, 0) &&
               (dump_involves(frame_symbol(frame, 0)) || is_optional_in_static_program(frame));
    for (size_t i = 0; frame_symbol(frame, i); i++)
        if (is_optional_service(frame_symbol(frame, i)))
            return true;
    return module_is_loader(frame->module);
}

bool stack_is_in_optional_service(const struct stack *stack)
{
    for (size_t i = 0; i < stack->depth; i++)
        if (is_excused(&stack->frames[i]))
            return true;
    return false;
}

bool allocation_in_scope(const struct thread *thread, const struct stack *stack,
                         const struct trail *trail)
{
    if (stack_is_in_optional_service(stack))
        return false;
    const size_t caller = stack_leaves_runtime(stack, 0);
    if (caller == stack->depth)
        return false;
    if (caller == 0)
        return true;

    /* The C library is stripped and fond of tail calls, so see what the program asked it for. */
    struct frame callee;
    if (trail_callee(thread->process->space, thread->tid, trail, caller, &callee) &&
        is_runtime(&callee))
        return !is_excused(&callee);
    return frame_symbol(&stack->frames[caller - 1], 0) != NULL;
}

bool allocation_is_ours(const struct stack *stack)
{
    const size_t caller = stack_leaves_runtime(stack, 0);
    return caller < stack->depth && frame_is_in_libmishap(&stack->frames[caller]);
}

bool allocation_is_nested(const struct stack *stack)
{
    for (size_t i = 0; i < stack->depth; i++)
        for (size_t j = 0; frame_symbol(&stack->frames[i], j); j++)
            if (allocations_cover(frame_symbol(&stack->frames[i], j)))
                return true;
    return false;
}
