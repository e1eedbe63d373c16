/* Answers the agent's calls, and counts in its place for a process that has breakpoints. */
#include "harness/probe/allocation/scope.h"
#include "harness/probe/allocation/state.h"
#include "inject/agent/counting.h"
#include "inject/fault/effect.h"

#include <errno.h>
#include <stdio.h>

static int64_t greet(struct allocations *allocations, const struct call *call)
{
    struct process *process = call->thread->process;
    process->awaits_agent[0] = '\0';
    if (call_arg(call, 2))
        return 0;
    /* The error turns the agent off, in case the program's allocator passes calls on to it. */
    allocations_fall_back(allocations, call->thread);
    return -ENOTSUP;
}

static bool filter_allows(const struct allocations *allocations, const struct origin *origin)
{
    const struct site site = {.key.stack = origin->key.stack,
                              .id = origin->site,
                              .name = "",
                              .program = (char *)origin->key.program,
                              .in_scope = true};
    return !allocations->filter || allocations->filter->allows(allocations->filter, &site);
}

static const struct origin *find_origin(struct allocations *allocations, struct thread *thread,
                                        enum allocator allocator, const struct stack *whole,
                                        const struct trail *trail)
{
    struct origins *origins = &allocations->origins;
    struct address_space *space = thread->process->space;
    struct origin_key key = {stack_top(space, whole, SITE_DEPTH),
                             allocation_rules_satisfied(allocations, whole), allocator, ""};
    snprintf(key.program, sizeof key.program, "%s", process_program(thread->process));
    const struct origin *origin = origins_find(origins, &key);
    /* Stacks beyond the limit share one site for each allocator. */
    if (!origin && origins->all.count + ALLOCATORS >= AGENT_ORIGINS) {
        key = (struct origin_key){.stack = stack_top(space, whole, 0), .allocator = allocator};
        origin = origins_find(origins, &key);
    }
    if (origin)
        return origin;
    origin = origins_add(origins, &key);
    struct agent_origin *entry = &origins->shared->table.origins[origin->index];
    entry->in_scope = (key.stack->depth == 0 || allocation_in_scope(thread, key.stack, trail)) &&
                      filter_allows(allocations, origin);
    entry->is_ours = plan_of(allocations)->step_sync && allocation_is_ours(key.stack);
    allocation_rules_select(allocations, origin);
    return origin;
}

static int64_t learn(struct allocations *allocations, const struct call *call)
{
    struct thread *thread = call->thread;
    struct address_space *space = thread->process->space;
    if (call_arg(call, 2) >= ALLOCATORS)
        return -EINVAL;
    const enum allocator allocator = (enum allocator)call_arg(call, 2);
    const uint64_t frame = call_arg(call, 3);

    struct trail trail;
    const struct stack *stack =
        stack_capture_trail(space, thread->tid, frame, AGENT_STACK_REACH,
                            allocations->deep_rules ? BACKTRACE_DEPTH : SITE_DEPTH, &trail);
    const struct origin *origin = find_origin(allocations, thread, allocator, stack, &trail);
    /*
     * The loader calls calloc before it maps a library, perhaps where another one used to be. The
     * agent never learns those calls, so each brings it here for the present layout.
     */
    const bool may_load = allocator == ALLOCATOR_CALLOC && stack_starts_in_loader(stack);
    if (may_load)
        address_space_forget(space);
    const uint64_t hash = address_space_layout(space, thread->tid) ^ allocations->deep_hash;
    const uint32_t layout = origins_layout(&allocations->origins, hash);
    if (!may_load)
        origins_teach(&allocations->origins, layout, frame, &trail, origin);
    return (int64_t)layout << 32 | origin->index;
}

/* Returns the fault, or NULL if it comes too late. */
static const struct fault_spec *claim(struct allocations *allocations, struct call *call,
                                      uint32_t index, int step, struct agent_due due)
{
    if (!engine_claim_step(allocations->probe.engine, step))
        return NULL;
    struct rule *rule = allocation_rule_at(allocations, (size_t)due.rule);
    if (!injector_of(allocations)->lifted) {
        const struct origin *origin = allocations->origins.all.items[index];
        call->function = allocator_name(origin->key.allocator);
        call->stack = origin->key.stack;
        rule->seen = due.occurrence;
        const struct agent_shared *shared = allocations->files.shared;
        injector_of(allocations)->place = (struct call_place){
            origin->site, shared->counts.site_counts[shared->table.origins[index].site_count]};
        injector_record(injector_of(allocations), rule, call, step);
    }
    allocation_rules_refresh(allocations);
    return injector_of(allocations)->lifted ? NULL : &rule->spec;
}

static int64_t strike(struct allocations *allocations, struct call *call)
{
    struct thread *thread = call->thread;
    const uint32_t index = (uint32_t)call_arg(call, 2);
    const int step = (int)((uint32_t)(call_arg(call, 2) >> 32) - 1);
    const bool is_known = call_arg(call, 3) < allocations->rule_count ||
                          call_arg(call, 3) - AGENT_RULES < allocations->pins.count;
    if (index >= allocations->origins.all.count || !is_known)
        return false;
    const struct agent_due due = {(int)call_arg(call, 3), call_arg(call, 4)};
    const struct fault_spec *fault = claim(allocations, call, index, step, due);
    if (fault && fault->signal)
        tgkill(thread->process->pid, thread->tid, fault->signal);
    if (fault)
        thread_delay(thread, fault->delay_enter + fault->delay_exit);
    return fault != NULL;
}

bool allocations_answer(struct probe *probe, struct call *call)
{
    struct allocations *allocations = allocations_of(probe);
    if (!allocations->enabled)
        return false;
    /* This one has no argument to spare for UNTRACED_MARK. */
    if (call->number == SYS_mmap)
        return call_arg(call, 2) == sizeof(struct agent_shared) &&
               call->thread->process->awaits_agent[0];
    if (call->number != AGENT_CALL)
        return false;
    switch (call_arg(call, 1)) {
    case AGENT_HELLO:
        call_refuse(call, greet(allocations, call));
        return true;
    case AGENT_LEARN:
        call_refuse(call, learn(allocations, call));
        return true;
    case AGENT_STRIKE:
        call_refuse(call, strike(allocations, call));
        return true;
    default:
        return false;
    }
}

/* ---- In the agent's place ---- */

bool allocations_are_counted(const struct allocations *allocations)
{
    return plan_of(allocations)->step_sync || agent_counts_in(&allocations->files.shared->table, 0);
}

const struct fault_spec *allocations_count(struct allocations *allocations, struct call *call,
                                           enum allocator allocator, uint64_t frame)
{
    struct agent_shared *shared = allocations->files.shared;
    struct thread *thread = call->thread;
    const int step = engine_step(allocations->probe.engine, thread->tid);
    if (step == NO_STEP || !agent_counts_in(&shared->table, (uint32_t)(step + 1)))
        return NULL;
    struct trail trail;
    const struct stack *stack =
        stack_capture_trail(thread->process->space, thread->tid, frame, AGENT_STACK_REACH,
                            allocations->deep_rules ? BACKTRACE_DEPTH : SITE_DEPTH, &trail);
    if (allocation_is_nested(stack))
        return NULL;
    const uint32_t index = find_origin(allocations, thread, allocator, stack, &trail)->index;
    const struct agent_due due =
        agent_count(&shared->table, &shared->counts, (uint32_t)(step + 1), index);
    return due.rule < 0 ? NULL : claim(allocations, call, index, step, due);
}
