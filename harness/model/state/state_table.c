#include "harness/model/state/state_table.h"

#include "inject/base/hash.h"

#include <sys/param.h>

/* These bound the time and the memory that one case can take. */
enum { MOST_STATES = 20000, MOST_OWNING_STATES = 3000, MOST_BYTES = 32 << 20 };

struct numbered_state {
    uint64_t hash;
    uint32_t number;
    struct numbered_state *same_hash;
    UT_hash_handle hh;
    max_align_t state[]; /* and then the extra bytes */
};

static uint8_t *extra_of(const struct state_table *table, struct numbered_state *entry)
{
    return (uint8_t *)entry->state + model_state_size(table->model);
}

uint32_t state_table_add(struct state_table *table, const struct mh_state *state,
                         const uint8_t *extra)
{
    const struct model *model = table->model;
    uint64_t hash = table->extra_size ? XXH3_64bits(extra, table->extra_size) : 0;
    if (!model->hooks.equal_states)
        hash = XXH3_64bits_withSeed(state, model->hooks.state_size, hash);
    struct numbered_state *first = NULL;
    HASH_FIND(hh, table->by_hash, &hash, sizeof hash, first);
    for (struct numbered_state *entry = first; entry; entry = entry->same_hash)
        if ((!table->extra_size || memcmp(extra_of(table, entry), extra, table->extra_size) == 0) &&
            states_equal(model, (const struct mh_state *)entry->state, state))
            return entry->number;

    struct numbered_state *entry =
        xmalloc(sizeof *entry + model_state_size(model) + table->extra_size);
    *entry = (struct numbered_state){.hash = hash, .number = (uint32_t)table->by_number.count};
    state_copy(model, (struct mh_state *)entry->state, state);
    if (table->extra_size)
        memcpy(extra_of(table, entry), extra, table->extra_size);
    ARRAY_PUSH(table->by_number, entry);
    if (first) {
        entry->same_hash = first->same_hash;
        first->same_hash = entry;
    } else {
        HASH_ADD(hh, table->by_hash, hash, sizeof hash, entry);
    }
    return entry->number;
}

const struct mh_state *state_table_state(const struct state_table *table, uint32_t number)
{
    return (const struct mh_state *)table->by_number.items[number]->state;
}

const uint8_t *state_table_extra(const struct state_table *table, uint32_t number)
{
    return extra_of(table, table->by_number.items[number]);
}

bool state_table_is_full(const struct state_table *table)
{
    const size_t most = table->model->hooks.equal_states ? MOST_OWNING_STATES : MOST_STATES;
    return table->by_number.count >
           MIN(most, MAX(MOST_BYTES / model_state_size(table->model), 100U));
}

void auto_state_table(struct state_table *table)
{
    HASH_CLEAR(hh, table->by_hash);
    for (size_t i = 0; i < table->by_number.count; i++) {
        state_release(table->model, (struct mh_state *)table->by_number.items[i]->state);
        free(table->by_number.items[i]);
    }
    free(table->by_number.items);
}
