#include "inject/function/lookup.h"
#include "inject/function/state.h"
#include "inject/trace/scheduler.h"

#include <errno.h>

/* The site log tells calls apart by number; those just below 0 are the allocators'. */
enum { FIRST_FUNCTION_NUMBER = -1000 };

int functions_new(struct tracer *tracer, struct functions **out, struct error *err)
{
    const int r = instruction_decoder_load(err);
    if (r < 0)
        return r;
    *out = xcalloc(1, sizeof **out);
    (*out)->breakpoints.tracer = tracer;
    return 0;
}

void functions_free(struct functions *functions)
{
    if (!functions)
        return;
    for (size_t i = 0; i < functions->all.count; i++) {
        free(functions->all.items[i]->name);
        free(functions->all.items[i]);
    }
    breakpoints_release(&functions->breakpoints);
    free(functions->all.items);
    free(functions->modules.items);
    free(functions->searched.items);
    free(functions->awaited.items);
    free(functions);
}

struct function *functions_want(struct functions *functions, const char *name)
{
    struct function *function = NULL;
    for (EACH_ITEM(known, functions->all))
        if (strcmp((*known)->name, name) == 0)
            function = *known;
    if (!function) {
        function = xmalloc(sizeof *function);
        *function = (struct function){.name = xstrdup(name), .index = functions->all.count};
        ARRAY_PUSH(functions->all, function);
    }
    function->wanted = true;
    return function;
}

void functions_want_none(struct functions *functions)
{
    for (size_t i = 0; i < functions->all.count; i++)
        functions->all.items[i]->wanted = false;
    functions->awaited.count = 0;
}

int functions_check(const struct functions *functions, const struct function *function,
                    struct error *err)
{
    if (function->found)
        return 0;
    if (function->refused)
        return error_set(err, -ENOTSUP,
                         "the function %s starts with an instruction that cannot take a "
                         "breakpoint\n  fail its caller, or the syscall that it makes",
                         function->name);
    return lookup_explain(functions->modules.items, functions->modules.count, function->name, err);
}

/* ---- Delays on return ---- */

/* Returns the delay of the call that returns to `ip` and `sp`, or 0. */
static int64_t take_awaited(struct functions *functions, pid_t tid, const struct registers *at)
{
    for (EACH_ITEM(awaited, functions->awaited)) {
        if (awaited->tid == tid && awaited->ip == registers_ip(at) &&
            awaited->sp == registers_sp(at)) {
            const int64_t delay = awaited->delay;
            *awaited = functions->awaited.items[--functions->awaited.count];
            return delay;
        }
    }
    return 0;
}

static bool await_return(struct functions *functions, const struct thread *thread, int64_t duration)
{
    struct registers after = thread->registers;
    if (!function_return(thread->tid, &after))
        return false;
    const uint64_t ip = registers_ip(&after);
    const struct breakpoint *breakpoint =
        breakpoints_add(&functions->breakpoints, breakpoint_key_at(thread, ip),
                        (struct breakpoint_role){BREAK_AT_RETURN, NULL});
    if (!breakpoint)
        return false;
    breakpoint_plant(breakpoint, thread, ip);
    duration += take_awaited(functions, thread->tid, &after);
    ARRAY_PUSH(functions->awaited,
               (struct awaited_return){thread->tid, ip, registers_sp(&after), duration});
    return true;
}

/* ---- Hits ---- */

/* A wrapper, such as a sanitizer's, passes on a call that was counted when it got it. */
static bool comes_from_namesake(const struct functions *functions, const struct function_hit *hit,
                                const struct function *function)
{
    struct registers after = hit->thread->registers;
    if (function->modules < 2 || !function_return(hit->thread->tid, &after))
        return false;
    const struct breakpoint_key caller = breakpoint_key_at(hit->thread, registers_ip(&after));
    const struct symbol *symbol = NULL;
    if (!caller.module || caller.module == hit->breakpoint->key.module ||
        symbols_find(module_symbols(caller.module), caller.offset - 1, &symbol) == 0)
        return false;
    const struct breakpoint *entry = breakpoints_find(
        &functions->breakpoints, (struct breakpoint_key){caller.module, symbol->start});
    for (size_t i = 0; entry && i < entry->roles.count; i++)
        if (entry->roles.items[i].function == function)
            return true;
    return false;
}

