/* What an edition held, and which others inherit it. */
#include "harness/sweep/lineage.h"
#include "inject/base/file.h"

#include <fcntl.h>
#include <sys/param.h>

size_t edition_changes_before(const struct edition *edition, size_t position)
{
    size_t low = 0, high = edition->changes.count;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (edition->changes.items[middle] < position)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool apply(const struct disk_log *log, const struct disk_op *op, int fd)
{
    if (op->kind == OP_TRUNCATE)
        return ftruncate(fd, (off_t)op->length) == 0;
    if (op->data != DATA_ZEROS)
        return file_copy_range(log->data, op->data, fd, op->offset, op->length);
    return fallocate(fd, 0, (off_t)(op->offset + op->length - 1), 1) == 0 &&
           fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)op->offset,
                     (off_t)op->length) == 0;
}

struct content edition_content(const struct lineage *lineage, const struct edition *edition,
                               size_t changes)
{
    const struct disk_node *node = disk_log_node(lineage->log, edition->node);
    AUTO(fd)
    const int original =
        edition->is_original ? sandbox_open_original(lineage->sandbox, node->original) : -1;
    if (original >= 0 && changes == 0)
        return content_of_fd(original);
    AUTO(fd) const int fd = output_file_create("edition", NULL);
    bool is_built = !edition->is_original || file_copy_range(original, 0, fd, 0, node->size);
    for (size_t i = 0; is_built && i < changes; i++)
        is_built = apply(lineage->log, &lineage->log->ops.items[edition->changes.items[i]], fd);
    return is_built && fd >= 0 ? content_of_fd(fd) : (struct content){0};
}

struct content edition_last_content(const struct lineage *lineage, struct edition *edition)
{
    if (!edition->has_content)
        edition->content = edition_content(lineage, edition, edition->changes.count);
    edition->has_content = true;
    return edition->content;
}

/* As "in" and "in.gz" are, or "a.wav" and "out/a.flac". */
static bool names_are_kin(const char *first, const char *second)
{
    const char *a = path_base_name(first), *b = path_base_name(second);
    const size_t stem = *a ? 1 + strcspn(a + 1, ".") : 0;
    return stem > 0 && strncmp(a, b, stem) == 0 && (b[stem] == '.' || !b[stem]);
}

static bool name_extends(const char *longer, const char *name)
{
    return starts_with(longer, name) && longer[strlen(name)] == '.';
}

bool edition_seems_a_log(const struct edition *heir, const struct edition *source)
{
    enum { LONGEST_LINE = 128, BEST_COMPRESSION = 100 };
    const bool is_a_line =
        heir->size <= LONGEST_LINE && heir->size < source->size / BEST_COMPRESSION;
    const bool is_named_so =
        ends_with(heir->name, ".log") || strcmp(path_base_name(heir->name), "log") == 0;
    return (is_a_line || is_named_so) && !names_are_kin(source->name, heir->name);
}

/* Tells the results of one input from those of others that are converted at the same time. */
static int affinity(const struct edition *source, const struct edition *heir)
{
    int writer = 0;
    for (size_t i = 0; i < heir->writers.count; i++)
        writer = MAX(writer, (heir->writers.items[i].pid == source->reader.pid) +
                                 (heir->writers.items[i].tid == source->reader.tid));
    const bool is_suffixed =
        name_extends(heir->name, source->name) || name_extends(source->name, heir->name);
    return 3 * (is_suffixed + names_are_kin(source->name, heir->name)) + writer;
}

/* A journal or the like, which is thrown away unread, holds no result. */
static bool can_inherit(const struct edition *source, const struct edition *heir)
{
    return heir != source && heir != source->successor && heir->is_compared && heir->size > 0 &&
           (heir->ending == LASTS || heir->first_read != NO_OP ||
            (heir->successor && heir->ending != REMOVED));
}

static void list_meanwhile(const struct lineage *lineage, struct edition *source)
{
    int closest = 0;
    for (size_t i = 0; i < lineage->editions.count; i++) {
        struct edition *heir = lineage->editions.items[i];
        const bool is_written_later =
            edition_changes_before(heir, source->first_read) < heir->changes.count;
        const bool is_written_meanwhile = edition_changes_before(heir, source->first_read) <
                                          edition_changes_before(heir, source->ended);
        /* A result that is still in a buffer has been created, but not yet written. */
        const bool is_buffered = is_written_later && heir->began < source->ended &&
                                 names_are_kin(source->name, heir->name);
        if (!(is_written_meanwhile || is_buffered) || !can_inherit(source, heir) ||
            affinity(source, heir) < closest)
            continue;
        if (affinity(source, heir) > closest)
            source->heirs.count = 0;
        closest = affinity(source, heir);
        ARRAY_PUSH(source->heirs, heir);
    }
}

static void list_next_written(const struct lineage *lineage, struct edition *source)
{
    struct edition *next = NULL;
    size_t soonest = NO_OP;
    for (size_t i = 0; i < lineage->editions.count; i++) {
        struct edition *heir = lineage->editions.items[i];
        const size_t earlier = edition_changes_before(heir, source->ended);
        if (earlier == heir->changes.count || !can_inherit(source, heir))
            continue;
        const int closer = next ? affinity(source, heir) - affinity(source, next) : 1;
        if (closer > 0 || (closer == 0 && heir->changes.items[earlier] < soonest))
            next = heir, soonest = heir->changes.items[earlier];
    }
    if (!next)
        return;
    ARRAY_PUSH(source->heirs, next);
    source->heirs_are_a_guess = affinity(source, next) == 0 && next->began > source->ended;
}

const edition_list *edition_heirs(const struct lineage *lineage, struct edition *edition)
{
    if (!edition->has_heirs_listed && edition->ending != LASTS && edition->first_read != NO_OP) {
        list_meanwhile(lineage, edition);
        if (edition->heirs.count == 0 && !(edition->successor && edition->successor->size > 0))
            list_next_written(lineage, edition);
    }
    edition->has_heirs_listed = true;
    return &edition->heirs;
}
