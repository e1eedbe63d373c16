/*
 * Builds a state in place, on top of the originals, at a cost that follows the files which it
 * holds and not the operations that led there. Originals that change names wait under a temporary
 * name at the top of their folder, so that no order of renames has to be found.
 */
#include "harness/base/tree.h"
#include "harness/disk/content.h"
#include "harness/disk/layout.h"
#include "inject/base/file.h"
#include "inject/base/signal_mask.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

enum { BUFFER_BYTES = 1 << 16 };

struct built_node {
    char *waiting;    /* its temporary name */
    const char *path; /* in the state, once it is there */
    bool is_held, is_renamed;
    mode_t mode_now, mode;
    const struct timespec *time;
};

struct builder {
    const struct disk *disk;
    struct outcome outcome;
    struct disk_layout layout;
    struct built_node *nodes;
    text_list paths; /* by place */
    struct content content;
    struct data_reader reader;
    char buffer[BUFFER_BYTES];
    struct error *err;
};

static void auto_builder(struct builder *builder)
{
    for (node_id node = 1; node <= builder->disk->node_count; node++)
        free(builder->nodes[node].waiting);
    free(builder->nodes);
    auto_outcome(&builder->outcome);
    auto_disk_layout(&builder->layout);
    auto_text_list(&builder->paths);
    auto_content(&builder->content);
}

static int checked(const struct builder *builder, long result, const char *path)
{
    return result < 0 ? error_errno(builder->err, "cannot build %s as the cut leaves it", path) : 0;
}

static const struct disk_node *node_at(const struct builder *builder, node_id node)
{
    return disk_log_node(builder->disk->log, node);
}

static void work_out(struct builder *builder, node_id node)
{
    content_of(builder->disk, &builder->outcome, node, &builder->content);
    builder->nodes[node].mode = builder->content.mode & ALLPERMS;
    builder->nodes[node].time = builder->content.time;
}

static int clear_original(struct builder *builder, int fd, const struct extent *hole)
{
    memset(builder->buffer, 0, BUFFER_BYTES);
    const uint64_t end = MIN(hole->offset + hole->length, builder->content.original);
    for (uint64_t at = hole->offset; at < end; at += BUFFER_BYTES)
        if (write_at(fd, builder->buffer, MIN(end - at, (uint64_t)BUFFER_BYTES), at) < 0)
            return -1;
    return 0;
}

static int fill_file(struct builder *builder, int fd, uint64_t size, const char *path)
{
    const struct content *content = &builder->content;
    int r = 0;
    if (content->original < size)
        r = checked(builder, ftruncate(fd, (off_t)(size = content->original)), path);
    for (size_t i = 0; r == 0 && size > 0 && i < content->extents.count; i++)
        if (content->extents.items[i].data == DATA_ZEROS)
            r = checked(builder, clear_original(builder, fd, &content->extents.items[i]), path);
    for (struct content_walk walk = {.content = content}; r == 0;) {
        uint64_t offset = 0;
        const ssize_t length = content_read(&walk, &builder->reader, builder->buffer, BUFFER_BYTES,
                                            &offset, builder->err);
        if (length < 0)
            return (int)length;
        if (length == 0)
            break;
        r = checked(builder, write_at(fd, builder->buffer, (size_t)length, offset), path);
        size = MAX(size, offset + (uint64_t)length);
    }
    return r < 0 || size == content->size
               ? r
               : checked(builder, ftruncate(fd, (off_t)content->size), path);
}

/* In place, so that a hard link which the run never named sees the change too. */
static int change_original(struct builder *builder, node_id node)
{
    const struct disk_node *original = node_at(builder, node);
    struct built_node *built = &builder->nodes[node];
    struct stat status;
    if (S_ISREG(original->mode) && !built->is_held &&
        (lstat(original->original, &status) < 0 || status.st_nlink == 1))
        return 0;
    work_out(builder, node);
    built->mode_now = original->mode & ALLPERMS;
    const mode_t needed = S_ISDIR(original->mode)       ? S_IRWXU
                          : builder->content.is_changed ? S_IWUSR
                                                        : 0;
    if ((built->mode_now & needed) != needed &&
        chmod(original->original, built->mode_now | needed) == 0)
        built->mode_now |= needed;
    if (builder->content.is_changed) {
        AUTO(fd) const int fd = open(original->original, O_WRONLY | O_CLOEXEC | O_NOFOLLOW);
        if (fd < 0 || fill_file(builder, fd, original->size, original->original) < 0)
            return checked(builder, -1, original->original);
    }
    if (S_ISREG(original->mode) && !built->is_held && built->mode != built->mode_now)
        return checked(builder, chmod(original->original, built->mode), original->original);
    return 0;
}

static char *waiting_name(const struct builder *builder, node_id node)
{
    const char *top = "";
    for (EACH_ITEM(place, builder->layout.places)) {
        if (place->slot != NO_SLOT)
            break;
        const char *root = node_at(builder, place->node)->original;
        if (strlen(root) > strlen(top) && path_is_within(node_at(builder, node)->original, root))
            top = root;
    }
    return xformat("%s/.mishap-moving-%u", top, node);
}

static int set_files_aside(struct builder *builder)
{
    int r = 0;
    for (node_id node = 1; r == 0 && node <= builder->disk->node_count; node++) {
        const struct disk_node *original = node_at(builder, node);
        struct built_node *built = &builder->nodes[node];
        if (!original->original || !built->is_renamed || S_ISDIR(original->mode))
            continue;
        built->waiting = waiting_name(builder, node);
        r = checked(builder, link(original->original, built->waiting), original->original);
    }
    return r;
}

