#include "harness/disk/rules.h"

#include "harness/base/map.h"

#include <sys/param.h>

/* Below, an operation is known by its index plus one, so that 0 is none. */
struct node_trail {
    uint64_t size;
    uint32_t last_append, last_truncate;
    index_list unsynced;  /* what a sync of this node covers */
    index_list unflushed; /* writes since it last replaced a file; a directory's changes */
};

struct analysis {
    struct disk *disk;
    struct node_trail *trails;
    struct key_set slot_names; /* in the order of the slots */
    index_list last_at_slot;
    uint32_t last_in_journal, last_directory_move;
    uint32_t synced_up_to; /* by the last sync of everything */
    index_list work;
};

static uint32_t slot_of(struct analysis *analysis, struct disk_name at)
{
    AUTO(free) char *key = xformat("%u/%s", at.directory, at.name);
    const uint32_t slot = (uint32_t)key_set_find(&analysis->slot_names, key);
    if (key_set_add(&analysis->slot_names, key)) {
        ARRAY_PUSH(analysis->disk->slots, (struct slot){.at = at});
        ARRAY_PUSH(analysis->disk->nodes[at.directory].slots, slot);
        ARRAY_PUSH(analysis->last_at_slot, 0);
    }
    return slot;
}

static void need(struct analysis *analysis, uint32_t earlier)
{
    if (earlier)
        ARRAY_PUSH(analysis->disk->needs, earlier - 1);
}

static void need_and_follow(struct analysis *analysis, uint32_t *last, uint32_t op)
{
    need(analysis, *last == op + 1 ? 0 : *last);
    *last = op + 1;
}

static void need_unflushed(struct analysis *analysis, node_id node)
{
    index_list *unflushed = &analysis->trails[node].unflushed;
    for (size_t i = 0; i < unflushed->count; i++)
        need(analysis, unflushed->items[i] + 1);
    unflushed->count = 0;
}

static bool is_ordered(const struct analysis *analysis)
{
    return analysis->disk->kind == DISK_ORDERED;
}

static bool is_directory(const struct analysis *analysis, node_id node)
{
    return node && S_ISDIR(disk_log_node(analysis->disk->log, node)->mode);
}

static uint32_t touch_name(struct analysis *analysis, struct disk_name at, uint32_t index)
{
    const uint32_t slot = slot_of(analysis, at);
    need_and_follow(analysis, &analysis->last_at_slot.items[slot], index);
    ARRAY_PUSH(analysis->trails[at.directory].unsynced, index);
    ARRAY_PUSH(analysis->trails[at.directory].unflushed, index);
    return slot;
}

static void add_name_change(struct analysis *analysis, const struct disk_op *op, uint32_t index)
{
    const bool moves = op->kind == OP_RENAME || op->kind == OP_EXCHANGE;
    const node_id removed = op->kind == OP_UNLINK   ? op->node
                            : op->kind == OP_RENAME ? op->other
                                                    : 0;
    /* No disk removes a directory that is not empty, or moves one into itself. */
    if (is_directory(analysis, removed))
        need_unflushed(analysis, removed);
    if (moves && (is_directory(analysis, op->node) || is_directory(analysis, op->other)))
        need_and_follow(analysis, &analysis->last_directory_move, index);
    if (is_ordered(analysis) && moves && op->other && !is_directory(analysis, op->node))
        need_unflushed(analysis, op->node);
    if (is_ordered(analysis) && op->kind == OP_EXCHANGE && !is_directory(analysis, op->other))
        need_unflushed(analysis, op->other);

    struct op_facts *facts = &analysis->disk->facts[index];
    if (op->kind != OP_LINK)
        facts->from_slot = touch_name(analysis, op->from, index);
    if (op->kind != OP_UNLINK)
        facts->to_slot = touch_name(analysis, op->to, index);
}

static void add_write(struct analysis *analysis, const struct disk_op *op, uint32_t index)
{
    struct node_trail *trail = &analysis->trails[op->node];
    const bool extends = op->offset + op->length > trail->size;
    analysis->disk->facts[index].extends = extends;
    trail->size = MAX(trail->size, op->offset + op->length);
    ARRAY_PUSH(trail->unflushed, index);
    need(analysis, trail->last_truncate);
    /* The new size goes through the journal, and only after the data. */
    if (is_ordered(analysis) && extends) {
        need(analysis, analysis->last_in_journal);
        need_and_follow(analysis, &trail->last_append, index);
    }
}

static void add_truncation(struct analysis *analysis, const struct disk_op *op, uint32_t index)
{
    struct node_trail *trail = &analysis->trails[op->node];
    need_and_follow(analysis, &trail->last_truncate, index);
    if (op->length > 0)
        need(analysis, trail->last_append);
    else
        trail->last_append = 0, trail->unflushed.count = 0;
    trail->size = op->length;
}

static void make_safe(struct analysis *analysis, uint32_t first, uint32_t position)
{
    struct op_facts *facts = analysis->disk->facts;
    ARRAY_PUSH(analysis->work, first);
    while (analysis->work.count > 0) {
        const uint32_t op = analysis->work.items[--analysis->work.count];
        if (facts[op].safe_at != NO_POSITION)
            continue;
        facts[op].safe_at = position;
        for (uint32_t i = facts[op].first_need; i < facts[op + 1].first_need; i++)
            ARRAY_PUSH(analysis->work, analysis->disk->needs.items[i]);
    }
}

