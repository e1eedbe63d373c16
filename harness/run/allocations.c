#include "harness/run/allocations.h"

#include "harness/run/agent_files.h"
#include "harness/run/allocation_scope.h"
#include "harness/run/allocation_sites.h"
#include "harness/run/allocation_traps.h"
#include "harness/run/engine.h"
#include "inject/agent/counting.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <fnmatch.h>
#include <stdio.h>
#include <sys/wait.h>

#define BIT(number) (UINT64_C(1) << (number))

/* A rule for one occurrence at one site. There can be many, since the agent just looks them up. */
struct pin {
    size_t rule; /* the injector's index */
    const struct fault_spec *spec;
    uint32_t tally;
    bool was_reached;
};

struct allocations {
    struct agent_files files;
    struct origins origins;
    size_t rules[AGENT_RULES]; /* the injector's index of each of the agent's */
    size_t rule_count;
    ARRAY(struct pin) pins;
    uint64_t deep_rules; /* those with in= or module=, which look at the whole stack */
    uint64_t deep_hash;  /* of what they ask */
};

enum allocator allocator_named(const char *function)
{
    enum allocator allocator = 0;
    while (allocator < ALLOCATORS && strcmp(allocator_name(allocator), function) != 0)
        allocator++;
    return allocator;
}

bool allocations_cover(const char *function)
{
    return allocator_named(function) != ALLOCATORS;
}

void allocations_preload(const struct engine *engine)
{
    if (!engine->plan->allocations)
        return;
    const char *others = getenv("LD_PRELOAD");
    AUTO(free)
    char *all =
        xformat("%s%s%s", engine->allocations->files.path, others ? ":" : "", others ? others : "");
    setenv("LD_PRELOAD", all, 1);
}

const char *allocations_agent_path(const struct engine *engine)
{
    return engine->allocations->files.path;
}

const struct stack *allocations_stack(const struct engine *engine, uint32_t origin)
{
    const struct origins *origins = &engine->allocations->origins;
    return origin < origins->all.count ? origins->all.items[origin]->key.stack : NULL;
}

/* ---- Rules ---- */

static struct rule *rule_at(const struct engine *engine, size_t index)
{
    const struct allocations *allocations = engine->allocations;
    return &engine->injector.rules
                .items[index < AGENT_RULES ? allocations->rules[index]
                                           : allocations->pins.items[index - AGENT_RULES].rule];
}

static void select_pins(const struct allocations *allocations, const struct origin *origin)
{
    struct agent_origin *entry = &allocations->files.shared->table.origins[origin->index];
    entry->first_pin = entry->end_pin = 0;
    for (uint32_t i = 0; i < allocations->pins.count; i++) {
        struct pin *pin = &allocations->pins.items[i];
        if (pin->spec->site != origin->site ||
            strcmp(pin->spec->function, allocator_name(origin->key.allocator)) != 0)
            continue;
        entry->first_pin = entry->first_pin ?: AGENT_RULES + i;
        entry->end_pin = AGENT_RULES + i + 1;
        pin->tally = entry->tally;
        pin->was_reached = true;
    }
}

static void select_rules(const struct engine *engine, const struct origin *origin)
{
    const struct allocations *allocations = engine->allocations;
    uint64_t rules = 0;
    for (size_t i = 0; i < allocations->rule_count; i++) {
        const struct fault_spec *spec = &rule_at(engine, i)->spec;
        if ((!spec->site || spec->site == origin->site) &&
            strcmp(spec->function, allocator_name(origin->key.allocator)) == 0 &&
            (!spec->program || fnmatch(spec->program, origin->key.program, 0) == 0))
            rules |= BIT(i);
    }
    allocations->files.shared->table.origins[origin->index].rules =
        rules & (~allocations->deep_rules | origin->key.deep_rules);
    select_pins(allocations, origin);
}

