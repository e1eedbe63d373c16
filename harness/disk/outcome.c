#include "harness/disk/outcome.h"

#include <sys/param.h>

void auto_outcome(struct outcome *outcome)
{
    free(outcome->damage.items);
    *outcome = (struct outcome){0};
}

const struct damage *outcome_damage(const struct outcome *outcome, uint32_t op)
{
    const struct damage *items = outcome->damage.items;
    size_t low = 0;
    size_t high = outcome->damage.count;
    if (high == 0 || op < items[0].op)
        return NULL;
    while (high - low > 1) {
        const size_t middle = (low + high) / 2;
        *(items[middle].op <= op ? &low : &high) = middle;
    }
    return items[low].op == op ? &items[low] : NULL;
}

bool outcome_forbids(const struct disk *disk, const struct outcome *outcome, uint32_t op)
{
    for (uint32_t i = disk->facts[op].first_need; i < disk->facts[op + 1].first_need; i++) {
        const struct damage *damage = outcome_damage(outcome, disk->needs.items[i]);
        /* After a failed sync, the disk takes the write for done. */
        if (damage && !(damage->grows && op_is_dropped(disk, damage->op, outcome->position)))
            return true;
    }
    return false;
}

static bool can_leave_a_gap(const struct disk *disk, uint32_t op, size_t position)
{
    return disk->kind == DISK_POSIX || op_is_dropped(disk, op, position);
}

void outcome_add(const struct disk *disk, struct outcome *outcome, struct damage damage)
{
    const struct op_facts *facts = &disk->facts[damage.op];
    const struct disk_op *op = &disk->log->ops.items[damage.op];
    const bool may_gap = can_leave_a_gap(disk, damage.op, outcome->position);
    if (op->kind != OP_WRITE || damage.from >= damage.to ||
        (damage.from > 0 && facts->extends && !may_gap))
        damage.from = damage.to = 0;
    if (op_is_dropped(disk, damage.op, outcome->position))
        damage.grows |= !facts->extends || facts->safe_at <= outcome->position || damage.from > 0;
    else
        damage.grows &= facts->extends && may_gap && damage.to < op->length;
    ARRAY_PUSH(outcome->damage, damage);
}

void outcome_complete(const struct disk *disk, const struct outcome *wanted, struct outcome *out)
{
    out->position = wanted->position;
    out->damage.count = 0;
    const size_t count = wanted->damage.count;
    size_t next = 0;
    for (uint32_t op = count ? wanted->damage.items[0].op : NO_POSITION; op < out->position; op++) {
        const bool is_wanted = next < count && wanted->damage.items[next].op == op;
        next += is_wanted;
        if (!op_is_unsynced(disk, op, out->position))
            continue;
        if (outcome_forbids(disk, out, op))
            ARRAY_PUSH(out->damage, (struct damage){.op = op});
        else if (is_wanted)
            outcome_add(disk, out, wanted->damage.items[next - 1]);
    }
}

/* Where the sector that holds a write's byte `at` begins, counted within the write. */
static uint64_t sector_start(const struct disk_op *op, uint64_t at)
{
    const uint64_t start = (op->offset + at) / DISK_SECTOR * DISK_SECTOR;
    return start > op->offset ? start - op->offset : 0;
}

struct request {
    bool whole, zeros, torn;
    uint64_t from, to;
};

static void add_item(struct request *request, const struct loss_item *item,
                     const struct disk_op *op)
{
    request->whole |= item->kind == LOSS_WHOLE || item->kind == LOSS_REST;
    request->zeros |= item->kind == LOSS_ZEROS;
    request->torn |= item->kind == LOSS_AFTER || item->kind == LOSS_BEFORE;
    if (item->kind == LOSS_AFTER)
        request->to = MIN(request->to, sector_start(op, MIN(item->bytes, op->length - 1)));
    if (item->kind == LOSS_BEFORE)
        request->from = MAX(request->from, sector_start(op, item->bytes + DISK_SECTOR - 1));
}

