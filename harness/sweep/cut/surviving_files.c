#include "harness/sweep/cut/surviving_files.h"

#include <fcntl.h>

static void found(struct node_finder *finder, node_id node, const char *path)
{
    struct surviving_files *surviving_files = CONTAINER_OF(finder, struct surviving_files, finder);
    struct stat status;
    if (S_ISREG(disk_log_node(surviving_files->data_flow->log, node)->mode) &&
        lstat(path, &status) == 0)
        surviving_files->files[node] =
            (struct surviving_file){xstrdup(path), .size = (uint64_t)status.st_size};
}

struct surviving_files surviving_files_new(struct data_flow *data_flow)
{
    return (struct surviving_files){
        {found},
        data_flow,
        xcalloc(data_flow->log->nodes.count + 1, sizeof(struct surviving_file))};
}

void auto_surviving_files(struct surviving_files *surviving_files)
{
    for (size_t i = 0; i <= surviving_files->data_flow->log->nodes.count; i++)
        free(surviving_files->files[i].path);
    free(surviving_files->files);
}

/* The state is thrown away afterwards, so a mode that shuts us out can go. */
static int open_file(const struct surviving_file *file)
{
    const int fd = open(file->path, O_RDONLY | O_CLOEXEC);
    return fd < 0 && chmod(file->path, S_IRUSR) == 0 ? open(file->path, O_RDONLY | O_CLOEXEC) : fd;
}

static bool file_holds(struct surviving_file *file, const struct data_flow *data_flow,
                       struct file_version *file_version)
{
    if (!file->path || file->size != file_version->size)
        return false;
    if (!file->is_read) {
        AUTO(fd) const int fd = open_file(file);
        file->content = content_of_fd(fd);
        file->is_read = true;
    }
    return content_equal(file->content, file_version_last_content(data_flow, file_version));
}

bool surviving_file_begins_with(const struct surviving_file *file, struct content content)
{
    if (!file->path || file->size < content.size)
        return false;
    AUTO(fd) const int fd = open_file(file);
    return content_equal(content_of_start(fd, content.size), content);
}

bool surviving_files_hold_whole(struct surviving_files *surviving_files,
                                struct file_version *file_version)
{
    struct surviving_file *own = &surviving_files->files[file_version->node];
    if (own->path && file_version->changes.count == 0 && file_version->ending != EMPTIED &&
        file_version->is_original)
        return true;
    const struct data_flow *data_flow = surviving_files->data_flow;
    bool is_held = file_holds(own, data_flow, file_version);
    for (node_id node = 1; !is_held && node <= data_flow->log->nodes.count; node++)
        is_held = file_holds(&surviving_files->files[node], data_flow, file_version);
    return is_held;
}

bool surviving_files_hold_original(const struct surviving_files *surviving_files,
                                   const struct file_version *file_version)
{
    const struct data_flow *data_flow = surviving_files->data_flow;
    const struct disk_node *original = disk_log_node(data_flow->log, file_version->node);
    AUTO(mapped_file)
    struct mapped_file old =
        file_map(sandbox_open_original(data_flow->sandbox, original->original));
    for (node_id node = 1; old.bytes && node <= data_flow->log->nodes.count; node++) {
        const struct surviving_file *file = &surviving_files->files[node];
        if (!file->path || file->size < old.size)
            continue;
        AUTO(mapped_file) struct mapped_file other = file_map(open_file(file));
        if (other.bytes && memmem(other.bytes, other.size, old.bytes, old.size))
            return true;
    }
    return false;
}
