#include "harness/probe/allocation/traps.h"

#include "harness/probe/allocation/state.h"
#include "harness/probe/function/function_faults.h"
#include "inject/arch/instruction.h"
#include "inject/base/file.h"
#include "inject/function/lookup.h"

/* More than the kernel lets an exec pass. */
enum { LARGEST_ENVIRONMENT = 16 << 20 };

static bool preloads(const struct thread *thread, const char *agent_path)
{
    AUTO(free) char *path = xformat("/proc/%d/environ", thread->tid);
    AUTO(text) struct text all = {0};
    if (file_read(path, LARGEST_ENVIRONMENT, &all, NULL) < 0)
        return true;
    for (size_t at = 0; at < all.length; at += strlen(all.bytes + at) + 1)
        if (starts_with(all.bytes + at, "LD_PRELOAD=") && strstr(all.bytes + at, agent_path))
            return true;
    return false;
}

enum allocation_route allocation_route(const struct thread *thread, const char *agent_path)
{
    AUTO(free) char *path = xformat("/proc/%d/exe", thread->tid);
    struct image image = {0};
    if (!image_open(&image, path))
        return ROUTE_AGENT;
    bool has_loader = false;
    for (size_t i = 0; i < image.segment_count; i++)
        has_loader |= image.segments[i].p_type == PT_INTERP;
    GElf_Shdr header;
    const bool is_go = image_section(&image, ".go.buildinfo", &header) != NULL;
    image_close(&image);
    /* Go takes its memory straight from the kernel. */
    if (is_go)
        return ROUTE_NONE;

    struct module *first = has_loader ? NULL : thread_stack(thread, 1)->frames[0].module;
    if (has_loader || (first && module_is_loader(first)))
        return preloads(thread, agent_path) ? ROUTE_AGENT : ROUTE_BREAKPOINTS;
    /* Only its own symbols tell which allocations of its C library to spare. */
    return first && module_symbols(first)->complete && lookup_symbol(first, "malloc")
               ? ROUTE_BREAKPOINTS
               : ROUTE_NONE;
}

bool allocation_traps_request(struct allocations *allocations, struct thread *thread)
{
    if (function_faults_prepare(allocations->function_faults, NULL) < 0)
        return false;
    struct functions *functions = allocations->function_faults->functions;
    for (enum allocator allocator = 0; allocator < ALLOCATORS; allocator++)
        functions_want(functions, allocator_name(allocator))->on_request = true;
    thread->process->traps_on_request = true;
    functions_plant(functions, thread, false);
    return true;
}

static bool is_named_by_a_fault(const struct allocations *allocations, const char *name)
{
    for (size_t i = 0; i < injector_of(allocations)->rules.count; i++)
        if (strcmp(injector_of(allocations)->rules.items[i].spec.function ?: "", name) == 0)
            return true;
    return function_faults_were_asked(allocations->function_faults, name);
}

/* Two allocators may be one function. Returns `hit->count` where it is none. */
static size_t choose_name(const struct allocations *allocations, const struct function_hit *hit)
{
    size_t chosen = hit->count;
    for (size_t i = 0; i < hit->count; i++)
        if (hit->called[i]->on_request &&
            (chosen == hit->count || is_named_by_a_fault(allocations, hit->called[i]->name)))
            chosen = i;
    return chosen;
}

/* As when realloc(NULL) jumps to malloc, which leaves no frame to see. */
static bool is_tail_call(struct thread *thread)
{
    struct registers after = thread->registers;
    function_return(thread->tid, &after);
    if (thread->last_allocation.entry != registers_ip(&thread->registers) &&
        thread->last_allocation.return_ip == registers_ip(&after) &&
        thread->last_allocation.return_sp == registers_sp(&after))
        return true;
    thread->last_allocation.entry = registers_ip(&thread->registers);
    thread->last_allocation.return_ip = registers_ip(&after);
    thread->last_allocation.return_sp = registers_sp(&after);
    return false;
}

/* A block that already has the room needs none, and programs rely on that. */
static bool needs_memory(struct allocations *allocations, const struct function_hit *hit,
                         enum allocator allocator)
{
    const struct registers *registers = &hit->thread->registers;
    const uint64_t block = function_argument(registers, 0);
    if ((allocator != ALLOCATOR_REALLOC && allocator != ALLOCATOR_REALLOCARRAY) || !block)
        return true;
    const uint64_t count = allocator == ALLOCATOR_REALLOC ? 1 : function_argument(registers, 2);
    uint64_t size = 0, room = 0;
    return !__builtin_mul_overflow(function_argument(registers, 1), count, &size) &&
           functions_call_sibling(allocations->function_faults->functions, hit,
                                  "malloc_usable_size", block, &room) &&
           size > room;
}

const struct fault_spec *allocation_traps_on_hit(struct allocations *allocations,
                                                 const struct function_hit *hit)
{
    const size_t index = choose_name(allocations, hit);
    if (index == hit->count)
        return NULL;
    if (!allocations_are_counted(allocations)) {
        hit->called[index]->wanted = false;
        return NULL;
    }
    struct thread *thread = hit->thread;
    const enum allocator allocator = allocator_named(hit->called[index]->name);
    if (is_tail_call(thread) || !needs_memory(allocations, hit, allocator))
        return NULL;
    struct call call;
    function_call_init(&call, hit, index, engine_naming(allocations->probe.engine));
    const uint64_t frame = function_make_frame(thread->tid, &thread->registers);
    return frame ? allocations_count(allocations, &call, allocator, frame) : NULL;
}
