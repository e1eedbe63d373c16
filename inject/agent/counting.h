/* How an allocation is counted, by the agent or, at a breakpoint, by the tracer in its place. */
#pragma once

#include "inject/agent/protocol.h"
#include "inject/base/random.h"

#include <stddef.h>

/* NULL when there is no room. A thread that loses a race leaves an empty record behind. */
static inline struct agent_step_record *agent_step_record_for(struct agent_counts *counts,
                                                              uint32_t step, uint32_t index)
{
    _Atomic uint32_t *link = &counts->newest_step_record[index];
    for (uint32_t newest = *link;;) {
        for (uint32_t at = newest; at; at = counts->step_records[at].older)
            if (counts->step_records[at].step == step)
                return &counts->step_records[at];
        const uint32_t fresh = counts->last_step_record < AGENT_STEP_RECORDS
                                   ? ++counts->last_step_record
                                   : AGENT_STEP_RECORDS;
        if (fresh >= AGENT_STEP_RECORDS)
            return NULL;
        counts->step_records[fresh] =
            (struct agent_step_record){.step = step, .index = index, .older = newest};
        if (atomic_compare_exchange_strong(link, &newest, fresh))
            return &counts->step_records[fresh];
    }
}

/* Threads may get here in another order than they drew their numbers. */
static inline uint64_t agent_note_sighting(struct agent_counts *counts,
                                           struct agent_sightings *seen,
                                           _Atomic uint64_t *site_count)
{
    const uint64_t now = ++*site_count;
    if (seen->order == 0)
        seen->order = ++counts->origins_seen;
    for (uint64_t first = seen->first; first == 0 || now < first;)
        if (atomic_compare_exchange_weak(&seen->first, &first, now))
            break;
    for (uint64_t last = seen->last; now > last;)
        if (atomic_compare_exchange_weak(&seen->last, &last, now))
            break;
    seen->count++;
    return now;
}

/* Returns which occurrence at its site this is, or 0. */
static inline uint64_t agent_record(const struct agent_table *table, struct agent_counts *counts,
                                    uint32_t step, uint32_t origin)
{
    const uint32_t site_count = table->origins[origin].site_count;
    if (!step)
        return agent_note_sighting(counts, &counts->sightings[origin],
                                   &counts->site_counts[site_count]);
    struct agent_step_record *of_origin = agent_step_record_for(counts, step, origin);
    struct agent_step_record *of_site = agent_step_record_for(counts, step, site_count);
    return of_origin && of_site
               ? agent_note_sighting(counts, &of_origin->sightings, &of_site->site_count)
               : 0;
}

/* The rule, or -1. An origin's pins are sorted by occurrence. */
static inline int agent_pin_at(const struct agent_table *table, uint32_t origin,
                               uint64_t occurrence)
{
    const uint32_t end = table->origins[origin].end_pin;
    uint32_t low = table->origins[origin].first_pin;
    for (uint32_t high = end; low < high;) {
        const uint32_t middle = low + (high - low) / 2;
        if (table->rules[middle].first < occurrence)
            low = middle + 1;
        else
            high = middle;
    }
    return low < end && table->rules[low].first == occurrence ? (int)low : -1;
}

static inline uint64_t agent_rules_for(const struct agent_table *table, uint32_t step,
                                       uint64_t rules)
{
    for (uint64_t rest = step ? rules : 0; rest; rest &= rest - 1) {
        const uint32_t wanted = table->rules[__builtin_ctzll(rest)].only_in_step;
        if (wanted && wanted != step)
            rules &= ~(rest & -rest);
    }
    return rules;
}

static inline bool agent_is_due(const struct agent_rule *rule, uint64_t occurrence)
{
    if (occurrence < rule->first || occurrence > rule->last ||
        (occurrence - rule->first) % rule->step != 0)
        return false;
    struct random random = random_stream(rule->seed, occurrence);
    return !rule->chance_ppm || random_below(&random, 1000000) < rule->chance_ppm;
}

static inline bool agent_counts_in(const struct agent_table *table, uint32_t step)
{
    return table->recording ||
           agent_rules_for(table, step, table->live_rules | table->persisting_rules);
}

struct agent_due {
    int rule; /* or -1 */
    uint64_t occurrence;
};

static inline struct agent_due agent_count(const struct agent_table *table,
                                           struct agent_counts *counts, uint32_t step,
                                           uint32_t origin)
{
    struct agent_due due = {.rule = -1};
    if (table->origins[origin].is_ours)
        return due;
    if (table->recording) {
        const uint64_t at_site = agent_record(table, counts, step, origin);
        due.rule = agent_pin_at(table, origin, at_site);
        due.occurrence = due.rule < 0 ? 0 : at_site;
    }

    const uint64_t live = agent_rules_for(table, step, table->live_rules);
    for (uint64_t rest = table->origins[origin].rules & live; rest; rest &= rest - 1) {
        const int rule = __builtin_ctzll(rest);
        const uint64_t occurrence = ++counts->seen_by_rule[rule];
        if (due.rule < 0 && agent_is_due(&table->rules[rule], occurrence))
            due = (struct agent_due){rule, occurrence};
    }
    const uint64_t persisting = agent_rules_for(table, step, table->persisting_rules);
    if (due.rule < 0 && persisting && table->origins[origin].in_scope)
        due.rule = __builtin_ctzll(persisting);
    return due;
}