static bool sync_covers(const struct disk_op *sync, const struct disk_op *op)
{
    if (op->kind == OP_ATTRIBUTES)
        return !sync->data_only;
    return op->kind != OP_WRITE || sync->length == 0 ||
           (op->offset < sync->offset + sync->length && sync->offset < op->offset + op->length);
}

static void add_node_sync(struct analysis *analysis, const struct disk_op *sync, uint32_t position)
{
    index_list *unsynced = &analysis->trails[sync->node].unsynced;
    size_t left = 0;
    for (size_t i = 0; i < unsynced->count; i++) {
        const uint32_t index = unsynced->items[i];
        const struct disk_op *op = &analysis->disk->log->ops.items[index];
        struct op_facts *facts = &analysis->disk->facts[index];
        if (sync_covers(sync, op) && sync->kind == OP_SYNC)
            make_safe(analysis, index, position);
        if (facts->safe_at != NO_POSITION)
            continue;
        if (sync_covers(sync, op) && op->kind == OP_WRITE)
            facts->dropped_at = MIN(facts->dropped_at, position);
        unsynced->items[left++] = index;
    }
    unsynced->count = left;
}

static void add_sync(struct analysis *analysis, const struct disk_op *op, uint32_t index)
{
    analysis->disk->facts[index].safe_at = 0;
    if (op->kind != OP_SYNC_ALL)
        add_node_sync(analysis, op, index + 1);
    while (op->kind == OP_SYNC_ALL && analysis->synced_up_to < index)
        make_safe(analysis, analysis->synced_up_to++, index + 1);
    if (op->kind != OP_SYNC_FAILED && analysis->last_in_journal)
        make_safe(analysis, analysis->last_in_journal - 1, index + 1);
}

static void add_operation(struct analysis *analysis, const struct disk_op *op, uint32_t index)
{
    struct disk *disk = analysis->disk;
    disk->facts[index] =
        (struct op_facts){NO_POSITION, NO_POSITION, .first_need = (uint32_t)disk->needs.count};
    if (op_is_sync(op)) {
        add_sync(analysis, op, index);
        return;
    }
    if (is_ordered(analysis) && op->kind != OP_WRITE)
        need_and_follow(analysis, &analysis->last_in_journal, index);
    if (op_changes_names(op)) {
        add_name_change(analysis, op, index);
        return;
    }
    ARRAY_PUSH(disk->nodes[op->node].changes, index);
    ARRAY_PUSH(analysis->trails[op->node].unsynced, index);
    if (op->kind == OP_WRITE)
        add_write(analysis, op, index);
    else if (op->kind == OP_TRUNCATE)
        add_truncation(analysis, op, index);
}

struct disk *disk_open(const struct disk_log *log, enum disk_kind kind)
{
    struct disk *disk = xmalloc(sizeof *disk);
    *disk = (struct disk){
        .log = log,
        .kind = kind == DISK_POSIX ? DISK_POSIX : DISK_ORDERED,
        .facts = xcalloc(log->ops.count + 1, sizeof *disk->facts),
        .nodes = xcalloc(log->nodes.count + 1, sizeof *disk->nodes),
        .node_count = log->nodes.count,
    };
    struct analysis analysis = {disk,
                                .trails = xcalloc(disk->node_count + 1, sizeof *analysis.trails)};
    for (node_id node = 1; node <= disk->node_count; node++)
        analysis.trails[node].size = disk_log_node(log, node)->size;
    for (size_t i = 0; i < log->initial.count; i++) {
        const uint32_t slot = slot_of(&analysis, log->initial.items[i].at);
        disk->slots.items[slot].initial = log->initial.items[i].node;
    }
    for (uint32_t i = 0; i < log->ops.count; i++)
        add_operation(&analysis, &log->ops.items[i], i);
    disk->facts[log->ops.count].first_need = (uint32_t)disk->needs.count;

    for (node_id node = 1; node <= disk->node_count; node++) {
        free(analysis.trails[node].unsynced.items);
        free(analysis.trails[node].unflushed.items);
    }
    free(analysis.trails);
    auto_key_set(&analysis.slot_names);
    free(analysis.last_at_slot.items);
    free(analysis.work.items);
    return disk;
}

void auto_disk(struct disk **variable)
{
    struct disk *disk = STEAL(*variable);
    if (!disk)
        return;
    for (node_id node = 1; node <= disk->node_count; node++) {
        free(disk->nodes[node].changes.items);
        free(disk->nodes[node].slots.items);
    }
    free(disk->needs.items);
    free(disk->nodes);
    free(disk->slots.items);
    free(disk->facts);
    free(disk);
}

void disk_list_unsynced(const struct disk *disk, size_t position, index_list *out)
{
    out->count = 0;
    for (uint32_t op = 0; op < position; op++)
        if (op_is_unsynced(disk, op, position))
            ARRAY_PUSH(*out, op);
}

size_t disk_unsynced(const struct disk *disk, size_t position)
{
    size_t count = 0;
    for (size_t op = 0; op < position; op++)
        count += op_is_unsynced(disk, op, position);
    return count;
}