static uint64_t deep_rules_satisfied(const struct engine *engine, const struct stack *stack)
{
    uint64_t rules = 0;
    for (size_t i = 0; i < engine->allocations->rule_count; i++) {
        const struct fault_spec *spec = &rule_at(engine, i)->spec;
        if ((!spec->in || stack_has_function(stack, spec->in)) &&
            (!spec->module || stack_has_module(stack, spec->module)))
            rules |= BIT(i);
    }
    return rules & engine->allocations->deep_rules;
}

/* With nothing left to do, the agent stops looking at stacks. */
static void publish_states(const struct engine *engine)
{
    uint64_t live = 0, persisting = 0;
    struct agent_shared *shared = engine->allocations->files.shared;
    for (size_t i = 0; i < engine->allocations->rule_count && !engine->injector.lifted; i++) {
        const struct rule *rule = rule_at(engine, i);
        if (rule->spec.persist && rule->fired > 0)
            persisting |= BIT(i);
        else if (shared->counts.seen_by_rule[i] < rule->spec.when.last)
            live |= BIT(i);
    }
    shared->table.persisting_rules = persisting;
    shared->table.live_rules = live;
}

static void publish_rule(struct engine *engine, size_t injector_index)
{
    struct allocations *allocations = engine->allocations;
    const size_t i = allocations->rule_count++;
    allocations->rules[i] = injector_index;
    const struct fault_spec *spec = &rule_at(engine, i)->spec;
    allocations->files.shared->counts.seen_by_rule[i] = rule_at(engine, i)->seen;
    allocations->files.shared->table.rules[i] = (struct agent_rule){
        .first = spec->when.first,
        .last = spec->when.last,
        .step = spec->when.step ? spec->when.step : 1,
        .seed = spec->chance_ppm ? random_next(&engine->injector.random) : 0,
        .only_in_step = (uint32_t)(rule_at(engine, i)->step + 1),
        .chance_ppm = spec->chance_ppm,
        .error = spec->error,
        .fails = spec->error || spec->has_retval,
        .retval = spec->retval,
    };
    if (!spec->in && !spec->module)
        return;
    allocations->deep_rules |= BIT(i);
    allocations->deep_hash =
        hash_text(hash_text(allocations->deep_hash + i + 1, spec->in ? spec->in : ""),
                  spec->module ? spec->module : "");
}

static bool is_on_allocator(const struct fault_spec *spec)
{
    return spec->function && allocations_cover(spec->function);
}

static bool can_be_pinned(const struct fault_spec *spec)
{
    return spec->site && spec->when.first == spec->when.last && !spec->chance_ppm &&
           !spec->persist && !spec->in && !spec->module && !spec->program;
}

/* Pins make the agent count every allocation, so they are for when the rules do not suffice. */
static bool needs_pins(const struct engine *engine)
{
    size_t count = 0;
    for (size_t i = 0; i < engine->injector.rules.count; i++)
        count += is_on_allocator(&engine->injector.rules.items[i].spec);
    return count > AGENT_RULES && !engine->plan->gate;
}

static int compare_pins(const void *left, const void *right)
{
    const struct fault_spec *a = ((const struct pin *)left)->spec;
    const struct fault_spec *b = ((const struct pin *)right)->spec;
    if (a->site != b->site)
        return a->site < b->site ? -1 : 1;
    return strcmp(a->function, b->function)
               ?: (a->when.first > b->when.first) - (a->when.first < b->when.first);
}

static void publish_pins(struct allocations *allocations)
{
    if (allocations->pins.count > 0)
        qsort(allocations->pins.items, allocations->pins.count, sizeof(struct pin), compare_pins);
    for (size_t i = 0; i < allocations->pins.count; i++) {
        const struct fault_spec *spec = allocations->pins.items[i].spec;
        allocations->files.shared->table.rules[AGENT_RULES + i] = (struct agent_rule){
            .first = spec->when.first,
            .error = spec->error,
            .fails = spec->error || spec->has_retval,
            .retval = spec->retval,
        };
    }
}

