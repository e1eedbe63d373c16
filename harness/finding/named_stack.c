#include "harness/finding/named_stack.h"

#include <string.h>

DEFINE_CODEC(named_frame, FIELD_AS(named_frame, function, &shared_codec, .always = true),
             FIELD_AS(named_frame, file, &shared_codec, .always = true),
             FIELD(named_frame, line, .always = true, .is_null_if_empty = true),
             FIELD_AS(named_frame, module, &shared_codec, .always = true),
             FIELD(named_frame, offset, .always = true),
             FIELD_AS(named_frame, build_id, &shared_codec), FIELD(named_frame, inlined),
             FIELD(named_frame, runtime), FIELD(named_frame, signal_handler));
DEFINE_LIST(named_stack, &named_frame_codec);

/* Where the runtime is linked statically, only the names tell it from the program. */
static const char *const runtime_functions[] = {
    "mishap_delayed_*",
    "raise",
    "gsignal",
    "abort",
    "pthread_kill*",
    "__pthread_kill*",
    "__assert*",
    "__libc_*",
    "__GI_*",
    "malloc_printerr",
    "_int_*",
    "unlink_chunk*",
    "munmap_chunk",
    "sysmalloc",
    "malloc",
    "calloc",
    "realloc",
    "free",
    "cfree",
    "__fortify_fail",
    "__chk_fail",
    "__stack_chk_fail*",
    "__*_chk",
    "__str*",
    "__mem*",
    "_IO_*",
    "__asan*",
    "__ubsan*",
    "__sanitizer*",
    "__interceptor_*",
    "__restore_rt",
    "__cxa_*",
    "__cxxabiv1::*",
    "__gnu_cxx::__verbose*",
    "runtime.*",
    "runtime/*",
    "syscall.*",
    "internal/*",
    "os.*",
    "std::*",
    "<std::*",
    "<&std::*",
    "core::panic*",
    "core::ops::function::*",
    "alloc::raw_vec::*",
    "alloc::alloc::*",
    "rust_*",
    "__rust*",
};

/* The standard libraries of Rust and C++ are compiled into the program. */
static const char *const runtime_sources[] = {
    "/rustc/*",  "*/rustlib/src/*",  "*/include/c++/*",  "*/sysdeps/*",    "./nptl/*",
    "./libio/*", "./stdio-common/*", "*/libsanitizer/*", "*/compiler-rt/*"};

bool source_is_runtime(const char *function, const char *file)
{
    return (function && matches_any(function, runtime_functions, COUNT_OF(runtime_functions))) ||
           (file && matches_any(file, runtime_sources, COUNT_OF(runtime_sources)));
}

bool function_is_abort(const char *function)
{
    return function && (strcmp(function, "abort") == 0 || strcmp(function, "__GI_abort") == 0);
}

const struct named_frame *named_stack_own_frame(const named_stack *stack)
{
    for (EACH_ITEM(frame, *stack))
        if (!frame->runtime)
            return frame;
    return NULL;
}

/* Shared strings are equal only if they are one. */
bool named_frames_equal(const struct named_frame *a, const struct named_frame *b)
{
    return a->function == b->function && a->file == b->file && a->module == b->module &&
           a->line == b->line && a->offset == b->offset && a->signal_handler == b->signal_handler;
}

bool named_stacks_equal(const named_stack *first, const named_stack *second)
{
    for (size_t i = 0; i < first->count && i < second->count; i++)
        if (!named_frames_equal(&first->items[i], &second->items[i]))
            return false;
    return first->count == second->count;
}
