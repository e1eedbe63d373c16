#include "harness/finding/describe.h"

#include "harness/finding/cores.h"
#include "harness/report/report.h"
#include "inject/base/file.h"

#include <inttypes.h>

enum { NAMED_FRAMES = 2 * BACKTRACE_DEPTH };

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

static bool is_runtime(const struct source_frame *frame)
{
    return !frame->frame->module || module_is_runtime(frame->frame->module) ||
           source_is_runtime(frame->function, frame->file);
}

static json_t *describe_frame(const struct source_frame *frame)
{
    const struct module *module = frame->frame->module;
    json_t *object = json_pack("{s:o,s:o,s:o,s:o,s:I}", "function", json_text(frame->function),
                               "file", json_text(frame->file), "line",
                               frame->line > 0 ? json_integer(frame->line) : json_null(), "module",
                               json_text(module ? module_name(module) : NULL), "offset",
                               (json_int_t)frame->frame->offset);
    if (!frame->function && module && module_build_id(module))
        json_object_set_new(object, "build_id", json_text(module_build_id(module)));
    if (frame->inlined)
        json_object_set_new(object, "inlined", json_true());
    if (is_runtime(frame))
        json_object_set_new(object, "runtime", json_true());
    if (frame->frame->is_signal)
        json_object_set_new(object, "signal_handler", json_true());
    return object;
}

json_t *describe_stack(const struct stack *stack, const char *boundary)
{
    struct source_frame frames[NAMED_FRAMES];
    size_t count = stack ? stack_describe(stack, frames, COUNT_OF(frames)) : 0;
    for (size_t i = 0; boundary && i < count; i++) {
        if (!frames[i].function || !starts_with(frames[i].function, boundary))
            continue;
        for (count = i; count > 0 && frames[count - 1].frame == frames[i].frame;)
            count--;
    }
    json_t *array = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(array, describe_frame(&frames[i]));
    return array;
}

json_t *describe_faults(const struct injector *injector, const char *boundary)
{
    json_t *faults = json_array();
    for (size_t i = 0; i < injector->firings.count; i++) {
        const struct firing *firing = &injector->firings.items[i];
        const struct rule *rule = &injector->rules.items[firing->rule];
        if (!firing->is_first)
            continue;
        AUTO(free) char *spec = fault_spec_format(&rule->spec);
        AUTO(text) struct text effect = {0};
        fault_spec_add_effect(&effect, &rule->spec);
        json_t *fault = json_pack(
            "{s:o,s:o,s:o,s:o,s:o,s:I,s:o}", "spec", json_text(spec), "call",
            json_text(firing->call), "path", json_text(firing->name[0] ? firing->name : NULL),
            "effect", json_text(effect.bytes), "program", json_text(firing->program), "fired",
            (json_int_t)rule->fired, "stack", describe_stack(firing->stack, boundary));
        if (firing->step >= 0)
            json_set_int(fault, "step", firing->step + 1);
        json_array_append_new(faults, fault);
    }
    return faults;
}

void describe_rules(json_t *report, const struct injector *injector,
                    const struct fault_list *written)
{
    json_object_set_new(report, "faults", describe_faults(injector, NULL));
    const struct rule *rule = injector->rules.items;
    for (size_t i = 0; i < written->count && rule < injector->rules.items + injector->rules.count;
         i++) {
        if (written->items[i].spec.cut)
            continue;
        json_count(report, "faults_fired", (int64_t)rule->fired);
        json_count(report, "faults_missed", rule->fired == 0);
        if (rule->fired == 0)
            report_note(report, "the fault %s never fired; %" PRIu64 " call%s matched it",
                        written->items[i].text, rule->seen, plural(rule->seen));
        rule++;
    }
}

json_t *describe_threads(const struct thread_list *threads, const char *boundary)
{
    json_t *array = json_array();
    for (size_t i = 0; i < threads->count; i++) {
        const struct thread_position *thread = &threads->items[i];
        json_array_append_new(array,
                              json_pack("{s:o,s:i,s:i,s:o}", "program", json_text(thread->program),
                                        "pid", thread->pid, "tid", thread->tid, "stack",
                                        describe_stack(thread->stack, boundary)));
    }
    return array;
}

void describe_crash(json_t *finding, const struct crash *crash, const char *boundary)
{
    json_object_set_new(finding, "signal", json_string(signal_name(crash->signal).text));
    if (crash->has_address)
        json_object_set_new(finding, "address", json_textf("0x%" PRIx64, crash->address));
    json_object_set_new(finding, "program", json_text(crash->program));
    json_object_set_new(finding, "stack", describe_stack(crash->stack, boundary));
    core_attach(finding, &crash->core);
}

/* Past a handler that aborts on a crash, and past abort, assert and the sanitizers. */
static bool find_culprit(const struct crash *crash, struct source_frame *out)
{
    struct source_frame frames[NAMED_FRAMES];
    const size_t count = stack_describe(crash->stack, frames, COUNT_OF(frames));
    size_t first = 0;
    for (size_t i = 0; i < count && crash->signal == SIGABRT; i++)
        if (frames[i].frame->is_signal)
            first = i + 1;
    while (first < count && is_runtime(&frames[first]))
        first++;
    if (first < count)
        *out = frames[first];
    return first < count;
}

char *crash_summary(const struct crash *crash)
{
    const struct short_name signal = signal_name(crash->signal);
    struct source_frame culprit;
    if (!find_culprit(crash, &culprit))
        return xformat("%s in %s", signal.text, crash->program);
    if (!culprit.function)
        return xformat("%s in %s+0x%" PRIx64, signal.text, module_name(culprit.frame->module),
                       culprit.frame->offset);
    if (!culprit.file)
        return xformat("%s in %s", signal.text, culprit.function);
    return xformat("%s in %s (%s:%d)", signal.text, culprit.function, path_base_name(culprit.file),
                   culprit.line);
}

uint64_t crash_identity(const struct crash *crash)
{
    struct source_frame culprit;
    if (!find_culprit(crash, &culprit))
        return hash_text((uint64_t)crash->signal, crash->program);
    /* The place within the function tells two bugs apart, and survives changes elsewhere. */
    const uint64_t place = frame_offset_in_function(culprit.frame);
    return hash_text(place,
                     culprit.function ? culprit.function : module_name(culprit.frame->module));
}

const json_t *stack_culprit(const json_t *stack)
{
    for (size_t i = 0; i < json_array_size(stack); i++)
        if (!json_true_at(json_array_get(stack, i), "runtime"))
            return json_array_get(stack, i);
    return NULL;
}

json_t *finding_id(uint64_t identity)
{
    return json_textf("%08" PRIx32, (uint32_t)(identity ^ identity >> 32));
}
