/* Which name leads to which node after a cut. */
#pragma once

#include "harness/disk/outcome.h"

#define NO_SLOT UINT32_MAX

struct place {
    node_id node;
    uint32_t slot; /* NO_SLOT for a root */
    size_t parent; /* the place of its directory */
};

struct disk_layout {
    node_id *named;             /* by slot; 0 where the name is free */
    ARRAY(struct place) places; /* all that can be reached from a root, parents first */
};

void disk_layout_of(const struct disk *disk, const struct outcome *outcome,
                    struct disk_layout *out);
void auto_disk_layout(struct disk_layout *layout);
