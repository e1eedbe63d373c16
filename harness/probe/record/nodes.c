#include "harness/probe/record/nodes.h"

#include "harness/base/tree.h"
#include "harness/probe/record/handle.h"

/* Holds the node of a name, or 0 once the name is free. Without `create` it may be NULL. */
static uint64_t *name_slot(struct node_index *index, node_id directory, const char *name,
                           bool create)
{
    AUTO(free) char *key = xformat("%ju/%s", (uintmax_t)directory, name);
    return create ? number_at(&index->names, key, strlen(key))
                  : number_find(index->names, key, strlen(key));
}

static void set_name(struct node_index *index, struct disk_name at, node_id node)
{
    *name_slot(index, at.directory, at.name, true) = node;
}

/* Or 0. */
static node_id node_of_inode(const struct node_index *index, const struct stat *status)
{
    const uint64_t key[] = {status->st_dev, status->st_ino};
    const uint64_t *node = number_find(index->inodes, key, sizeof key);
    return node ? (node_id)*node : 0;
}

static node_id set_inode(struct node_index *index, const struct stat *status, node_id node)
{
    const uint64_t key[] = {status->st_dev, status->st_ino};
    *number_at(&index->inodes, key, sizeof key) = node;
    return node;
}

void node_index_clear(struct node_index *index)
{
    HASH_RELEASE(index->names, free);
    HASH_RELEASE(index->inodes, free);
    free(STEAL(index->unrecorded));
}

void node_index_follow(struct node_index *index, const struct disk_op *op)
{
    if (op->kind != OP_LINK)
        set_name(index, op->from, op->kind == OP_EXCHANGE ? op->other : 0);
    if (op->kind != OP_UNLINK)
        set_name(index, op->to, op->node);
}

void node_index_reread(struct node_index *index)
{
    const struct disk_log *log = index->log;
    HASH_RELEASE(index->names, free);
    for (node_id node = 1; node <= log->nodes.count; node++)
        if (disk_log_node(log, node)->is_root)
            set_name(index, (struct disk_name){0, disk_log_node(log, node)->original}, node);
    for (EACH_ITEM(entry, log->initial))
        set_name(index, entry->at, entry->node);
    for (EACH_ITEM(op, log->ops))
        if (op_changes_names(op))
            node_index_follow(index, op);
}

/* The name that reports give to a path. */
static char *node_label(const struct node_index *index, const char *path)
{
    char name[PATH_MAX];
    file_name(engine_naming(index->engine), path, name);
    return xstrdup(name);
}

static node_id relabel(const struct node_index *index, node_id node, const char *path)
{
    char **label = &disk_log_node(index->log, node)->label;
    free(*label);
    *label = node_label(index, path);
    return node;
}

void node_index_place(struct node_index *index, node_id node, const char *path)
{
    struct stat status;
    if (lstat(path, &status) == 0)
        set_inode(index, &status, relabel(index, node, path));
}

node_id node_create(struct node_index *index, const char *path, const struct stat *status)
{
    char target[PATH_MAX] = "";
    const bool is_link = S_ISLNK(status->st_mode) && readlink(path, target, sizeof target - 1) > 0;
    const struct disk_node node = {.mode = status->st_mode,
                                   .target = is_link ? xstrdup(target) : NULL,
                                   .label = node_label(index, path)};
    return set_inode(index, status, disk_log_add_node(index->log, node));
}

/* Takes `original`. */
static node_id add_original(struct node_index *index, char *original, const char *path,
                            const struct stat *status)
{
    const node_id twin = node_of_inode(index, status);
    if (twin && disk_log_node(index->log, twin)->original) {
        free(original);
        return twin;
    }
    const struct disk_node node = {.mode = status->st_mode,
                                   .size = S_ISREG(status->st_mode) ? (uint64_t)status->st_size : 0,
                                   .original = original,
                                   .label = node_label(index, path)};
    return set_inode(index, status, disk_log_add_node(index->log, node));
}

/* `path` is where the entry is now. A root is the entry of directory 0 with its path for a name. */
static node_id node_in(struct node_index *index, node_id directory, const char *name,
                       const char *path)
{
    const bool is_new = !name_slot(index, directory, name, false);
    uint64_t *known = name_slot(index, directory, name, true);
    struct stat status;
    if (*known || lstat(path, &status) < 0)
        return (node_id)*known;
    const char *folder = directory ? disk_log_node(index->log, directory)->original : ".";
    if (!is_new || !folder) {
        index->unrecorded = index->unrecorded ?: node_label(index, path);
        return 0;
    }
    const node_id node = add_original(index, tree_join(folder, name), path, &status);
    *known = node;
    if (directory)
        disk_log_add_initial(index->log, (struct disk_entry){{directory, xstrdup(name)}, node});
    else
        disk_log_node(index->log, node)->is_root = true;
    return node;
}

node_id node_of_path(struct node_index *index, const char *path)
{
    const char *root = sandbox_disk_root(engine_sandbox(index->engine), path);
    struct stat status;
    if (!root || lstat(path, &status) < 0)
        return 0;
    node_id node = node_in(index, 0, root, root);
    AUTO(free) char *walked = xstrdup(path);
    for (size_t end = strlen(root); node && path[end] == '/' && path[end + 1];) {
        const size_t start = end + 1;
        end = start + strcspn(path + start, "/");
        walked[end] = '\0';
        node = node_in(index, node, walked + start, walked);
        walked[end] = path[end];
    }
    return node ? set_inode(index, &status, relabel(index, node, path)) : 0;
}

node_id node_of_descriptor(struct node_index *index, int fd)
{
    char path[PATH_MAX];
    struct stat status;
    struct stat named;
    if (!handle_path(fd, path) || !sandbox_disk_root(engine_sandbox(index->engine), path) ||
        fstat(fd, &status) < 0)
        return 0;
    const bool has_name = lstat(path, &named) == 0 && named.st_ino == status.st_ino;
    const node_id known = node_of_inode(index, &status);
    if (known)
        return has_name ? relabel(index, known, path) : known;
    return has_name ? node_of_path(index, path) : 0;
}