static int create(struct engine *engine, struct error *err)
{
    struct agent_files files;
    const int r = agent_files_create(sandbox_harness_directory(engine->sandbox), &files, err);
    if (r < 0)
        return r;
    engine->allocations = xmalloc(sizeof *engine->allocations);
    *engine->allocations = (struct allocations){.files = files, .origins.shared = files.shared};
    return 0;
}

int allocations_start_run(struct engine *engine, struct error *err)
{
    if (!engine->plan->allocations)
        return 0;
    const int r = engine->allocations ? 0 : create(engine, err);
    if (r < 0)
        return r;
    struct allocations *allocations = engine->allocations;
    const bool pinning = needs_pins(engine);
    allocations->rule_count = allocations->pins.count = 0;
    allocations->deep_rules = allocations->deep_hash = 0;
    for (size_t i = 0; i < engine->injector.rules.count; i++) {
        const struct fault_spec *spec = &engine->injector.rules.items[i].spec;
        if (!is_on_allocator(spec))
            continue;
        if (pinning && can_be_pinned(spec) && allocations->pins.count < AGENT_PINS) {
            ARRAY_PUSH(allocations->pins, (struct pin){.rule = i, .spec = spec});
            continue;
        }
        if (allocations->rule_count == AGENT_RULES)
            return error_set(
                err, -E2BIG,
                "a run can have at most %d faults on allocators, apart from a program's "
                "that name a site= and a single when=",
                AGENT_RULES);
        publish_rule(engine, i);
    }
    publish_pins(allocations);
    for (size_t i = 0; i < allocations->origins.all.count; i++)
        select_rules(engine, allocations->origins.all.items[i]);
    allocations->files.shared->table.recording =
        engine->plan->recording || pinning || engine->injector.counts_places;
    allocations->files.shared->table.has_steps = engine->plan->gate != NULL;
    memset(allocations->files.shared->counts.lanes, 0, AGENT_LANES * sizeof(struct agent_lane));
    publish_states(engine);
    return 0;
}

void allocations_continue_run(struct engine *engine)
{
    if (!engine->plan->allocations)
        return;
    origins_clear_counts(&engine->allocations->origins);
    engine->allocations->files.shared->table.recording = engine->plan->recording;
}

void allocations_finish_run(struct engine *engine)
{
    struct allocations *allocations = engine->allocations;
    if (!engine->plan->allocations || !allocations)
        return;
    for (size_t i = 0; i < allocations->rule_count; i++)
        rule_at(engine, i)->seen = allocations->files.shared->counts.seen_by_rule[i];
    for (size_t i = 0; i < allocations->pins.count; i++)
        if (allocations->pins.items[i].was_reached)
            rule_at(engine, AGENT_RULES + i)->seen =
                allocations->files.shared->counts.tallies[allocations->pins.items[i].tally];
    if (engine->plan->recording)
        allocation_sites_gather(&allocations->origins, &engine->sites);
}

void allocations_reset(struct allocations *allocations)
{
    if (!allocations)
        return;
    origins_make_room(&allocations->origins);
    origins_clear_counts(&allocations->origins);
}

void allocations_free(struct allocations *allocations)
{
    if (!allocations)
        return;
    origins_release(&allocations->origins);
    agent_files_release(&allocations->files);
    free(allocations->pins.items);
    free(allocations);
}

/* ---- Programs out of reach ---- */

static void note_out_of_reach(struct engine *engine, const char *program)
{
    if (!engine->result.without_agent[0])
        snprintf(engine->result.without_agent, sizeof engine->result.without_agent, "%s", program);
}

static bool starts_in_loader(const struct stack *stack)
{
    return stack->depth > 0 && stack->frames[0].module && module_is_loader(stack->frames[0].module);
}

