#include "harness/disk/loss_patterns.h"

#include <sys/param.h>

enum { MOST_FILES = 64, MOST_AT_RANDOM = 6 };

/* Operations go by their numbers in lose=, and 0 is none. */
struct kitchen {
    const struct disk *disk;
    index_list unsynced;
    struct random *random;
    struct cut *cut;
};

static uint32_t index_of(const struct kitchen *kitchen, uint32_t number)
{
    return kitchen->unsynced.items[kitchen->unsynced.count - number];
}

static const struct disk_op *op_of(const struct kitchen *kitchen, uint32_t number)
{
    return &kitchen->disk->log->ops.items[index_of(kitchen, number)];
}

static void lose(struct kitchen *kitchen, uint32_t number, enum loss_kind kind, uint64_t bytes)
{
    if (number > 0 && number <= kitchen->unsynced.count)
        ARRAY_PUSH(kitchen->cut->losses, (struct loss_item){number, number, kind, bytes});
}

static uint32_t newest_write(const struct kitchen *kitchen, node_id not_to)
{
    for (uint32_t number = 1; number <= kitchen->unsynced.count; number++)
        if (op_of(kitchen, number)->kind == OP_WRITE && op_of(kitchen, number)->node != not_to)
            return number;
    return 0;
}

static uint32_t newest_name(const struct kitchen *kitchen)
{
    for (uint32_t number = 1; number <= kitchen->unsynced.count; number++)
        if (op_changes_names(op_of(kitchen, number)))
            return number;
    return 0;
}

static void lose_writes_like(struct kitchen *kitchen, uint32_t like)
{
    for (uint32_t number = (uint32_t)kitchen->unsynced.count; like && number > 0; number--) {
        const struct disk_op *op = op_of(kitchen, number);
        if (op->kind == OP_WRITE && op->node == op_of(kitchen, like)->node) {
            lose(kitchen, number, LOSS_REST, 0);
            return;
        }
    }
}

static void lose_data(struct kitchen *kitchen)
{
    AUTO(free) bool *seen = xcalloc(kitchen->disk->node_count + 1, sizeof *seen);
    for (uint32_t number = 1;
         number <= kitchen->unsynced.count && kitchen->cut->losses.count < MOST_FILES; number++) {
        const struct disk_op *op = op_of(kitchen, number);
        if (op->kind == OP_WRITE && !seen[op->node]) {
            seen[op->node] = true;
            lose_writes_like(kitchen, number);
        }
    }
}

/* Recent operations more often than old ones. */
static uint32_t any_number(struct kitchen *kitchen)
{
    const uint64_t count = kitchen->unsynced.count;
    const uint64_t reach = random_percent(kitchen->random, 50) ? count : MIN(count, 8);
    return 1 + (uint32_t)random_below(kitchen->random, reach);
}

static void damage_at_random(struct kitchen *kitchen, uint32_t number)
{
    const uint32_t op = index_of(kitchen, number);
    const uint64_t ways = damage_count(kitchen->disk, op, kitchen->cut->position);
    const struct damage damage = damage_numbered(
        kitchen->disk, op, ways > 1 ? 1 + random_below(kitchen->random, ways - 1) : 0);
    if (damage.from > 0)
        lose(kitchen, number, LOSS_BEFORE, damage.from);
    else if (damage.to > 0)
        lose(kitchen, number, LOSS_AFTER, damage.to);
    if (damage.grows || damage.to == 0)
        lose(kitchen, number, damage.grows ? LOSS_ZEROS : LOSS_WHOLE, 0);
}

static void lose_at_random(struct kitchen *kitchen)
{
    for (uint64_t left = 1 + random_below(kitchen->random, MOST_AT_RANDOM); left > 0; left--) {
        if (random_percent(kitchen->random, 40))
            damage_at_random(kitchen, any_number(kitchen));
        else
            lose(kitchen, any_number(kitchen),
                 random_percent(kitchen->random, 15) ? LOSS_REST : LOSS_WHOLE, 0);
    }
}

static void follow(struct kitchen *kitchen, enum recipe recipe)
{
    const uint32_t write = newest_write(kitchen, 0);
    switch (recipe) {
    case LOSE_NOTHING:
        break;
    case LOSE_DATA:
        lose_data(kitchen);
        break;
    case LOSE_EVERYTHING:
        losses_parse("all", &kitchen->cut->losses);
        break;
    case LOSE_NEWEST_NAME:
        lose(kitchen, newest_name(kitchen), LOSS_WHOLE, 0);
        break;
    case LOSE_NEWEST_WRITE:
        lose(kitchen, write, LOSS_WHOLE, 0);
        break;
    case LOSE_OTHER_FILE:
        lose_writes_like(kitchen, newest_write(kitchen, op_of(kitchen, 1)->node));
        break;
    case LOSE_OLDEST:
        lose(kitchen, (uint32_t)kitchen->unsynced.count, LOSS_WHOLE, 0);
        break;
    case LOSE_SECOND:
    case LOSE_THIRD:
        lose(kitchen, recipe == LOSE_SECOND ? 2 : 3, LOSS_WHOLE, 0);
        break;
    case LOSE_ANY_ONE:
        lose(kitchen, any_number(kitchen), LOSS_WHOLE, 0);
        break;
    case LOSE_ANY_FILE:
        lose_writes_like(kitchen, any_number(kitchen));
        break;
    case TEAR_NEWEST_WRITE:
        if (write)
            damage_at_random(kitchen, write);
        break;
    case ZERO_NEWEST_WRITE:
        lose(kitchen, write, LOSS_ZEROS, 0);
        break;
    case LOSE_AT_RANDOM:
        lose_at_random(kitchen);
        break;
    }
}

bool recipe_apply(const struct disk *disk, enum recipe recipe, struct random *random,
                  struct cut *cut)
{
    if (recipe == LOSE_NOTHING)
        return true;
    struct kitchen kitchen = {disk, .random = random, .cut = cut};
    disk_list_unsynced(disk, cut->position, &kitchen.unsynced);
    if (kitchen.unsynced.count > 0)
        follow(&kitchen, recipe);
    auto_indexes(&kitchen.unsynced);
    return cut->losses.count > 0;
}

void cut_draw_losses(const struct disk *disk, struct random *random, struct cut *cut)
{
    enum { RECIPE_TRIES = 6 };
    for (int i = 0; i < RECIPE_TRIES; i++) {
        const uint64_t roll = random_below(random, 100);
        const enum recipe recipe =
            roll < 20   ? LOSE_EVERYTHING
            : roll < 35 ? TEAR_NEWEST_WRITE
            : roll < 50 ? LOSE_AT_RANDOM
                        : (enum recipe)(LOSE_DATA + random_below(random, RECIPE_COUNT - LOSE_DATA));
        if (recipe_apply(disk, recipe, random, cut))
            return;
    }
    losses_parse("all", &cut->losses);
}
