/* Catches allocations at breakpoints, in a process where the agent cannot. */
#include "harness/probe/allocation/state.h"
#include "harness/probe/function/function_faults.h"
#include "inject/arch/instruction.h"

static bool is_named_by_a_fault(const struct allocations *allocations, const char *name)
{
    for (EACH_ITEM(rule, injector_of(allocations)->rules))
        if (strcmp(rule->spec.function ?: "", name) == 0)
            return true;
    return key_set_has(&allocations->function_faults->asked, name);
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
    const struct caught_call last = thread->last_allocation;
    const struct caught_call now = {registers_ip(&thread->registers), registers_ip(&after),
                                    registers_sp(&after)};
    if (last.entry != now.entry && last.return_ip == now.return_ip &&
        last.return_sp == now.return_sp)
        return true;
    thread->last_allocation = now;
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