/* Breakpoints cost much, so they are left out of a run that has nothing to count. */
static void use_breakpoints(struct engine *engine, struct thread *thread)
{
    if (allocations_are_counted(engine) && !allocation_traps_request(engine, thread))
        note_out_of_reach(engine, process_program(thread->process));
}

void allocations_on_exec(struct engine *engine, struct thread *thread)
{
    struct process *process = thread->process;
    process->traps_on_request = false;
    if (!engine->plan->allocations)
        return;
    if (process->awaits_agent[0])
        note_out_of_reach(engine, process->awaits_agent);
    process->awaits_agent[0] = '\0';
    const enum allocation_route route = allocation_route(thread, engine->allocations->files.path);
    if (route == ROUTE_AGENT)
        snprintf(process->awaits_agent, sizeof process->awaits_agent, "%s",
                 process_program(process));
    else if (route == ROUTE_BREAKPOINTS)
        use_breakpoints(engine, thread);
    else
        note_out_of_reach(engine, process_program(process));
}

void allocations_on_end(struct engine *engine, const struct process *process, int status)
{
    /* It ran without LD_PRELOAD, unless it was killed first or the loader gave up. */
    enum { LOADER_FAILED = 127 };
    if (process->awaits_agent[0] && WIFEXITED(status) && WEXITSTATUS(status) != LOADER_FAILED)
        note_out_of_reach(engine, process->awaits_agent);
}

/* ---- The agent's requests ---- */

static int64_t greet(struct engine *engine, const struct call *call)
{
    struct process *process = call->thread->process;
    process->awaits_agent[0] = '\0';
    if (call_arg(call, 2))
        return 0;
    /* The error turns the agent off, in case the program's allocator passes calls on to it. */
    use_breakpoints(engine, call->thread);
    return -ENOTSUP;
}

static const struct origin *find_origin(struct engine *engine, struct thread *thread,
                                        enum allocator allocator, const struct stack *whole,
                                        const struct trail *trail)
{
    struct origins *origins = &engine->allocations->origins;
    struct address_space *space = thread->process->space;
    struct origin_key key = {stack_top(space, whole, SITE_DEPTH),
                             deep_rules_satisfied(engine, whole), allocator, ""};
    snprintf(key.program, sizeof key.program, "%s", process_program(thread->process));
    const struct origin *origin = origins_find(origins, &key);
    /* Stacks beyond the limit share one site for each allocator. */
    if (!origin && origins_room(origins) <= ALLOCATORS) {
        key = (struct origin_key){.stack = stack_top(space, whole, 0), .allocator = allocator};
        origin = origins_find(origins, &key);
    }
    if (origin)
        return origin;
    origin = origins_add(origins, &key);
    origins->shared->table.origins[origin->index].in_scope =
        key.stack->depth == 0 || allocation_in_scope(thread, key.stack, trail);
    origins->shared->table.origins[origin->index].is_ours =
        engine->plan->gate && allocation_is_ours(key.stack);
    select_rules(engine, origin);
    return origin;
}

static int64_t learn(struct engine *engine, const struct call *call)
{
    struct allocations *allocations = engine->allocations;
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
    const struct origin *origin = find_origin(engine, thread, allocator, stack, &trail);
    /*
     * The loader calls calloc before it maps a library, perhaps where another one used to be. The
     * agent never learns those calls, so each brings it here for the present layout.
     */
    const bool may_load = allocator == ALLOCATOR_CALLOC && starts_in_loader(stack);
    if (may_load)
        address_space_forget(space);
    const uint64_t hash = address_space_layout(space, thread->tid) ^ allocations->deep_hash;
    const uint32_t layout = origins_layout(&allocations->origins, hash);
    if (!may_load)
        origins_teach(&allocations->origins, layout, frame, &trail, origin);
    return (int64_t)layout << 32 | origin->index;
}

