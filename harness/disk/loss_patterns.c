#include "harness/disk/loss_patterns.h"

#include <sys/param.h>

/* A list of losses has to stay short enough to read, and to shrink. */
enum { MOST_FILES = 64, MOST_AT_RANDOM = 6 };

/* Operations go by their numbers in lose=, and 0 is none. */
struct loss_choice {
    const struct disk *disk;
    index_list unsynced;
    struct random *random;
    struct cut *cut;
};

static uint32_t index_of(const struct loss_choice *choice, uint32_t number)
{
    return choice->unsynced.items[choice->unsynced.count - number];
}

static const struct disk_op *op_of(const struct loss_choice *choice, uint32_t number)
{
    return &choice->disk->log->ops.items[index_of(choice, number)];
}

static void lose(struct loss_choice *choice, uint32_t number, enum loss_kind kind, uint64_t bytes)
{
    if (number > 0 && number <= choice->unsynced.count)
        ARRAY_PUSH(choice->cut->losses, (struct loss_item){number, number, kind, bytes});
}

static uint32_t newest_write(const struct loss_choice *choice, node_id not_to)
{
    for (uint32_t number = 1; number <= choice->unsynced.count; number++)
        if (op_of(choice, number)->kind == OP_WRITE && op_of(choice, number)->node != not_to)
            return number;
    return 0;
}

static uint32_t newest_name(const struct loss_choice *choice)
{
    for (uint32_t number = 1; number <= choice->unsynced.count; number++)
        if (op_changes_names(op_of(choice, number)))
            return number;
    return 0;
}

static void lose_writes_like(struct loss_choice *choice, uint32_t like)
{
    for (uint32_t number = (uint32_t)choice->unsynced.count; like && number > 0; number--) {
        const struct disk_op *op = op_of(choice, number);
        if (op->kind == OP_WRITE && op->node == op_of(choice, like)->node) {
            lose(choice, number, LOSS_REST, 0);
            return;
        }
    }
}

static void lose_data(struct loss_choice *choice)
{
    AUTO(free) bool *seen = xcalloc(choice->disk->node_count + 1, sizeof *seen);
    for (uint32_t number = 1;
         number <= choice->unsynced.count && choice->cut->losses.count < MOST_FILES; number++) {
        const struct disk_op *op = op_of(choice, number);
        if (op->kind == OP_WRITE && !seen[op->node]) {
            seen[op->node] = true;
            lose_writes_like(choice, number);
        }
    }
}

/* Recent operations more often than old ones. */
static uint32_t any_number(struct loss_choice *choice)
{
    const uint64_t count = choice->unsynced.count;
    const uint64_t reach = random_percent(choice->random, 50) ? count : MIN(count, 8);
    return 1 + (uint32_t)random_below(choice->random, reach);
}

static void damage_at_random(struct loss_choice *choice, uint32_t number)
{
    const uint32_t op = index_of(choice, number);
    const uint64_t ways = damage_count(choice->disk, op, choice->cut->position);
    const struct damage damage = damage_numbered(
        choice->disk, op, ways > 1 ? 1 + random_below(choice->random, ways - 1) : 0);
    if (damage.from > 0)
        lose(choice, number, LOSS_BEFORE, damage.from);
    else if (damage.to > 0)
        lose(choice, number, LOSS_AFTER, damage.to);
    if (damage.grows || damage.to == 0)
        lose(choice, number, damage.grows ? LOSS_ZEROS : LOSS_WHOLE, 0);
}

static void lose_at_random(struct loss_choice *choice)
{
    for (uint64_t left = 1 + random_below(choice->random, MOST_AT_RANDOM); left > 0; left--) {
        if (random_percent(choice->random, 40))
            damage_at_random(choice, any_number(choice));
        else
            lose(choice, any_number(choice),
                 random_percent(choice->random, 15) ? LOSS_REST : LOSS_WHOLE, 0);
    }
}

static void apply(struct loss_choice *choice, enum loss_pattern pattern)
{
    const uint32_t write = newest_write(choice, 0);
    switch (pattern) {
    case LOSE_NOTHING:
        break;
    case LOSE_DATA:
        lose_data(choice);
        break;
    case LOSE_EVERYTHING:
        losses_parse("all", &choice->cut->losses);
        break;
    case LOSE_NEWEST_NAME:
        lose(choice, newest_name(choice), LOSS_WHOLE, 0);
        break;
    case LOSE_NEWEST_WRITE:
        lose(choice, write, LOSS_WHOLE, 0);
        break;
    case LOSE_OTHER_FILE:
        lose_writes_like(choice, newest_write(choice, op_of(choice, 1)->node));
        break;
    case LOSE_OLDEST:
        lose(choice, (uint32_t)choice->unsynced.count, LOSS_WHOLE, 0);
        break;
    case LOSE_SECOND:
    case LOSE_THIRD:
        lose(choice, pattern == LOSE_SECOND ? 2 : 3, LOSS_WHOLE, 0);
        break;
    case LOSE_ANY_ONE:
        lose(choice, any_number(choice), LOSS_WHOLE, 0);
        break;
    case LOSE_ANY_FILE:
        lose_writes_like(choice, any_number(choice));
        break;
    case TEAR_NEWEST_WRITE:
        if (write)
            damage_at_random(choice, write);
        break;
    case ZERO_NEWEST_WRITE:
        lose(choice, write, LOSS_ZEROS, 0);
        break;
    case LOSE_AT_RANDOM:
        lose_at_random(choice);
        break;
    }
}

bool loss_pattern_apply(const struct disk *disk, enum loss_pattern pattern, struct random *random,
                        struct cut *cut)
{
    if (pattern == LOSE_NOTHING)
        return true;
    struct loss_choice choice = {disk, .random = random, .cut = cut};
    disk_list_unsynced(disk, cut->position, &choice.unsynced);
    if (choice.unsynced.count > 0)
        apply(&choice, pattern);
    free(choice.unsynced.items);
    return cut->losses.count > 0;
}

void cut_draw_losses(const struct disk *disk, struct random *random, struct cut *cut)
{
    enum { PATTERN_TRIES = 6 };
    for (int i = 0; i < PATTERN_TRIES; i++) {
        const uint64_t roll = random_below(random, 100);
        const enum loss_pattern pattern =
            roll < 20   ? LOSE_EVERYTHING
            : roll < 35 ? TEAR_NEWEST_WRITE
            : roll < 50
                ? LOSE_AT_RANDOM
                : (enum loss_pattern)(LOSE_DATA + random_below(random, PATTERN_COUNT - LOSE_DATA));
        if (loss_pattern_apply(disk, pattern, random, cut))
            return;
    }
    losses_parse("all", &cut->losses);
}
