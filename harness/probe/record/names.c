/* Records the calls that make, remove and move names. */
#include "harness/probe/record/parts.h"
#include "inject/base/file.h"
#include "inject/process/remote.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <sys/un.h>

/* Returns the node of its directory, or 0. */
static node_id find(struct recorder *recorder, const char *route, bool follows, struct entry *out)
{
    if (!entry_find(route, follows, out)) {
        *out = (struct entry){0};
        return 0;
    }
    AUTO(free) char *parent = xstrndup(out->path, (size_t)(strrchr(out->path, '/') - out->path));
    return node_of_path(&recorder->index, parent);
}

static node_id find_operand(struct recorder *recorder, const struct call *call,
                            struct operand operand, struct entry *out)
{
    char route[PATH_MAX];
    return operand_route(call, operand, route) ? find(recorder, route, false, out) : 0;
}

static struct disk_name name_at(node_id directory, const struct entry *entry)
{
    return (struct disk_name){directory, xstrdup(path_base_name(entry->path))};
}

static void add_name_change(struct recorder *recorder, const struct pending *call,
                            struct disk_op op)
{
    if (op.kind != OP_LINK)
        op.from = name_at(call->from_directory, &call->from);
    if (op.kind != OP_UNLINK) {
        op.to = name_at(call->to_directory, &call->to);
        node_index_place(&recorder->index, op.node, call->to.path);
    }
    if (op.kind == OP_EXCHANGE)
        node_index_place(&recorder->index, op.other, call->from.path);
    node_index_follow(&recorder->index, &op);
    record_add(recorder, call, op);
}

enum turn before_making(struct recorder *recorder, struct call *call, struct pending *pending)
{
    pending->to_directory = find_operand(recorder, call, call->row->object, &pending->to);
    return TURN_HELD;
}

static bool has_appeared(const struct pending *call, struct stat *status)
{
    return call->to_directory && !call->to.exists && lstat(call->to.path, status) == 0;
}

void after_making(struct recorder *recorder, const struct pending *call)
{
    struct stat status;
    if (has_appeared(call, &status))
        add_name_change(recorder, call,
                        (struct disk_op){.kind = OP_LINK,
                                         node_create(&recorder->index, call->to.path, &status)});
}

enum turn before_bind(struct recorder *recorder, struct call *call, struct pending *pending)
{
    struct sockaddr_un address = {0};
    remote_read(pending->tid, call_arg(call, 2), &address, MIN(call_arg(call, 3), sizeof address));
    if (address.sun_family != AF_UNIX || !address.sun_path[0])
        return TURN_NOT_NEEDED;
    AUTO(free)
    char *route =
        xformat("/proc/%d/%s/%.*s", pending->tid, address.sun_path[0] == '/' ? "root" : "cwd",
                (int)sizeof address.sun_path, address.sun_path);
    pending->to_directory = find(recorder, route, false, &pending->to);
    return TURN_HELD;
}

enum turn before_open(struct recorder *recorder, struct call *call, struct pending *pending)
{
    char route[PATH_MAX];
    struct stat status;
    pending->flags = (uint32_t)call_open_flags(call);
    if ((pending->flags & O_TMPFILE) == O_TMPFILE || !operand_route(call, call->row->object, route))
        return TURN_HELD;
    if (stat(route, &status) < 0) {
        pending->to_directory = find(recorder, route, true, &pending->to);
        return TURN_HELD;
    }
    /* Opening a pipe can wait for another open. */
    if (S_ISFIFO(status.st_mode) || S_ISCHR(status.st_mode))
        return TURN_NOT_NEEDED;
    return pending->flags & O_TRUNC ? before_file_call(recorder, call, pending) : TURN_HELD;
}

static void add_unnamed(struct recorder *recorder, const struct pending *call, int fd)
{
    char path[PATH_MAX];
    struct stat status;
    if (procfs_fd_link(call->tid, fd, path) &&
        stat(procfs_path(call->tid, "fd/%d", fd).text, &status) == 0 &&
        sandbox_disk_root(engine_sandbox(recorder->probe.engine), path)) {
        /* The kernel calls it by its inode, which differs from run to run. */
        AUTO(free) char *name = xformat("%.*s<unnamed>", (int)(path_base_name(path) - path), path);
        node_create(&recorder->index, name, &status);
    }
}

void after_open(struct recorder *recorder, const struct pending *call)
{
    if ((call->flags & O_TMPFILE) == O_TMPFILE && call->result != UNKNOWN_RESULT)
        add_unnamed(recorder, call, (int)call->result);
    after_making(recorder, call);
    after_resize(recorder, call);
}

static void note_crossing(struct recorder *recorder, const struct pending *call)
{
    record_note(recorder, call,
                "crosses the edge of the private folders, and is missing from every state");
}

enum turn before_link(struct recorder *recorder, struct call *call, struct pending *pending)
{
    pending->fd = operand_open(call, call->row->source, pending->flags & AT_SYMLINK_FOLLOW);
    pending->node = pending->fd < 0 ? 0 : node_of_descriptor(&recorder->index, pending->fd);
    return before_making(recorder, call, pending);
}

void after_link(struct recorder *recorder, const struct pending *call)
{
    struct stat status;
    if (!has_appeared(call, &status))
        return;
    if (call->node)
        add_name_change(recorder, call, (struct disk_op){.kind = OP_LINK, call->node});
    else
        note_crossing(recorder, call);
}

static void find_source(struct recorder *recorder, const struct call *call, struct operand operand,
                        struct pending *pending)
{
    pending->from_directory = find_operand(recorder, call, operand, &pending->from);
    if (pending->from_directory && pending->from.exists)
        pending->node = node_of_path(&recorder->index, pending->from.path);
}

static bool has_gone(const struct pending *call)
{
    struct stat status;
    return call->from.exists && lstat(call->from.path, &status) < 0;
}

enum turn before_unlink(struct recorder *recorder, struct call *call, struct pending *pending)
{
    find_source(recorder, call, call->row->object, pending);
    return TURN_HELD;
}

void after_unlink(struct recorder *recorder, const struct pending *call)
{
    if (call->node && has_gone(call))
        add_name_change(recorder, call, (struct disk_op){.kind = OP_UNLINK, call->node});
}

enum turn before_rename(struct recorder *recorder, struct call *call, struct pending *pending)
{
    find_source(recorder, call, call->row->source, pending);
    before_making(recorder, call, pending);
    if (pending->to_directory && pending->to.exists)
        pending->other = node_of_path(&recorder->index, pending->to.path);
    return TURN_HELD;
}

static bool has_moved(const struct pending *call)
{
    struct stat status;
    /* Between two names of one file, a rename succeeds and does nothing. */
    if (call->result != UNKNOWN_RESULT)
        return call->node != call->other || has_gone(call);
    return call->from.exists &&
           (lstat(call->from.path, &status) < 0 || status.st_ino != call->from.status.st_ino);
}

void after_rename(struct recorder *recorder, const struct pending *call)
{
    const bool exchanges = call->flags & RENAME_EXCHANGE;
    if ((!call->node && !call->to_directory) || !has_moved(call))
        return;
    if (!call->node || !call->to_directory || (exchanges && !call->other))
        note_crossing(recorder, call);
    else
        add_name_change(recorder, call,
                        (struct disk_op){exchanges ? OP_EXCHANGE : OP_RENAME, call->node,
                                         .other = call->other});
}