bool functions_catch(struct functions *functions, const struct trace_event *event,
                     struct function_hit *hit)
{
    struct thread *thread = event->thread;
    const uint64_t address = breakpoint_behind(&event->signal, &thread->registers);
    const struct breakpoint *breakpoint =
        address ? breakpoints_find(&functions->breakpoints, breakpoint_key_at(thread, address))
                : NULL;
    if (!breakpoint)
        return false;
    registers_set_ip(&thread->registers, address);
    *hit = (struct function_hit){.thread = thread, .breakpoint = breakpoint};
    if (!functions_need(functions, breakpoint, NULL)) {
        breakpoint_lift(breakpoint, thread, address);
        registers_write(thread->tid, &thread->registers);
        hit->is_done = true;
        return true;
    }
    if (breakpoint_has(breakpoint, BREAK_AT_LOADER))
        functions_plant(functions, thread, true);
    if (breakpoint_has(breakpoint, BREAK_AT_RESOLVER))
        functions_resolve(functions, thread, breakpoint, address);
    if (breakpoint_has(breakpoint, BREAK_AT_RETURN))
        thread_delay(thread, take_awaited(functions, thread->tid, &thread->registers));
    for (EACH_ITEM(role, breakpoint->roles))
        if (role->purpose == BREAK_AT_ENTRY && role->function->wanted &&
            hit->count < NAMES_PER_HIT && !comes_from_namesake(functions, hit, role->function))
            hit->called[hit->count++] = role->function;
    return true;
}

void function_call_init(struct call *call, const struct function_hit *hit, size_t index,
                        const struct file_naming *naming)
{
    call_init(call, hit->thread, naming);
    call->function = hit->called[index]->name;
    call->number = FIRST_FUNCTION_NUMBER - (long)hit->called[index]->index;
    call->row = NULL;
}

static bool return_at_once(struct functions *functions, const struct function_hit *hit,
                           const struct fault_spec *fault)
{
    struct thread *thread = hit->thread;
    /* A persistent fault spreads from one allocator to the others. */
    const char *name = hit->called[0]->name;
    for (size_t i = 1; i < hit->count; i++)
        name = strcmp(hit->called[i]->name, fault->function) == 0 ? fault->function : name;
    const int64_t result =
        fault->has_retval ? fault->retval : failure_value(hit->breakpoint->key, name, fault->error);
    if (fault->error && (fault->has_retval || result != fault->error))
        failure_set_errno(&functions->breakpoints, thread, fault->error);
    if (thread->unreported || !function_return(thread->tid, &thread->registers))
        return false;
    registers_set_result(&thread->registers, result);
    registers_write(thread->tid, &thread->registers);
    return true;
}

static bool pass(const struct functions *functions, const struct function_hit *hit,
                 siginfo_t *raised)
{
    const struct breakpoints *table = &functions->breakpoints;
    const struct breakpoint *breakpoint = hit->breakpoint;
    struct thread *thread = hit->thread;
    const uint64_t distance = (uint64_t)breakpoint->original.jump_distance;
    const uint64_t target = registers_ip(&thread->registers) + distance;
    if (!breakpoint_pass(table, breakpoint, thread, raised))
        return false;
    if (!breakpoint_has(breakpoint, BREAK_AT_LOOP) || registers_ip(&thread->registers) != target)
        return true;
    const struct breakpoint_key entry = {breakpoint->key.module, breakpoint->key.offset + distance};
    return breakpoint_pass(table, breakpoints_find(table, entry), thread, raised);
}

bool functions_proceed(struct functions *functions, const struct function_hit *hit,
                       const struct fault_spec *fault, struct trace_event *event)
{
    struct thread *thread = hit->thread;
    if (hit->is_done || thread->unreported)
        return true;
    if (!fault)
        return pass(functions, hit, &event->signal);

    const bool returned =
        (fault->error || fault->has_retval) && return_at_once(functions, hit, fault);
    thread_delay(thread, fault->delay_enter);
    if (fault->delay_exit && (returned || !await_return(functions, thread, fault->delay_exit)))
        thread_delay(thread, fault->delay_exit);
    const bool went_on = returned || thread->unreported || pass(functions, hit, &event->signal);
    if (fault->signal)
        tgkill(thread->process->pid, thread->tid, fault->signal);
    return went_on;
}

bool functions_call_sibling(struct functions *functions, const struct function_hit *hit,
                            const char *name, uint64_t argument, uint64_t *result)
{
    const struct breakpoint_key key = hit->breakpoint->key;
    const struct symbol *symbol = lookup_symbol(key.module, name);
    const uint64_t here = registers_ip(&hit->thread->registers);
    return symbol && !symbol->is_indirect &&
           breakpoints_call(&functions->breakpoints, hit->thread, here - key.offset + symbol->start,
                            argument, here, result);
}
