#include "harness/finding/cut_story.h"

#include "harness/disk/fingerprint.h"
#include "harness/finding/describe.h"
#include "inject/base/file.h"
#include "inject/base/hash.h"

#include <inttypes.h>

/* A cut can lose thousands of writes, and each that is listed has its stack named. */
enum { LOST_LISTED = 8 };

static const struct disk_op *op_at(const struct disk *disk, size_t index)
{
    return &disk->log->ops.items[index];
}

static const char *label_of(const struct disk_op *op)
{
    return op->label && *op->label ? op->label : "a file without a name";
}

/* The name that a file had, with its folder as `label` would give it. */
static char *old_name(const struct disk *disk, const struct disk_op *op)
{
    const char *file = label_of(op);
    if (op->from.directory == op->to.directory)
        return xformat("%.*s%s", (int)(path_base_name(file) - file), file, op->from.name);
    const char *folder = disk_log_node(disk->log, op->from.directory)->label;
    return !folder || strcmp(folder, ".") == 0 ? xstrdup(op->from.name)
                                               : xformat("%s/%s", folder, op->from.name);
}

static char *op_in_words(const struct disk *disk, const struct disk_op *op)
{
    const char *file = label_of(op);
    AUTO(free)
    char *from = op->kind == OP_RENAME || op->kind == OP_EXCHANGE ? old_name(disk, op) : NULL;
    switch (op->kind) {
    case OP_LINK:
        return xformat("%s of %s", starts_with(op->call, "link") ? "link" : "creation", file);
    case OP_UNLINK:
        return xformat("unlink of %s", file);
    case OP_RENAME:
        return xformat("rename of %s to %s", from, file);
    case OP_EXCHANGE:
        return xformat("exchange of %s and %s", from, file);
    case OP_WRITE:
        return xformat("write of %" PRIu64 " byte%s at %" PRIu64 " to %s", op->length,
                       plural(op->length), op->offset, file);
    case OP_TRUNCATE:
        return xformat("truncation of %s to %" PRIu64 " byte%s", file, op->length,
                       plural(op->length));
    case OP_ATTRIBUTES:
        return xformat("change to the %s of %s", op->sets_time ? "time" : "mode", file);
    case OP_SYNC:
        return xformat("sync of %s", file);
    case OP_SYNC_FAILED:
        return xformat("failed sync of %s", file);
    case OP_SYNC_ALL:
        break;
    }
    return xstrdup("sync of all files");
}

/* Takes the words. A file's name may hold a line break. */
static char *as_one_line(char *words)
{
    char *line = spelt_line(words);
    free(words);
    return line;
}

struct file_operation file_operation_of(const struct disk *disk, size_t index, const char *boundary)
{
    const struct disk_op *op = op_at(disk, index);
    return (struct file_operation){
        .call = string_copy(op->call),
        .path = string_copy(op->label),
        .what = as_one_line(op_in_words(disk, op)),
        .step = op->step >= 0 ? op->step + 1 : 0,
        .stack = named_stack_of(op->stack, boundary),
    };
}

static char *describe_damage(const struct disk *disk, const struct damage *damage)
{
    const bool leaves_zeros = damage->grows && disk->facts[damage->op].extends;
    if (damage->to == 0)
        return xstrdup(leaves_zeros ? "zeros" : "lost");
    if (damage->from > 0)
        return xformat("torn, without its first %" PRIu64 " bytes", damage->from);
    return xformat("torn after %" PRIu64 " bytes%s", damage->to,
                   leaves_zeros ? ", and then zeros" : "");
}

/* The newest change that survives although an older one does not; or NULL. */
static const struct disk_op *overtaker(const struct disk *disk, const struct outcome *outcome)
{
    for (size_t op = outcome->position;
         outcome->damage.count && --op > outcome->damage.items[0].op;)
        if (!op_is_sync(op_at(disk, op)) && !outcome_damage(outcome, (uint32_t)op))
            return op_at(disk, op);
    return NULL;
}

/* The loss to tell of: that of a file which was renamed ahead of its data, or else the oldest. */
static size_t chief_loss(const struct disk *disk, const struct outcome *outcome)
{
    const struct disk_op *ahead = overtaker(disk, outcome);
    for (size_t i = 0; ahead && ahead->kind == OP_RENAME && i < outcome->damage.count; i++) {
        const struct disk_op *lost = op_at(disk, outcome->damage.items[i].op);
        if (lost < ahead && lost->node == ahead->node)
            return i;
    }
    return 0;
}

static void add_missing_sync(struct text *out, const struct disk *disk, uint32_t index,
                             size_t position)
{
    const struct disk_op *lost = op_at(disk, index);
    if (op_is_dropped(disk, index, position)) {
        text_format(out, "a sync of %s failed, and no later sync makes up for that",
                    label_of(lost));
        return;
    }
    const node_id node = !op_changes_names(lost)   ? lost->node
                         : lost->kind == OP_UNLINK ? lost->from.directory
                                                   : lost->to.directory;
    const struct disk_op *sync = NULL;
    for (size_t op = 0; op < position; op++)
        if (op_at(disk, op)->kind == OP_SYNC && op_at(disk, op)->node == node)
            sync = op_at(disk, op);
    if (sync && sync > lost)
        text_format(out, "the %s that follows does not cover it", sync->call);
    else
        text_format(out, "nothing syncs %s%s %sbefore this point",
                    op_changes_names(lost) ? "the directory of " : "", label_of(lost),
                    sync ? "again " : "");
}

