#include "harness/sweep/remains.h"

#include <fcntl.h>

static void found(struct node_finder *finder, node_id node, const char *path)
{
    struct remains *remains = CONTAINER_OF(finder, struct remains, finder);
    struct stat status;
    if (S_ISREG(disk_log_node(remains->lineage->log, node)->mode) && lstat(path, &status) == 0)
        remains->files[node] =
            (struct surviving_file){xstrdup(path), .size = (uint64_t)status.st_size};
}

void remains_init(struct remains *remains, struct lineage *lineage)
{
    *remains = (struct remains){
        {found}, lineage, xcalloc(lineage->log->nodes.count + 1, sizeof *remains->files)};
}

void auto_remains(struct remains *remains)
{
    for (size_t i = 0; remains->files && i <= remains->lineage->log->nodes.count; i++)
        free(remains->files[i].path);
    free(remains->files);
}

/* The state is thrown away afterwards, so a mode that shuts us out can go. */
static int open_file(const struct surviving_file *file)
{
    const int fd = open(file->path, O_RDONLY | O_CLOEXEC);
    return fd < 0 && chmod(file->path, S_IRUSR) == 0 ? open(file->path, O_RDONLY | O_CLOEXEC) : fd;
}

static bool file_holds(struct surviving_file *file, struct content content)
{
    if (!file->path || file->size != content.size)
        return false;
    if (!file->is_read) {
        AUTO(fd) const int fd = open_file(file);
        file->content = content_of_fd(fd);
        file->is_read = true;
    }
    return content_equal(file->content, content);
}

bool surviving_file_begins_with(const struct surviving_file *file, struct content content)
{
    if (!file->path || file->size < content.size)
        return false;
    AUTO(fd) const int fd = open_file(file);
    return content_equal(content_of_start(fd, content.size), content);
}

bool remains_hold_whole(struct remains *remains, struct edition *edition)
{
    struct surviving_file *own = &remains->files[edition->node];
    if (own->path && edition->changes.count == 0 && edition->ending != EMPTIED &&
        edition->is_original)
        return true;
    if (own->path && own->size == edition->size &&
        file_holds(own, edition_last_content(remains->lineage, edition)))
        return true;
    for (node_id node = 1; node <= remains->lineage->log->nodes.count; node++)
        if (remains->files[node].path && remains->files[node].size == edition->size &&
            file_holds(&remains->files[node], edition_last_content(remains->lineage, edition)))
            return true;
    return false;
}

bool remains_hold_original(const struct remains *remains, const struct edition *edition)
{
    const struct lineage *lineage = remains->lineage;
    const struct disk_node *original = disk_log_node(lineage->log, edition->node);
    AUTO(mapped_file)
    struct mapped_file old = file_map(sandbox_open_original(lineage->sandbox, original->original));
    for (node_id node = 1; old.bytes && node <= lineage->log->nodes.count; node++) {
        const struct surviving_file *file = &remains->files[node];
        if (!file->path || file->size < old.size)
            continue;
        AUTO(mapped_file) struct mapped_file other = file_map(open_file(file));
        if (other.bytes && memmem(other.bytes, other.size, old.bytes, old.size))
            return true;
    }
    return false;
}
