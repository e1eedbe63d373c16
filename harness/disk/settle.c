#include "harness/disk/content.h"
#include "harness/disk/layout.h"

typedef ARRAY(struct disk_op) op_list;

static struct disk_name copy_name(struct disk_name at)
{
    return (struct disk_name){at.directory, xstrdup(at.name)};
}

static void add_names(const struct disk *disk, const struct disk_layout *layout, op_list *ops)
{
    for (size_t i = 0; i < disk->slots.count; i++) {
        const struct slot *slot = &disk->slots.items[i];
        if (layout->named[i] == slot->initial)
            continue;
        if (slot->initial)
            ARRAY_PUSH(*ops,
                       (struct disk_op){OP_UNLINK, slot->initial, .from = copy_name(slot->at)});
        if (layout->named[i])
            ARRAY_PUSH(*ops,
                       (struct disk_op){OP_LINK, layout->named[i], .to = copy_name(slot->at)});
    }
}

static void add_content(node_id node, const struct content *content, mode_t first_mode,
                        op_list *ops)
{
    if (content->is_changed) {
        ARRAY_PUSH(*ops, (struct disk_op){OP_TRUNCATE, node, .length = content->original});
        ARRAY_PUSH(*ops, (struct disk_op){OP_TRUNCATE, node, .length = content->size});
    }
    for (EACH_ITEM(extent, content->extents))
        ARRAY_PUSH(*ops, (struct disk_op){OP_WRITE, node, .offset = extent->offset,
                                          .length = extent->length, .data = extent->data});
    if (content->mode != first_mode)
        ARRAY_PUSH(*ops, (struct disk_op){OP_ATTRIBUTES, node, .mode = content->mode});
    if (content->time)
        ARRAY_PUSH(
            *ops, (struct disk_op){OP_ATTRIBUTES, node, .sets_time = true, .time = *content->time});
}

int disk_settle(const struct disk *disk, const struct cut *cut, struct disk_log *log,
                struct error *err)
{
    AUTO(outcome) struct outcome outcome = {0};
    AUTO(disk_layout) struct disk_layout layout = {0};
    outcome_of_cut(disk, cut, &outcome);
    disk_layout_of(disk, &outcome, &layout);
    AUTO(free) bool *is_held = xcalloc(disk->node_count + 1, sizeof *is_held);
    for (size_t i = 0; i < layout.places.count; i++)
        is_held[layout.places.items[i].node] = true;

    AUTO(array) op_list ops = {0};
    add_names(disk, &layout, &ops);
    AUTO(content) struct content content = {0};
    for (node_id node = 1; node <= disk->node_count; node++) {
        if (!is_held[node] && !disk_log_node(log, node)->original)
            continue;
        content_of(disk, &outcome, node, &content);
        add_content(node, &content, disk_log_node(log, node)->mode, &ops);
    }
    ARRAY_PUSH(ops, (struct disk_op){.kind = OP_SYNC_ALL});

    disk_log_drop_ops(log);
    int r = 0;
    for (EACH_ITEM(op, ops)) {
        op->call = "restart";
        op->label = xstrdup(op->node ? disk_log_node(log, op->node)->label ?: "" : "");
        op->step = -1;
        op->call_goes_on = op->kind != OP_SYNC_ALL;
        r = disk_log_add(log, *op, err) ?: r;
    }

    return r;
}
