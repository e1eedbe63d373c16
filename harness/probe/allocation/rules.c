/* Turns the injector's faults on allocators into the agent's table of rules. */
#include "harness/probe/allocation/state.h"

#include <errno.h>
#include <fnmatch.h>

#define BIT(number) (UINT64_C(1) << (number))

struct rule *allocation_rule_at(const struct allocations *allocations, size_t index)
{
    const size_t rule = index < AGENT_RULES ? allocations->rules[index]
                                            : allocations->pins.items[index - AGENT_RULES].rule;
    return &injector_of(allocations)->rules.items[rule];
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
        pin->site_count = entry->site_count;
        pin->was_reached = true;
    }
}

void allocation_rules_select(const struct allocations *allocations, const struct origin *origin)
{
    uint64_t rules = 0;
    for (size_t i = 0; i < allocations->rule_count; i++) {
        const struct fault_spec *spec = &allocation_rule_at(allocations, i)->spec;
        if ((!spec->site || spec->site == origin->site) &&
            strcmp(spec->function, allocator_name(origin->key.allocator)) == 0 &&
            (!spec->program || fnmatch(spec->program, origin->key.program, 0) == 0))
            rules |= BIT(i);
    }
    allocations->files.shared->table.origins[origin->index].rules =
        rules & (~allocations->deep_rules | origin->key.deep_rules);
    select_pins(allocations, origin);
}

uint64_t allocation_rules_satisfied(const struct allocations *allocations,
                                    const struct stack *stack)
{
    uint64_t rules = 0;
    for (size_t i = 0; i < allocations->rule_count; i++) {
        const struct fault_spec *spec = &allocation_rule_at(allocations, i)->spec;
        if ((!spec->in || stack_has_function(stack, spec->in)) &&
            (!spec->module || stack_has_module(stack, spec->module)))
            rules |= BIT(i);
    }
    return rules & allocations->deep_rules;
}

/* With nothing left to do, the agent stops looking at stacks. */
void allocation_rules_refresh(const struct allocations *allocations)
{
    uint64_t live = 0, persisting = 0;
    struct agent_shared *shared = allocations->files.shared;
    for (size_t i = 0; i < allocations->rule_count && !injector_of(allocations)->lifted; i++) {
        const struct rule *rule = allocation_rule_at(allocations, i);
        if (rule->spec.persist && rule->fired > 0)
            persisting |= BIT(i);
        else if (shared->counts.seen_by_rule[i] < rule->spec.when.last)
            live |= BIT(i);
    }
    shared->table.persisting_rules = persisting;
    shared->table.live_rules = live;
}

/* Of a pin, the agent reads only the first occurrence and the effect. */
static struct agent_rule agent_rule_of(const struct allocations *allocations,
                                       const struct rule *rule)
{
    const struct fault_spec *spec = &rule->spec;
    return (struct agent_rule){
        .first = spec->when.first,
        .last = spec->when.last,
        .step = spec->when.step ? spec->when.step : 1,
        .seed = spec->chance_ppm ? random_next(&injector_of(allocations)->random) : 0,
        .only_in_step = (uint32_t)(rule->step + 1),
        .chance_ppm = spec->chance_ppm,
        .error = spec->error,
        .fails = spec->error || spec->has_retval,
        .retval = spec->retval,
    };
}

static void publish_rule(struct allocations *allocations, size_t injector_index)
{
    const size_t i = allocations->rule_count++;
    allocations->rules[i] = injector_index;
    const struct rule *rule = allocation_rule_at(allocations, i);
    const struct fault_spec *spec = &rule->spec;
    allocations->files.shared->counts.seen_by_rule[i] = rule->seen;
    allocations->files.shared->table.rules[i] = agent_rule_of(allocations, rule);
    if (!spec->in && !spec->module)
        return;
    allocations->deep_rules |= BIT(i);
    allocations->deep_hash =
        hash_text(hash_text(allocations->deep_hash + i + 1, spec->in ? spec->in : ""),
                  spec->module ? spec->module : "");
}

static bool can_be_pinned(const struct fault_spec *spec)
{
    return spec->site && spec->when.first == spec->when.last && !spec->chance_ppm &&
           !spec->persist && !spec->in && !spec->module && !spec->program;
}

/* Pins make the agent count every allocation, so they are for when the rules do not suffice. */
static bool needs_pins(const struct allocations *allocations)
{
    size_t count = 0;
    for (EACH_ITEM(rule, injector_of(allocations)->rules))
        count += fault_is_of_an_allocator(&rule->spec);
    return count > AGENT_RULES && !plan_of(allocations)->step_sync;
}

static int compare_pins(const void *left, const void *right)
{
    const struct fault_spec *a = ((const struct pin *)left)->spec;
    const struct fault_spec *b = ((const struct pin *)right)->spec;
    return ORDER(a->site, b->site) ?: strcmp(a->function, b->function) ?: ORDER(a->when.first, b->when.first);
}

int allocation_rules_publish(struct allocations *allocations, struct error *err)
{
    const bool pinning = needs_pins(allocations);
    allocations->rule_count = allocations->pins.count = 0;
    allocations->deep_rules = allocations->deep_hash = 0;
    for (size_t i = 0; i < injector_of(allocations)->rules.count; i++) {
        const struct fault_spec *spec = &injector_of(allocations)->rules.items[i].spec;
        if (!fault_is_of_an_allocator(spec))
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
        publish_rule(allocations, i);
    }
    ARRAY_SORT(allocations->pins, compare_pins);
    for (size_t i = AGENT_RULES; i < AGENT_RULES + allocations->pins.count; i++)
        allocations->files.shared->table.rules[i] =
            agent_rule_of(allocations, allocation_rule_at(allocations, i));
    for (EACH_ITEM(origin, allocations->origins.all))
        allocation_rules_select(allocations, *origin);
    allocations->files.shared->table.recording =
        plan_of(allocations)->recording || pinning || injector_of(allocations)->counts_places;
    allocations->files.shared->table.has_steps = plan_of(allocations)->step_sync != NULL;
    memset(allocations->files.shared->counts.lanes, 0, AGENT_LANES * sizeof(struct agent_lane));
    allocation_rules_refresh(allocations);
    return 0;
}

void allocation_rules_collect(struct allocations *allocations)
{
    for (size_t i = 0; i < allocations->rule_count; i++)
        allocation_rule_at(allocations, i)->seen =
            allocations->files.shared->counts.seen_by_rule[i];
    for (EACH_ITEM(pin, allocations->pins))
        if (pin->was_reached)
            injector_of(allocations)->rules.items[pin->rule].seen =
                allocations->files.shared->counts.site_counts[pin->site_count];
}