static char *tell_story(const struct disk *disk, const struct cut *cut,
                        const struct outcome *outcome)
{
    if (outcome->damage.count == 0) {
        AUTO(free)
        char *last = cut->position ? op_in_words(disk, op_at(disk, cut->position - 1)) : NULL;
        return xformat("%s %s%s; every completed call survives",
                       cut->kind == CUT_KILL ? "the kill comes" : "the power fails",
                       last ? "after the " : "before any file has changed", last ?: "");
    }
    const struct damage *damage = &outcome->damage.items[chief_loss(disk, outcome)];
    const struct disk_op *lost = op_at(disk, damage->op);
    const struct disk_op *ahead = overtaker(disk, outcome);
    const bool same_file = ahead && ahead->kind == OP_WRITE && ahead->node == lost->node;
    AUTO(free)
    char *behind =
        lost->kind != OP_WRITE || same_file
            ? op_in_words(disk, lost)
            : xformat("%s of %s", damage->to ? "rest of the data" : "data", label_of(lost));
    struct text story = {0};
    if (ahead) {
        AUTO(free) char *first = op_in_words(disk, ahead);
        text_format(&story, "%s reached the disk before the %s; ", first, behind);
    } else {
        text_format(&story, "the power failed before the %s reached the disk; ", behind);
    }
    add_missing_sync(&story, disk, damage->op, outcome->position);
    return text_take(&story);
}

static bool ordered_disk_allows(const struct disk *disk, const struct outcome *outcome)
{
    if (disk->kind == DISK_ORDERED || outcome->damage.count == 0)
        return true;
    AUTO(disk) struct disk *ordered = disk_open(disk->log, DISK_ORDERED);
    AUTO(outcome) struct outcome nearest = {0};
    outcome_complete(ordered, outcome, &nearest);
    AUTO(fingerprinter) struct fingerprinter *here = fingerprinter_new(disk);
    AUTO(fingerprinter) struct fingerprinter *there = fingerprinter_new(ordered);
    uint64_t wanted = 0, allowed = 0;
    return fingerprint(here, outcome, &wanted, NULL) == 0 &&
           fingerprint(there, &nearest, &allowed, NULL) == 0 && wanted == allowed;
}

struct cut_story cut_story_of(const struct disk *disk, const struct cut *cut, const char *boundary)
{
    AUTO(outcome) struct outcome outcome = {0};
    outcome_of_cut(disk, cut, &outcome);
    struct cut_story story = {
        .kind = xstrdup(cut_name(cut->kind)),
        .disk = xstrdup(disk_name(disk->kind)),
        .story = as_one_line(tell_story(disk, cut, &outcome)),
        .lost_count = (int64_t)outcome.damage.count,
    };
    if (ordered_disk_allows(disk, &outcome))
        ARRAY_PUSH(story.disks, xstrdup(disk_name(DISK_ORDERED)));
    ARRAY_PUSH(story.disks, xstrdup(disk_name(DISK_POSIX)));
    const size_t chief = chief_loss(disk, &outcome);
    for (size_t i = 0; i < outcome.damage.count && i < LOST_LISTED; i++) {
        /* The chief loss comes first, and the others in their order. */
        const struct damage *damage = &outcome.damage.items[i == 0 ? chief : i - (i <= chief)];
        ARRAY_PUSH(story.lost, file_operation_of(disk, damage->op, boundary));
        story.lost.items[i].fate = describe_damage(disk, damage);
    }
    if (cut->position > 0)
        story.after = file_operation_of(disk, cut->position - 1, boundary);
    const struct disk_op *ahead = overtaker(disk, &outcome);
    if (ahead)
        story.overtaken_by =
            file_operation_of(disk, (size_t)(ahead - disk->log->ops.items), boundary);
    return story;
}

struct fired_fault fired_fault_of_cut(const struct disk *disk, const struct cut *cut)
{
    const struct disk_op *last = cut->position ? op_at(disk, cut->position - 1) : NULL;
    return (struct fired_fault){
        .spec = cut_to_spec(disk, cut),
        .call = string_copy(last ? last->call : cut_name(cut->kind)),
        .path = string_copy(last ? last->label : NULL),
        .effect = xstrdup(cut_name(cut->kind)),
        .fired = 1,
        .stack = named_stack_of(last ? last->stack : NULL, NULL),
    };
}

static uint64_t hash_place(uint64_t seed, const struct disk_op *op)
{
    const uint32_t place[] = {op->kind, op->stack ? stack_signature(op->stack) : 0};
    return XXH3_64bits_withSeed(place, sizeof place, seed);
}

/* The sync belongs before the change that got ahead, whichever of a file's writes was lost. */
uint64_t cut_identity(const struct disk *disk, const struct cut *cut)
{
    AUTO(outcome) struct outcome outcome = {0};
    outcome_of_cut(disk, cut, &outcome);
    if (outcome.damage.count == 0)
        return cut->position ? hash_place(0, op_at(disk, cut->position - 1)) : 0;
    const uint32_t index = outcome.damage.items[0].op;
    const struct disk_op *lost = op_at(disk, index);
    const char *missing = op_is_dropped(disk, index, cut->position) ? "retry"
                          : op_changes_names(lost)                  ? "directory"
                                                                    : "file";
    return hash_place(hash_text(0, missing), overtaker(disk, &outcome) ?: lost);
}
