/* What an edition held, and which others inherit it. */
#include "harness/sweep/data_flow.h"
#include "inject/base/file.h"

#include <fcntl.h>
#include <sys/param.h>

size_t file_version_changes_before(const struct file_version *file_version, size_t position)
{
    size_t low = 0, high = file_version->changes.count;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (file_version->changes.items[middle] < position)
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

struct content file_version_content(const struct data_flow *data_flow,
                                    const struct file_version *file_version, size_t changes)
{
    const struct disk_node *node = disk_log_node(data_flow->log, file_version->node);
    AUTO(fd)
    const int original =
        file_version->is_original ? sandbox_open_original(data_flow->sandbox, node->original) : -1;
    if (original >= 0 && changes == 0)
        return content_of_fd(original);
    AUTO(fd) const int fd = output_file_create("version", NULL);
    bool is_built = !file_version->is_original || file_copy_range(original, 0, fd, 0, node->size);
    for (size_t i = 0; is_built && i < changes; i++)
        is_built =
            apply(data_flow->log, &data_flow->log->ops.items[file_version->changes.items[i]], fd);
    return is_built && fd >= 0 ? content_of_fd(fd) : (struct content){0};
}

struct content file_version_last_content(const struct data_flow *data_flow,
                                         struct file_version *file_version)
{
    if (!file_version->has_content)
        file_version->content =
            file_version_content(data_flow, file_version, file_version->changes.count);
    file_version->has_content = true;
    return file_version->content;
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

bool file_version_seems_a_log(const struct file_version *heir, const struct file_version *source)
{
    enum { LONGEST_LINE = 128, BEST_COMPRESSION = 100 };
    const bool is_a_line =
        heir->size <= LONGEST_LINE && heir->size < source->size / BEST_COMPRESSION;
    const bool is_named_so =
        ends_with(heir->name, ".log") || strcmp(path_base_name(heir->name), "log") == 0;
    return (is_a_line || is_named_so) && !names_are_kin(source->name, heir->name);
}

/* Tells the results of one input from those of others that are converted at the same time. */
static int affinity(const struct file_version *source, const struct file_version *heir)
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
static bool can_inherit(const struct file_version *source, const struct file_version *heir)
{
    return heir != source && heir != source->successor && heir->is_compared && heir->size > 0 &&
           (heir->ending == LASTS || heir->first_read != NO_OP ||
            (heir->successor && heir->ending != REMOVED));
}

static void list_meanwhile(const struct data_flow *data_flow, struct file_version *source)
{
    int closest = 0;
    for (size_t i = 0; i < data_flow->file_versions.count; i++) {
        struct file_version *heir = data_flow->file_versions.items[i];
        const size_t before_read = file_version_changes_before(heir, source->first_read);
        const bool is_written_meanwhile =
            before_read < file_version_changes_before(heir, source->ended);
        /* A result that is still in a buffer has been created, but not yet written. */
        const bool is_buffered = before_read < heir->changes.count && heir->began < source->ended &&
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

static void list_next_written(const struct data_flow *data_flow, struct file_version *source)
{
    struct file_version *next = NULL;
    size_t soonest = NO_OP;
    for (size_t i = 0; i < data_flow->file_versions.count; i++) {
        struct file_version *heir = data_flow->file_versions.items[i];
        const size_t earlier = file_version_changes_before(heir, source->ended);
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

bool file_version_has_successor(const struct file_version *file_version)
{
    return file_version->successor && file_version->successor->size > 0;
}

const file_version_list *file_version_heirs(const struct data_flow *data_flow,
                                            struct file_version *file_version)
{
    if (!file_version->has_heirs_listed && file_version->ending != LASTS &&
        file_version->first_read != NO_OP) {
        list_meanwhile(data_flow, file_version);
        if (file_version->heirs.count == 0 && !file_version_has_successor(file_version))
            list_next_written(data_flow, file_version);
    }
    file_version->has_heirs_listed = true;
    return &file_version->heirs;
}
