#include "harness/sweep/survival.h"

#include <inttypes.h>
#include <sys/param.h>

enum {
    MINOR_RESULT_FACTOR = 8, /* a file this much smaller than the largest heir is a log or such */
    LATE_FLUSH_WRITES = 2,   /* the most that a buffer takes to empty itself */
    MOST_GENERATIONS = 16,
    LARGEST_LOCK = 128,
};

static const char edited_in_place[] = "it updates a file in place";
static const char overwritten_unread[] = "it overwrites a file that it never read";
static const char unclear_result[] = "it is unclear which files hold the result of an input";
static const char growing_result[] = "it goes on changing the result of an input that it removed";

struct fate {
    enum survival survival;
    const char *reason;
    struct edition *lacking; /* the result that is incomplete */
};

struct inquest {
    struct remains *remains;
    struct edition *ancestors[MOST_GENERATIONS];
    size_t generations;
    int questions;
};

static struct fate unknown(const char *reason)
{
    return (struct fate){SURVIVAL_UNKNOWN, .reason = reason};
}

static bool any_from(const size_t *items, size_t count, size_t first, size_t last)
{
    for (size_t i = 0; i < count; i++)
        if (items[i] >= first && items[i] <= last)
            return true;
    return false;
}

static bool reads_another_input(const struct lineage *lineage, size_t first, size_t last)
{
    for (size_t i = 0; i < lineage->editions.count; i++) {
        const struct edition *other = lineage->editions.items[i];
        if (other->is_original && other->first_read >= first && other->first_read <= last)
            return true;
    }
    return false;
}

/*
 * An heir that is still written after its source is gone. That is either the rest of the result,
 * which came too late, or other data on top of a result that was complete.
 */
static struct fate fate_of_growing_heir(struct remains *remains, const struct edition *source,
                                        struct edition *heir)
{
    const struct fate lost = {DOES_NOT_SURVIVE, .lacking = heir};
    const size_t early = edition_changes_before(heir, source->ended);
    const size_t since = source->first_read == NO_OP ? 0 : source->first_read;
    if (early == heir->changes.count || early == edition_changes_before(heir, since) ||
        source->is_read_when_gone)
        return lost;
    const size_t next = heir->changes.items[early];
    const bool is_other_data =
        any_from(heir->opens.items, heir->opens.count, source->ended + 1, next) ||
        reads_another_input(remains->lineage, source->ended + 1, next);
    const bool is_late_flush = !is_other_data && !heir->is_original &&
                               heir->changes.count - early <= LATE_FLUSH_WRITES &&
                               !any_from(heir->syncs.items, heir->syncs.count, next, NO_OP);
    if (is_late_flush)
        return lost;
    const struct surviving_file *file = &remains->files[heir->node];
    const struct content then = edition_content(remains->lineage, heir, early);
    if (surviving_file_begins_with(file, then))
        return is_other_data ? (struct fate){SURVIVES} : unknown(growing_result);
    return heir->is_edited && file->size >= MIN(then.size, heir->size) ? unknown(growing_result)
                                                                       : lost;
}

static struct fate fate_of_legacy(struct inquest *inquest, struct edition *edition);

static struct fate better(struct fate a, struct fate b)
{
    return b.survival < a.survival ? b : a;
}

static struct fate fate_of_heir(struct inquest *inquest, const struct edition *source,
                                struct edition *heir)
{
    if (remains_hold_whole(inquest->remains, heir))
        return (struct fate){SURVIVES};
    const struct fate own = fate_of_growing_heir(inquest->remains, source, heir);
    return own.survival == SURVIVES || heir->ending == LASTS
               ? own
               : better(own, fate_of_legacy(inquest, heir));
}

static struct fate fate_of_heirs(struct inquest *inquest, struct edition *source)
{
    const edition_list *heirs = edition_heirs(inquest->remains->lineage, source);
    uint64_t largest = 0;
    for (size_t i = 0; i < heirs->count; i++)
        largest = MAX(largest, heirs->items[i]->size);
    struct fate worst = {SURVIVES};
    for (size_t i = 0; i < heirs->count && worst.survival != DOES_NOT_SURVIVE; i++) {
        struct edition *heir = heirs->items[i];
        if (heir->size < largest / MINOR_RESULT_FACTOR)
            continue;
        struct fate fate = fate_of_heir(inquest, source, heir);
        if (fate.survival == DOES_NOT_SURVIVE &&
            (heir->size < largest / 2 || source->heirs_are_a_guess ||
             edition_seems_a_log(heir, source)))
            fate = unknown(unclear_result);
        worst = fate.survival > worst.survival ? fate : worst;
    }
    return worst;
}

static bool has_weighty_heir(const struct edition *source, const edition_list *heirs)
{
    const uint64_t least = MIN(source->size, source->successor->size) / MINOR_RESULT_FACTOR;
    for (size_t i = 0; i < heirs->count; i++)
        if (heirs->items[i]->size >= least)
            return true;
    return false;
}

static bool has_successor(const struct edition *edition)
{
    return edition->successor && edition->successor->size > 0;
}

static bool is_succeeded_at_once(const struct edition *edition)
{
    return has_successor(edition) && edition->ending != REMOVED;
}

/* A file that is replaced many times is whole after each. This walks them without recursion. */
static struct fate fate_of_successors(struct inquest *inquest, struct edition *edition)
{
    struct edition *last = edition->successor;
    struct fate best = fate_of_growing_heir(inquest->remains, edition, last);
    for (; best.survival != SURVIVES; last = last->successor) {
        if (remains_hold_whole(inquest->remains, last))
            return (struct fate){SURVIVES};
        if (!is_succeeded_at_once(last))
            break;
        if (inquest->remains->files[last->successor->node].path)
            best = better(best, fate_of_growing_heir(inquest->remains, last, last->successor));
    }
    return best.survival == SURVIVES || last->ending == LASTS
               ? best
               : better(best, fate_of_legacy(inquest, last));
}

