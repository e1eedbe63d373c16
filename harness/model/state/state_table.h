/* Gives each distinct model state a number. A few bytes of the caller's can be part of the state.
 */
#pragma once

#include "harness/model/state/model.h"

struct numbered_state;

/* Set the first two. */
struct state_table {
    const struct model *model;
    size_t extra_size;
    struct numbered_state *by_hash;
    ARRAY(struct numbered_state *) by_number;
};

/* Copies both, if they are new. */
uint32_t state_table_add(struct state_table *table, const struct mh_state *state,
                         const uint8_t *extra);
const struct mh_state *state_table_state(const struct state_table *table, uint32_t number);
const uint8_t *state_table_extra(const struct state_table *table, uint32_t number);
/* A search gives up then. States that own memory cannot be hashed, so fewer of them fit. */
bool state_table_is_full(const struct state_table *table);
void auto_state_table(struct state_table *table);
