/* Which journals belong to one campaign, and which of its shards are missing or there twice. */
#pragma once

#include "harness/cli/report/result_inputs.h"

struct roster {
    ARRAY(const struct part *) parts; /* once called: one for each shard that is there, in order */
};

typedef ARRAY(struct roster) roster_list;

void auto_rosters(roster_list *rosters);
/* Whole campaigns can be reported together. Shards admit nothing else: the others are problems. */
void rosters_form(struct finds *finds, roster_list *out);
/* Returns the "shards" of a result. */
json_t *roster_call(struct finds *finds, struct roster *roster);