/* Returns the fault, or NULL if it comes too late. */
static const struct fault_spec *claim(struct engine *engine, struct call *call, uint32_t index,
                                      int step, struct agent_due due)
{
    if (engine->plan->gate && (step < 0 || !gate_claim(engine->plan->gate, step)))
        return NULL;
    struct rule *rule = rule_at(engine, (size_t)due.rule);
    if (!engine->injector.lifted) {
        const struct origin *origin = engine->allocations->origins.all.items[index];
        call->function = allocator_name(origin->key.allocator);
        call->stack = origin->key.stack;
        rule->seen = due.occurrence;
        const struct agent_shared *shared = engine->allocations->files.shared;
        engine->injector.place = (struct call_place){
            origin->site, shared->counts.tallies[shared->table.origins[index].tally]};
        injector_record(&engine->injector, rule, call, step);
    }
    publish_states(engine);
    return engine->injector.lifted ? NULL : &rule->spec;
}

static int64_t strike(struct engine *engine, struct call *call)
{
    struct allocations *allocations = engine->allocations;
    struct thread *thread = call->thread;
    const uint32_t index = (uint32_t)call_arg(call, 2);
    const int step = (int)((uint32_t)(call_arg(call, 2) >> 32) - 1);
    const bool is_known = call_arg(call, 3) < allocations->rule_count ||
                          call_arg(call, 3) - AGENT_RULES < allocations->pins.count;
    if (index >= allocations->origins.all.count || !is_known)
        return false;
    const struct agent_due due = {(int)call_arg(call, 3), call_arg(call, 4)};
    const struct fault_spec *fault = claim(engine, call, index, step, due);
    if (fault && fault->signal)
        tgkill(thread->process->pid, thread->tid, fault->signal);
    if (fault && (fault->delay_enter || fault->delay_exit))
        thread->resume_at = clock_now() + fault->delay_enter + fault->delay_exit;
    return fault != NULL;
}

bool allocations_on_call(struct engine *engine, struct call *call)
{
    if (!engine->plan->allocations)
        return false;
    /* This one has no argument to spare for UNTRACED_MARK. */
    if (call->number == SYS_mmap)
        return call_arg(call, 2) == sizeof(struct agent_shared) &&
               call->thread->process->awaits_agent[0];
    if (call->number != AGENT_CALL)
        return false;
    switch (call_arg(call, 1)) {
    case AGENT_HELLO:
        call_refuse(call, greet(engine, call));
        return true;
    case AGENT_LEARN:
        call_refuse(call, learn(engine, call));
        return true;
    case AGENT_STRIKE:
        call_refuse(call, strike(engine, call));
        return true;
    default:
        return false;
    }
}

/* ---- In the agent's place ---- */

bool allocations_are_counted(const struct engine *engine)
{
    return engine->plan->gate || agent_counts_in(&engine->allocations->files.shared->table, 0);
}

const struct fault_spec *allocations_count(struct engine *engine, struct call *call,
                                           enum allocator allocator, uint64_t frame)
{
    struct allocations *allocations = engine->allocations;
    struct agent_shared *shared = allocations->files.shared;
    struct thread *thread = call->thread;
    const int step = engine->plan->gate ? gate_step(engine->plan->gate, thread->tid) : ANY_STEP;
    if (step == NO_STEP || !agent_counts_in(&shared->table, (uint32_t)(step + 1)))
        return NULL;
    struct trail trail;
    const struct stack *stack =
        stack_capture_trail(thread->process->space, thread->tid, frame, AGENT_STACK_REACH,
                            allocations->deep_rules ? BACKTRACE_DEPTH : SITE_DEPTH, &trail);
    if (allocation_is_nested(stack))
        return NULL;
    const uint32_t index = find_origin(engine, thread, allocator, stack, &trail)->index;
    const struct agent_due due =
        agent_count(&shared->table, &shared->counts, (uint32_t)(step + 1), index);
    return due.rule < 0 ? NULL : claim(engine, call, index, step, due);
}
