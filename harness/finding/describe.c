#include "harness/finding/describe.h"

#include "harness/base/fd_transfer.h"
#include "inject/base/file.h"

#include <inttypes.h>

/* Inlining makes several named frames of one. */
enum { NAMED_FRAMES = 2 * BACKTRACE_DEPTH };

static bool is_runtime(const struct source_frame *frame)
{
    return !frame->frame->module || module_is_runtime(frame->frame->module) ||
           source_is_runtime(frame->function, frame->file);
}

static struct named_frame name_frame(const struct source_frame *frame)
{
    const struct module *module = frame->frame->module;
    return (struct named_frame){
        .function = shared_string(frame->function),
        .file = shared_string(frame->file),
        .module = shared_string(module ? module_name(module) : NULL),
        .build_id = shared_string(module && !frame->function ? module_build_id(module) : NULL),
        .line = frame->line > 0 ? frame->line : 0,
        .offset = (int64_t)frame->frame->offset,
        .inlined = frame->inlined,
        .signal_handler = frame->frame->is_signal,
        .runtime = is_runtime(frame),
    };
}

named_stack named_stack_of(const struct stack *stack, const char *boundary)
{
    struct source_frame frames[NAMED_FRAMES];
    size_t count = stack ? stack_describe(stack, frames, COUNT_OF(frames)) : 0;
    for (size_t i = 0; boundary && i < count; i++) {
        if (!frames[i].function || !starts_with(frames[i].function, boundary))
            continue;
        for (count = i; count > 0 && frames[count - 1].frame == frames[i].frame;)
            count--;
    }
    named_stack named = {0};
    for (size_t i = 0; i < count; i++)
        ARRAY_PUSH(named, name_frame(&frames[i]));
    return named;
}

fired_faults fired_faults_of(const struct injector *injector, const char *boundary)
{
    fired_faults faults = {0};
    for (EACH_ITEM(firing, injector->firings)) {
        const struct rule *rule = &injector->rules.items[firing->rule];
        if (!firing->is_first)
            continue;
        struct text effect = {0};
        fault_spec_add_effect(&effect, &rule->spec);
        const struct fired_fault fault = {
            .spec = fault_spec_format(&rule->spec),
            .call = string_copy(firing->call),
            .path = string_copy_unless_empty(firing->name),
            .effect = text_take(&effect),
            .program = string_copy(firing->program),
            .fired = (int64_t)rule->fired,
            .step = firing->step >= 0 ? firing->step + 1 : 0,
            .stack = named_stack_of(firing->stack, boundary),
        };
        ARRAY_PUSH(faults, fault);
    }
    return faults;
}

thread_stacks thread_stacks_of(const struct thread_list *threads, const char *boundary)
{
    thread_stacks stacks = {0};
    for (EACH_ITEM(thread, *threads))
        ARRAY_PUSH(stacks, (struct thread_stack){xstrdup(thread->program), thread->pid, thread->tid,
                                                 .stack = named_stack_of(thread->stack, boundary)});
    return stacks;
}

void finding_set_crash(struct finding *finding, const struct crash *crash, const char *boundary)
{
    finding->signal = xstrdup(signal_name(crash->signal).text);
    finding->address = crash->has_address ? xformat("0x%" PRIx64, crash->address) : NULL;
    finding->program = xstrdup(crash->program);
    auto_named_stack(&finding->stack);
    finding->stack = named_stack_of(crash->stack, boundary);
    if (crash->core.fd <= 0)
        return;
    finding->core_ticket = fd_transfer_send(crash->core.fd);
    finding->executable = string_copy(crash->core.executable);
    finding->core_is_partial = crash->core.is_partial;
}

struct finding finding_of_crash(const struct crash *crash, fired_faults faults)
{
    AUTO(free) char *summary = crash_summary(crash);
    struct finding finding = finding_new(FINDING_CRASH, crash_identity(crash), summary);
    finding.has_steps = false;
    finding.faults = faults;
    finding_set_crash(&finding, crash, NULL);
    return finding;
}

/* Past a handler that aborts on a crash, and past abort, assert and the sanitizers. */
static bool find_own_frame(const struct crash *crash, struct source_frame *out)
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
    struct source_frame own;
    if (!find_own_frame(crash, &own))
        return xformat("%s in %s", signal.text, crash->program);
    if (!own.function)
        return xformat("%s in %s+0x%" PRIx64, signal.text, module_name(own.frame->module),
                       own.frame->offset);
    if (!own.file)
        return xformat("%s in %s", signal.text, own.function);
    return xformat("%s in %s (%s:%d)", signal.text, own.function, path_base_name(own.file),
                   own.line);
}

uint64_t crash_identity(const struct crash *crash)
{
    struct source_frame own;
    if (!find_own_frame(crash, &own))
        return hash_text((uint64_t)crash->signal, crash->program);
    /* The place within the function tells two bugs apart, and survives changes elsewhere. */
    const uint64_t place = frame_offset_in_function(own.frame);
    return hash_text(place, own.function ? own.function : module_name(own.frame->module));
}
