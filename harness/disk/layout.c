#include "harness/disk/layout.h"

static void replay_names(const struct disk *disk, const struct outcome *outcome, node_id *named)
{
    for (size_t slot = 0; slot < disk->slots.count; slot++)
        named[slot] = disk->slots.items[slot].initial;
    for (uint32_t index = 0; index < outcome->position; index++) {
        const struct disk_op *op = &disk->log->ops.items[index];
        if (!op_changes_names(op) || outcome_damage(outcome, index))
            continue;
        if (op->kind != OP_LINK)
            named[disk->facts[index].from_slot] = op->kind == OP_EXCHANGE ? op->other : 0;
        if (op->kind != OP_UNLINK)
            named[disk->facts[index].to_slot] = op->node;
    }
}

void disk_layout_of(const struct disk *disk, const struct outcome *outcome, struct disk_layout *out)
{
    *out = (struct disk_layout){.named = xcalloc(disk->slots.count + 1, sizeof *out->named)};
    replay_names(disk, outcome, out->named);
    for (node_id node = 1; node <= disk->node_count; node++)
        if (disk_log_node(disk->log, node)->is_root)
            ARRAY_PUSH(out->places, (struct place){node, NO_SLOT, 0});
    /* A directory has one name, so there are no more places than slots and roots. */
    const size_t most = out->places.count + disk->slots.count;
    for (size_t parent = 0; parent < out->places.count && out->places.count < most; parent++) {
        const index_list *slots = &disk->nodes[out->places.items[parent].node].slots;
        for (size_t i = 0; i < slots->count; i++)
            if (out->named[slots->items[i]])
                ARRAY_PUSH(out->places,
                           (struct place){out->named[slots->items[i]], slots->items[i], parent});
    }
}

void auto_disk_layout(struct disk_layout *layout)
{
    free(layout->named);
    free(layout->places.items);
}
