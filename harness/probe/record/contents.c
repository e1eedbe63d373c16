/* Records what calls do to a file's bytes, size and attributes, and their syncs. */
#include "harness/probe/record/parts.h"
#include "inject/base/file.h"
#include "inject/process/remote.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>
#include <sys/uio.h>
#include <sys/xattr.h>

#ifndef RWF_NOAPPEND
#define RWF_NOAPPEND 0x20
#endif

static bool is_in_memory(const struct recorder *recorder, const struct pending *call)
{
    char path[PATH_MAX];
    return S_ISREG(call->before.st_mode) && handle_path(call->fd, path) &&
           (path_is_within(path, "/run") || path_is_within(path, "/dev/shm")) &&
           !sandbox_disk_root(engine_sandbox(recorder->probe.engine), path);
}

enum turn before_file_call(struct recorder *recorder, struct call *call, struct pending *pending)
{
    pending->fd = operand_open(call, call->row->object, call_follows_links(call));
    /* A path that does not exist yet must not come to exist while the call is on its way. */
    if (pending->fd < 0 || fstat(pending->fd, &pending->before) < 0)
        return TURN_HELD;
    pending->node = node_of_descriptor(&recorder->index, pending->fd);
    if (!pending->node && is_in_memory(recorder, pending))
        record_note(
            recorder, pending,
            "uses a file in /run or /dev/shm, which are memory: it is missing from every state");
    return pending->node ? TURN_HELD : TURN_NOT_NEEDED;
}

static uint64_t write_offset(const struct call *call, const struct pending *pending,
                             struct fd_info descriptor)
{
    const bool appends = descriptor.flags & O_APPEND && !(pending->flags & RWF_NOAPPEND);
    if (appends || pending->flags & RWF_APPEND)
        return (uint64_t)pending->before.st_size;
    uint64_t offset = pending->args[pending->row->offset];
    const bool is_pointer = call->row->source.fd != 0;
    if (!pending->row->offset || offset == (is_pointer ? 0 : UINT64_MAX))
        return descriptor.position;
    if (is_pointer)
        remote_read(call->thread->tid, offset, &offset, sizeof offset);
    return offset;
}

enum turn before_write(struct recorder *recorder, struct call *call, struct pending *pending)
{
    const enum turn turn = before_file_call(recorder, call, pending);
    if (!pending->node)
        return turn;
    const struct fd_info descriptor =
        procfs_fd_info(call->thread->tid, (int)pending->args[call->row->object.fd]);
    pending->offset = write_offset(call, pending, descriptor);
    pending->length = call->row->count ? pending->args[call->row->count] : UINT64_MAX;
    pending->syncs = descriptor.flags & O_DSYNC || pending->flags & (RWF_SYNC | RWF_DSYNC);
    pending->data_only = (descriptor.flags & O_SYNC) != O_SYNC && !(pending->flags & RWF_SYNC);
    if (!call->row->source.fd)
        return turn;
    struct call_object source;
    call_resolve(call, call->row->source, &source);
    return source.kind == ON_FILE ? turn : TURN_GIVEN_UP;
}

/* Records that the file holds these bytes now. Returns how many there are. */
static uint64_t read_back(struct recorder *recorder, const struct pending *call, uint64_t offset,
                          uint64_t most)
{
    AUTO(fd) const int fd = handle_reopen(call->fd);
    if (fd < 0)
        record_note(recorder, call, "is missing from every state: the file cannot be read");
    struct disk_op op = {OP_WRITE, call->node, .offset = offset, .data = recorder->log.data_bytes};
    while (fd >= 0 && op.length < most && !recorder->failure) {
        const size_t wanted = MIN(most - op.length, (uint64_t)RECORDING_BUFFER_BYTES);
        const ssize_t got =
            TEMP_FAILURE_RETRY(pread(fd, recorder->buffer, wanted, (off_t)(offset + op.length)));
        if (got <= 0)
            break;
        record_store(recorder, recorder->buffer, (size_t)got);
        op.length += (uint64_t)got;
    }
    if (op.length > 0)
        record_add(recorder, call, op);
    return op.length;
}

void after_write(struct recorder *recorder, const struct pending *call)
{
    if (!call->node)
        return;
    /* If the write never happened, this records the bytes that were there already. */
    const uint64_t most = call->result == UNKNOWN_RESULT ? call->length : (uint64_t)call->result;
    const uint64_t length = read_back(recorder, call, call->offset, most);
    if (length > 0 && call->syncs && call->result != UNKNOWN_RESULT)
        record_add(recorder, call,
                   (struct disk_op){OP_SYNC, call->node, .offset = call->offset, .length = length,
                                    .data_only = call->data_only});
}