void outcome_of_cut(const struct disk *disk, const struct cut *cut, struct outcome *out)
{
    AUTO(outcome) struct outcome wanted = {.position = cut->position};
    AUTO(array) index_list unsynced = {0};
    if (cut->losses.count > 0)
        disk_list_unsynced(disk, cut->position, &unsynced);
    AUTO(free) bool *loses_the_rest = xcalloc(disk->node_count + 1, sizeof *loses_the_rest);
    for (size_t i = 0; i < unsynced.count; i++) {
        const struct disk_op *op = &disk->log->ops.items[unsynced.items[i]];
        const size_t number = unsynced.count - i;
        struct request request = {.whole = loses_the_rest[op->node] && op->kind == OP_WRITE,
                                  .to = op->length};
        for (EACH_ITEM(item, cut->losses)) {
            if (number < item->first || number > item->last)
                continue;
            add_item(&request, item, op);
            loses_the_rest[op->node] |= item->kind == LOSS_REST;
        }
        if (request.whole || !request.torn)
            request.from = request.to = 0;
        if (request.whole || request.zeros || request.torn)
            ARRAY_PUSH(wanted.damage, (struct damage){unsynced.items[i], request.from, request.to,
                                                      request.zeros && !request.whole});
    }
    outcome_complete(disk, &wanted, out);
}

/* Numbers come in rising order. */
static void name_loss(loss_list *losses, uint32_t number, enum loss_kind kind, uint64_t bytes)
{
    struct loss_item *last = losses->count ? &losses->items[losses->count - 1] : NULL;
    if (losses->count > 0 && last->kind == kind && last->bytes == bytes && last->last + 1 == number)
        last->last = number;
    else
        ARRAY_PUSH(*losses, (struct loss_item){number, number, kind, bytes});
}

void outcome_to_cut(const struct disk *disk, const struct outcome *outcome, struct cut *out)
{
    out->kind = CUT_POWER;
    out->position = outcome->position;
    out->losses.count = 0;
    AUTO(array) index_list unsynced = {0};
    disk_list_unsynced(disk, outcome->position, &unsynced);
    for (uint32_t number = 1; number <= unsynced.count; number++) {
        const uint32_t op = unsynced.items[unsynced.count - number];
        const struct damage *damage = outcome_damage(outcome, op);
        if (!damage || outcome_forbids(disk, outcome, op))
            continue;
        const bool has_to_grow = op_is_dropped(disk, op, outcome->position) &&
                                 (!disk->facts[op].extends ||
                                  disk->facts[op].safe_at <= outcome->position || damage->from > 0);
        if (damage->from > 0)
            name_loss(&out->losses, number, LOSS_BEFORE, damage->from);
        if (damage->to > 0 && damage->to < disk->log->ops.items[op].length)
            name_loss(&out->losses, number, LOSS_AFTER, damage->to);
        if (damage->grows && !has_to_grow)
            name_loss(&out->losses, number, LOSS_ZEROS, 0);
        else if (damage->to == 0)
            name_loss(&out->losses, number, LOSS_WHOLE, 0);
    }
}

static uint64_t inner_boundaries(const struct disk_op *op)
{
    if (op->kind != OP_WRITE || op->length == 0)
        return 0;
    return (op->offset + op->length - 1) / DISK_SECTOR - op->offset / DISK_SECTOR;
}

/* In this order: whole; cut short; only the end arrived; zeros; cut short, and then zeros. */
uint64_t damage_count(const struct disk *disk, uint32_t op, size_t position)
{
    const uint64_t tears = inner_boundaries(&disk->log->ops.items[op]);
    if (!disk->facts[op].extends)
        return 1 + 2 * tears;
    return can_leave_a_gap(disk, op, position) ? 2 + 3 * tears : 1 + tears;
}

struct damage damage_numbered(const struct disk *disk, uint32_t op, uint64_t number)
{
    const struct disk_op *write = &disk->log->ops.items[op];
    const uint64_t tears = inner_boundaries(write);
    if (number <= tears)
        return (struct damage){op, .to = sector_start(write, number * DISK_SECTOR)};
    if (number <= 2 * tears)
        return (struct damage){op, sector_start(write, (number - tears) * DISK_SECTOR),
                               write->length, false};
    return (struct damage){op, 0, sector_start(write, (number - 2 * tears - 1) * DISK_SECTOR),
                           true};
}