static struct fate weigh_legacy(struct inquest *inquest, struct edition *edition)
{
    const edition_list *heirs = edition_heirs(inquest->remains->lineage, edition);
    if (!has_successor(edition) && heirs->count == 0)
        return (struct fate){inquest->generations > 1 ? DOES_NOT_SURVIVE : SURVIVES,
                             .lacking = edition};
    if (!has_successor(edition))
        return fate_of_heirs(inquest, edition);
    const struct fate fate = fate_of_successors(inquest, edition);
    if (fate.survival == SURVIVES || !has_weighty_heir(edition, heirs))
        return fate;
    /* It may have been set aside in another form before its name was used again. */
    const struct fate other = fate_of_heirs(inquest, edition);
    if (edition->ending == REMOVED && other.survival == SURVIVES)
        return other;
    return other.survival == DOES_NOT_SURVIVE ? fate : better(fate, unknown(unclear_result));
}

/* Of what came of an edition that has ended. */
static struct fate fate_of_legacy(struct inquest *inquest, struct edition *edition)
{
    for (size_t i = 0; i < inquest->generations; i++)
        if (inquest->ancestors[i] == edition)
            return (struct fate){DOES_NOT_SURVIVE, .lacking = edition};
    if (inquest->generations == MOST_GENERATIONS || --inquest->questions < 0)
        return unknown(unclear_result);
    inquest->ancestors[inquest->generations++] = edition;
    const struct fate fate = weigh_legacy(inquest, edition);
    inquest->generations--;
    return fate;
}

/* A file that is emptied or removed unread, and written anew, was only ever an output. */
static bool is_mere_output(const struct edition *original)
{
    return original->first_read == NO_OP &&
           (original->ending == EMPTIED || original->ending == REMOVED);
}

/* The run keeps the file, but a state can have lost its old name without having its new one. */
static struct fate fate_of_lasting(struct remains *remains, struct edition *original)
{
    if (remains->files[original->node].path)
        return unknown(edited_in_place);
    if (original->had_other_links ||
        (original->displacer && remains_hold_whole(remains, original->displacer)))
        return (struct fate){SURVIVES};
    return (struct fate){DOES_NOT_SURVIVE, .lacking = original};
}

/* What it holds means nothing once its program has stopped. */
static bool is_lock_file(const struct edition *edition)
{
    return edition->size <= LARGEST_LOCK &&
           (ends_with(edition->name, ".pid") || ends_with(edition->name, ".lock"));
}

static struct fate fate_of_original(struct remains *remains, struct edition *original)
{
    enum { MOST_QUESTIONS = 1000 };
    const struct surviving_file *own = &remains->files[original->node];
    const bool only_grows = !original->is_edited && original->ending != EMPTIED;
    if ((own->path && only_grows) || remains_hold_whole(remains, original))
        return (struct fate){SURVIVES};
    struct inquest inquest = {remains, .questions = MOST_QUESTIONS};
    const struct fate fate = original->ending == LASTS ? fate_of_lasting(remains, original)
                                                       : fate_of_legacy(&inquest, original);
    if (fate.survival == SURVIVES || remains_hold_original(remains, original))
        return (struct fate){SURVIVES};
    if (original->is_edited && own->size > 0)
        return unknown(edited_in_place);
    if (is_lock_file(original))
        return unknown(unclear_result);
    return is_mere_output(original) ? unknown(overwritten_unread) : fate;
}

static void describe(const struct remains *remains, const struct edition *original,
                     const struct edition *result, struct text *out)
{
    text_add_printable(out, original->name, strlen(original->name));
    text_format(out, " was %s, and its %" PRIu64 " bytes are nowhere else\n",
                original->ending == EMPTIED ? "emptied"
                : original->displacer       ? "replaced"
                                            : "deleted",
                disk_log_node(remains->lineage->log, original->node)->size);
    const struct surviving_file *file = &remains->files[result->node];
    const char *name = result->new_name ?: result->name;
    text_add(out, strcmp(name, original->name) == 0 ? "the new " : "");
    text_add_printable(out, name, strlen(name));
    if (!file->path)
        text_add(out, " is missing\n");
    else if (file->size == 0)
        text_format(out, " is empty, and should hold %" PRIu64 " bytes\n", result->size);
    else if (file->size < result->size)
        text_format(out, " is cut short: %" PRIu64 " of %" PRIu64 " bytes\n", file->size,
                    result->size);
    else
        text_add(out, " is damaged\n");
}

void survival_judge(struct remains *remains, struct survival_report *out)
{
    const edition_list *editions = &remains->lineage->editions;
    for (size_t i = 0; i < editions->count && out->survival != DOES_NOT_SURVIVE; i++) {
        struct edition *edition = editions->items[i];
        if (!edition->is_original || !edition->is_compared)
            continue;
        const struct fate fate = fate_of_original(remains, edition);
        if (fate.survival <= out->survival)
            continue;
        *out = (struct survival_report){fate.survival, edition->name, .reason = fate.reason};
        if (fate.survival == DOES_NOT_SURVIVE)
            describe(remains, edition, fate.lacking, &out->detail);
    }
}

bool survival_is_at_stake(struct lineage *lineage)
{
    for (size_t i = 0; i < lineage->editions.count; i++) {
        struct edition *edition = lineage->editions.items[i];
        if (edition->is_original && edition->is_compared &&
            (edition->is_edited || edition->new_name || has_successor(edition) ||
             edition_heirs(lineage, edition)->count > 0))
            return true;
    }
    return false;
}