void after_resize(struct recorder *recorder, const struct pending *call)
{
    struct stat now;
    if (call->node && fstat(call->fd, &now) == 0 && now.st_size != call->before.st_size)
        record_add(recorder, call,
                   (struct disk_op){OP_TRUNCATE, call->node, .length = (uint64_t)now.st_size});
}

void after_clone(struct recorder *recorder, const struct pending *call)
{
    if (!call->node)
        return;
    record_note(recorder, call, "shares another file's blocks, and counts as a write of all");
    read_back(recorder, call, 0, UINT64_MAX);
}

void after_fallocate(struct recorder *recorder, const struct pending *call)
{
    const uint64_t offset = call->args[3];
    const uint64_t end = MIN(offset + call->args[4], (uint64_t)call->before.st_size);
    const bool shifts = call->flags & (FALLOC_FL_COLLAPSE_RANGE | FALLOC_FL_INSERT_RANGE);
    const bool clears = call->flags & (FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE) && offset < end;
    if (!call->node)
        return;
    after_resize(recorder, call);
    if (shifts)
        record_note(recorder, call, "moves the rest of the file, and counts as a write of it");
    if (shifts || (clears && call->result == UNKNOWN_RESULT))
        read_back(recorder, call, offset, shifts ? UINT64_MAX : end - offset);
    else if (clears)
        record_add(recorder, call,
                   (struct disk_op){OP_WRITE, call->node, .offset = offset, .length = end - offset,
                                    .data = DATA_ZEROS});
}

static bool syncs_everything(const struct pending *call)
{
    return call->number == SYS_sync || call->number == SYS_syncfs;
}

enum turn before_sync(struct recorder *recorder, struct call *call, struct pending *pending)
{
    return syncs_everything(pending) ? TURN_HELD : before_file_call(recorder, call, pending);
}

void after_sync(struct recorder *recorder, const struct pending *call)
{
    const struct disk_op op = {call->result == 0 ? OP_SYNC : OP_SYNC_FAILED, call->node,
                               .data_only = call->number == SYS_fdatasync};
    if (syncs_everything(call) && call->result == 0)
        record_add(recorder, call, (struct disk_op){.kind = OP_SYNC_ALL});
    else if (call->node && (call->result == 0 || sync_loses_data(call->result)))
        record_add(recorder, call, op);
}

static uint64_t attribute_name_bytes(int fd)
{
    char path[PATH_MAX];
    const ssize_t length = handle_path(fd, path) ? llistxattr(path, NULL, 0) : 0;
    return length > 0 ? (uint64_t)length : 0;
}

/* Removing an access list succeeds even where there is none. */
enum turn before_attributes(struct recorder *recorder, struct call *call, struct pending *pending)
{
    const enum turn turn = before_file_call(recorder, call, pending);
    if (pending->node && ends_with(call_name(call->number), "removexattr"))
        pending->length = attribute_name_bytes(pending->fd);
    return turn;
}

void after_attributes(struct recorder *recorder, const struct pending *call)
{
    const struct stat *before = &call->before;
    const char *name = call_name(call->number);
    struct stat now;
    if (!call->node || fstat(call->fd, &now) < 0)
        return;
    if (now.st_mode != before->st_mode)
        record_add(recorder, call,
                   (struct disk_op){OP_ATTRIBUTES, call->node, .mode = now.st_mode});
    if (strstr(name, "utime"))
        record_add(
            recorder, call,
            (struct disk_op){OP_ATTRIBUTES, call->node, .sets_time = true, .time = now.st_mtim});
    if (now.st_uid != before->st_uid || now.st_gid != before->st_gid)
        record_note(recorder, call, "changes an owner, which the states do not show");
    if (ends_with(name, "setxattr") && attribute_name_bytes(call->fd) > 0)
        record_note(recorder, call, "sets an extended attribute, which the states do not show");
    if (ends_with(name, "removexattr") && attribute_name_bytes(call->fd) < call->length)
        record_note(recorder, call, "removes an extended attribute, which the states do not show");
}

enum turn before_submit(struct recorder *recorder, struct call *call, struct pending *pending)
{
    (void)recorder, (void)call, (void)pending;
    return TURN_GIVEN_UP;
}

void after_submit(struct recorder *recorder, const struct pending *call)
{
    record_note(recorder, call,
                "starts asynchronous I/O, whose writes and syncs are missing from every state; "
                "turn it off in the program");
}