/* Children first, while their paths are still the original ones. */
static int free_changed_names(struct builder *builder)
{
    int r = 0;
    for (size_t i = builder->disk->slots.count; r == 0 && i-- > 0;) {
        const struct slot *slot = &builder->disk->slots.items[i];
        if (!slot->initial || builder->layout.named[i] == slot->initial)
            continue;
        struct built_node *built = &builder->nodes[slot->initial];
        AUTO(free)
        char *path = tree_join(node_at(builder, slot->at.directory)->original, slot->at.name);
        if (built->is_renamed && S_ISDIR(node_at(builder, slot->initial)->mode)) {
            built->waiting = waiting_name(builder, slot->initial);
            r = checked(builder, rename(path, built->waiting), path);
        } else if ((r = tree_remove(AT_FDCWD, path)) < 0) {
            errno = -r;
            r = checked(builder, -1, path);
        }
    }
    return r;
}

static int create_node(struct builder *builder, node_id node, const char *path)
{
    const struct disk_node *made = node_at(builder, node);
    work_out(builder, node);
    builder->nodes[node].mode_now = (mode_t)-1; /* the umask has had its say */
    if (S_ISLNK(made->mode))
        return checked(builder, symlink(made->target, path), path);
    if (S_ISDIR(made->mode))
        return checked(builder, mkdir(path, S_IRWXU), path);
    if (!S_ISREG(made->mode))
        return checked(builder, mknod(path, made->mode, 0), path);
    AUTO(fd) const int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    return fd < 0 ? checked(builder, fd, path) : fill_file(builder, fd, 0, path);
}

static bool is_new_name(const struct builder *builder, const struct place *place)
{
    return place->slot != NO_SLOT && builder->disk->slots.items[place->slot].initial != place->node;
}

static int put_in_place(struct builder *builder, const struct place *place)
{
    const struct disk_node *node = node_at(builder, place->node);
    struct built_node *built = &builder->nodes[place->node];
    char *path = place->slot == NO_SLOT
                     ? xstrdup(node->original)
                     : tree_join(builder->paths.items[place->parent],
                                 builder->disk->slots.items[place->slot].at.name);
    ARRAY_PUSH(builder->paths, path);
    const char *source = built->waiting ?: built->path;
    built->path = built->path ?: path;
    if (!is_new_name(builder, place))
        return 0;
    if (!source)
        return create_node(builder, place->node, path);
    return checked(builder, S_ISDIR(node->mode) ? rename(source, path) : link(source, path), path);
}

static int finish_node(struct builder *builder, node_id node)
{
    const struct built_node *built = &builder->nodes[node];
    const struct timespec times[] = {{.tv_nsec = UTIME_OMIT},
                                     built->time ? *built->time : (struct timespec){0}};
    if (built->time && utimensat(AT_FDCWD, built->path, times, AT_SYMLINK_NOFOLLOW) < 0)
        return checked(builder, -1, built->path);
    if (built->mode == built->mode_now || S_ISLNK(node_at(builder, node)->mode))
        return 0;
    return checked(builder, chmod(built->path, built->mode), built->path);
}

static int build_names(struct builder *builder)
{
    int r = set_files_aside(builder);
    if (r == 0)
        r = free_changed_names(builder);
    for (size_t i = 0; r == 0 && i < builder->layout.places.count; i++)
        r = put_in_place(builder, &builder->layout.places.items[i]);
    for (node_id node = 1; r == 0 && node <= builder->disk->node_count; node++) {
        const char *waiting = builder->nodes[node].waiting;
        if (waiting && !S_ISDIR(node_at(builder, node)->mode))
            r = checked(builder, unlink(waiting), waiting);
    }
    return r;
}

int disk_build(const struct disk *disk, const struct cut *cut, struct node_finder *finder,
               struct error *err)
{
    /* Any call can make an overlay copy a file, and a signal would fail that with EINTR. */
    AUTO(signal_mask) const sigset_t mask = signals_block(SIGNALS(SIGALRM));
    AUTO(builder)
    struct builder builder = {
        .disk = disk,
        .nodes = xcalloc(disk->node_count + 1, sizeof *builder.nodes),
        .reader.fd = disk->log->data,
        .err = err,
    };
    outcome_of_cut(disk, cut, &builder.outcome);
    disk_layout_of(disk, &builder.outcome, &builder.layout);
    const struct place *places = builder.layout.places.items;
    for (size_t i = 0; i < builder.layout.places.count; i++) {
        builder.nodes[places[i].node].is_held = true;
        builder.nodes[places[i].node].is_renamed |= is_new_name(&builder, &places[i]);
    }

    int r = 0;
    for (node_id node = 1; r == 0 && node <= disk->node_count; node++)
        if (node_at(&builder, node)->original)
            r = change_original(&builder, node);
    if (r == 0)
        r = build_names(&builder);
    for (node_id node = 1; r == 0 && finder && node <= disk->node_count; node++)
        if (builder.nodes[node].path)
            finder->found(finder, node, builder.nodes[node].path);
    /* Children first, since a directory's mode may shut us out. */
    for (size_t i = builder.paths.count; r == 0 && i-- > 0;)
        if (builder.nodes[places[i].node].path == builder.paths.items[i])
            r = finish_node(&builder, places[i].node);
    return r;
}
