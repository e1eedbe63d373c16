/* What a version held, and which others hold what became of it. */
#include "harness/sweep/cut/data_flow.h"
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
static bool names_share_a_stem(const char *first, const char *second)
{
    const char *a = path_base_name(first), *b = path_base_name(second);
    const size_t stem = *a ? 1 + strcspn(a + 1, ".") : 0;
    return stem > 0 && strncmp(a, b, stem) == 0 && (b[stem] == '.' || !b[stem]);
}

static bool name_extends(const char *longer, const char *name)
{
    return starts_with(longer, name) && longer[strlen(name)] == '.';
}

bool file_version_seems_a_log(const struct file_version *result, const struct file_version *source)
{
    enum { LONGEST_LINE = 128, BEST_COMPRESSION = 100 };
    const bool is_a_line =
        result->size <= LONGEST_LINE && result->size < source->size / BEST_COMPRESSION;
    const bool is_named_so =
        ends_with(result->name, ".log") || strcmp(path_base_name(result->name), "log") == 0;
    return (is_a_line || is_named_so) && !names_share_a_stem(source->name, result->name);
}

/* Tells the results of one input from those of others that are converted at the same time. */
static int affinity(const struct file_version *source, const struct file_version *result)
{
    int writer = 0;
    for (size_t i = 0; i < result->writers.count; i++)
        writer = MAX(writer, (result->writers.items[i].pid == source->reader.pid) +
                                 (result->writers.items[i].tid == source->reader.tid));
    const bool is_suffixed =
        name_extends(result->name, source->name) || name_extends(source->name, result->name);
    return 3 * (is_suffixed + names_share_a_stem(source->name, result->name)) + writer;
}

/* A journal or the like, which is thrown away unread, holds no result. */
static bool can_be_a_result(const struct file_version *source, const struct file_version *result)
{
    return result != source && result != source->successor && result->is_compared &&
           result->size > 0 &&
           (result->ending == LASTS || result->first_read != NO_OP ||
            (result->successor && result->ending != REMOVED));
}

static void list_meanwhile(const struct data_flow *data_flow, struct file_version *source)
{
    int closest = 0;
    for (size_t i = 0; i < data_flow->file_versions.count; i++) {
        struct file_version *result = data_flow->file_versions.items[i];
        const size_t before_read = file_version_changes_before(result, source->first_read);
        const bool is_written_meanwhile =
            before_read < file_version_changes_before(result, source->ended);
        /* A result that is still in a buffer has been created, but not yet written. */
        const bool is_buffered = before_read < result->changes.count &&
                                 result->began < source->ended &&
                                 names_share_a_stem(source->name, result->name);
        if (!(is_written_meanwhile || is_buffered) || !can_be_a_result(source, result) ||
            affinity(source, result) < closest)
            continue;
        if (affinity(source, result) > closest)
            source->results.count = 0;
        closest = affinity(source, result);
        ARRAY_PUSH(source->results, result);
    }
}

static void list_next_written(const struct data_flow *data_flow, struct file_version *source)
{
    struct file_version *next = NULL;
    size_t soonest = NO_OP;
    for (size_t i = 0; i < data_flow->file_versions.count; i++) {
        struct file_version *result = data_flow->file_versions.items[i];
        const size_t earlier = file_version_changes_before(result, source->ended);
        if (earlier == result->changes.count || !can_be_a_result(source, result))
            continue;
        const int closer = next ? affinity(source, result) - affinity(source, next) : 1;
        if (closer > 0 || (closer == 0 && result->changes.items[earlier] < soonest))
            next = result, soonest = result->changes.items[earlier];
    }
    if (!next)
        return;
    ARRAY_PUSH(source->results, next);
    source->results_are_a_guess = affinity(source, next) == 0 && next->began > source->ended;
}

bool file_version_has_successor(const struct file_version *file_version)
{
    return file_version->successor && file_version->successor->size > 0;
}

const file_version_list *file_version_results(const struct data_flow *data_flow,
                                              struct file_version *file_version)
{
    if (!file_version->has_results_listed && file_version->ending != LASTS &&
        file_version->first_read != NO_OP) {
        list_meanwhile(data_flow, file_version);
        if (file_version->results.count == 0 && !file_version_has_successor(file_version))
            list_next_written(data_flow, file_version);
    }
    file_version->has_results_listed = true;
    return &file_version->results;
}
