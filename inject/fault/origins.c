#include "inject/fault/origins.h"

/* 1, 2, 3, ... in order of first sight. */
static uint32_t number_of(struct number_table **table, uint64_t key)
{
    uint64_t *number = number_at(table, &key, sizeof key);
    *number = *number ?: HASH_COUNT(*table);
    return (uint32_t)*number;
}

struct origin *origins_find(const struct origins *origins, const struct origin_key *key)
{
    struct origin *origin = NULL;
    HASH_FIND(hh, origins->by_key, key, sizeof *key, origin);
    return origin;
}

struct origin *origins_add(struct origins *origins, const struct origin_key *key)
{
    struct origin *origin = xmalloc(sizeof *origin);
    *origin = (struct origin){
        .key = *key, .index = (uint32_t)origins->all.count, .site = stack_signature(key->stack)};
    HASH_ADD(hh, origins->by_key, key, sizeof *key, origin);
    ARRAY_PUSH(origins->all, origin);
    origins->shared->table.origins[origin->index] = (struct agent_origin){
        .site_count =
            number_of(&origins->site_counts, (uint64_t)key->allocator << 32 | origin->site) - 1};
    return origin;
}

uint32_t origins_layout(struct origins *origins, uint64_t hash)
{
    return number_of(&origins->layouts, hash);
}

static struct stack_probe probe_of(const struct trail_word *word, uint64_t frame)
{
    return (struct stack_probe){word->is_frame_pointer ? PROBE_DISTANCE : PROBE_ADDRESS,
                                (word->slot - frame) % (1 << 30)};
}

/* 0 if the child is there with another probe: the code has changed, and the agent must ask. */
static uint32_t find_or_add_child(struct origins *origins, uint32_t parent, uint64_t word,
                                  struct stack_probe probe)
{
    struct agent_table *table = &origins->shared->table;
    const agent_link *link = NULL;
    uint32_t node = agent_find_child(table, parent, word, &link);
    if (node == 0) {
        node = ++origins->last_node;
        table->nodes[node] = (struct agent_node){.word = word, .probe = probe, .parent = parent};
        atomic_store((agent_link *)link, node);
    }
    const struct stack_probe found = table->nodes[node].probe;
    return found.kind == probe.kind && found.operand == probe.operand ? node : 0;
}

void origins_teach(struct origins *origins, uint32_t layout, uint64_t frame,
                   const struct trail *trail, const struct origin *origin)
{
    if (!trail->conclusive || origins->last_node + 1 + trail->count >= AGENT_NODES)
        return;
    const struct stack_probe leaf = {PROBE_LEAF, origin->index % AGENT_ORIGINS};
    uint32_t node = find_or_add_child(origins, 0, agent_root(layout, origin->key.allocator),
                                      (struct stack_probe){0});
    for (size_t i = 0; node && i < trail->count; i++) {
        const struct trail_word *word = &trail->words[i];
        const uint64_t value =
            word->is_frame_pointer ? agent_distance(frame, word->value) : word->value;
        node = find_or_add_child(origins, node, value,
                                 i + 1 < trail->count ? probe_of(word + 1, frame) : leaf);
    }
}

void origins_clear_counts(struct origins *origins)
{
    struct agent_counts *counts = &origins->shared->counts;
    counts->origins_seen = 0;
    counts->last_step_record = 0;
    memset(counts->newest_step_record, 0, origins->all.count * sizeof *counts->newest_step_record);
    memset(counts->site_counts, 0, HASH_COUNT(origins->site_counts) * sizeof *counts->site_counts);
    memset(counts->sightings, 0, origins->all.count * sizeof *counts->sightings);
}

void origins_make_room(struct origins *origins)
{
    if (origins->all.count < AGENT_ORIGINS / 2 && origins->last_node < AGENT_NODES / 2)
        return;
    origins_clear_counts(origins);
    struct agent_node *nodes = origins->shared->table.nodes;
    memset(nodes, 0, (origins->last_node + 1) * sizeof *nodes);
    origins_release(origins);
}

void origins_release(struct origins *origins)
{
    HASH_RELEASE(origins->by_key, free);
    HASH_RELEASE(origins->layouts, free);
    HASH_RELEASE(origins->site_counts, free);
    free(origins->all.items);
    *origins = (struct origins){.shared = origins->shared};
}
