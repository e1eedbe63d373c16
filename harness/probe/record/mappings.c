/*
 * Stores through a shared mapping make no call. So a mapped file's pages are hashed, and those that
 * have changed before the next recorded call count as written then, in no known order.
 */
#include "harness/probe/record/parts.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/param.h>

enum {
    SEPARATE_PAGES = 64, /* in one scan; further neighbours make one write */
    SCANS_PER_CHECK = 16 /* of which files are still mapped */
};

struct mapped_file {
    node_id node;
    int fd;
    ino_t inode;
    bool is_writable; /* otherwise it is only mprotect away from that, and is not scanned */
    const struct stack *stack;
    ARRAY(uint64_t) hashes; /* of each page as the log has it; 0 for zeros */
    bool is_held;
    bool is_being_mapped; /* by the call that the next scan is for */
};

static struct mapped_file *find_node(const struct recorder *recorder, node_id node)
{
    for (EACH_ITEM(file, recorder->mapped))
        if (file->node == node)
            return file;
    return NULL;
}

/* Some kernels list the file below an overlay, with an inode of its own. */
static struct mapped_file *find_mapping(const struct recorder *recorder,
                                        const struct maps_line *line)
{
    struct stat status;
    if (!line->shared || line->path[0] != '/' ||
        !sandbox_disk_root(engine_sandbox(recorder->probe.engine), line->path))
        return NULL;
    const uint64_t inode = stat(line->path, &status) == 0 ? status.st_ino : line->inode;
    for (EACH_ITEM(file, recorder->mapped))
        if (file->inode == inode)
            return file;
    return NULL;
}

static uint64_t hash_page(const char *page)
{
    static const char zeros[PAGE_BYTES];
    return memcmp(page, zeros, PAGE_BYTES) == 0 ? 0 : XXH3_64bits(page, PAGE_BYTES) | 1;
}

/* Fills the buffer with whole pages. Returns how many of its bytes are the file's. */
static size_t read_pages(const struct recorder *recorder, const struct mapped_file *file,
                         uint64_t offset)
{
    const ssize_t got = TEMP_FAILURE_RETRY(
        pread(file->fd, recorder->buffer, RECORDING_BUFFER_BYTES, (off_t)offset));
    const size_t length = (size_t)MAX(got, 0);
    memset(recorder->buffer + length, 0, roundup(length, (size_t)PAGE_BYTES) - length);
    return length;
}

/* Returns whether the page has changed. */
static bool update_hash(struct mapped_file *file, uint64_t offset, const char *page)
{
    const uint64_t hash = hash_page(page);
    const size_t index = offset / PAGE_BYTES;
    if (hash == (index < file->hashes.count ? file->hashes.items[index] : 0))
        return false;
    while (file->hashes.count <= index)
        ARRAY_PUSH(file->hashes, 0);
    file->hashes.items[index] = hash;
    return true;
}

/* A file may be huge and mostly holes, which no store has reached. */
static uint64_t skip_holes(const struct mapped_file *file, uint64_t offset)
{
    const off_t data = lseek(file->fd, (off_t)offset, SEEK_DATA);
    return data < 0 ? UINT64_MAX : (uint64_t)data / PAGE_BYTES * PAGE_BYTES;
}

static void rehash(const struct recorder *recorder, struct mapped_file *file, uint64_t start,
                   uint64_t end)
{
    for (size_t page = start / PAGE_BYTES; page < file->hashes.count && page * PAGE_BYTES < end;
         page++)
        file->hashes.items[page] = 0;
    for (uint64_t at = start / PAGE_BYTES * PAGE_BYTES; (at = skip_holes(file, at)) < end;
         at += RECORDING_BUFFER_BYTES) {
        const size_t length = read_pages(recorder, file, at);
        for (size_t i = 0; i < length && at + i < end; i += PAGE_BYTES)
            update_hash(file, at + i, recorder->buffer + i);
    }
}

void mappings_follow(struct recorder *recorder, const struct disk_op *op)
{
    struct mapped_file *file = find_node(recorder, op->node);
    if (!file || !file->is_writable)
        return;
    if (op->kind == OP_WRITE)
        rehash(recorder, file, op->offset, op->offset + op->length);
    else if (op->kind == OP_TRUNCATE)
        rehash(recorder, file, op->length, file->hashes.count * PAGE_BYTES);
}

static void start_scanning(const struct recorder *recorder, struct mapped_file *file)
{
    if (!file->is_writable)
        rehash(recorder, file, 0, UINT64_MAX);
    file->is_writable = true;
}

static void add_store(struct recorder *recorder, const struct mapped_file *file, size_t first,
                      struct disk_op op)
{
    struct disk_log *log = &recorder->log;
    struct disk_op *last = log->ops.count ? &log->ops.items[log->ops.count - 1] : NULL;
    if (last && log->ops.count - first >= SEPARATE_PAGES && last->node == file->node &&
        last->offset + last->length == op.offset) {
        last->length += op.length;
        return;
    }
    op.call = "store";
    op.label = xstrdup(disk_log_node(log, file->node)->label);
    op.stack = file->stack;
    op.step = record_step(recorder, engine_runner(recorder->probe.engine));
    /* It may have been made at any time since the operation before. */
    op.printed = last ? last->printed : 0;
    op.call_goes_on = true;
    if (!recorder->failure)
        recorder->failure = disk_log_add(log, op, &recorder->err);
    else
        free(op.label);
}

static void scan_file(struct recorder *recorder, struct mapped_file *file, size_t first)
{
    for (uint64_t at = 0; !recorder->failure && (at = skip_holes(file, at)) < UINT64_MAX;
         at += RECORDING_BUFFER_BYTES) {
        const size_t length = read_pages(recorder, file, at);
        for (size_t i = 0; i < length; i += PAGE_BYTES) {
            const size_t size = MIN(length - i, (size_t)PAGE_BYTES);
            if (update_hash(file, at + i, recorder->buffer + i))
                add_store(
                    recorder, file, first,
                    (struct disk_op){OP_WRITE, file->node, .offset = at + i, .length = size,
                                     .data = record_store(recorder, recorder->buffer + i, size)});
        }
    }
}

static void mark_held(const struct recorder *recorder)
{
    AUTO(text) struct text listing = {0};
    for (EACH_ITEM(file, recorder->mapped))
        file->is_held = file->is_being_mapped;
    /* By thread, since a leader that has ended lists nothing. */
    for (EACH_THREAD(thread, engine_tracer(recorder->probe.engine))) {
        char *rest = procfs_maps(thread->tid, &listing);
        for (struct maps_line line; procfs_next_mapping(&rest, &line);) {
            struct mapped_file *file = find_mapping(recorder, &line);
            if (file)
                file->is_held = true;
        }
    }
}

static void drop_unheld(struct recorder *recorder)
{
    size_t kept = 0;
    for (EACH_ITEM(file, recorder->mapped)) {
        file->is_being_mapped = false;
        if (file->is_held) {
            recorder->mapped.items[kept++] = *file;
            continue;
        }
        close(file->fd);
        free(file->hashes.items);
    }
    recorder->mapped.count = kept;
}

void mappings_scan(struct recorder *recorder)
{
    struct disk_log *log = &recorder->log;
    const size_t first = log->ops.count;
    /* Before the scan, so that it sees a file's last stores. */
    if (recorder->mapped.count > 0 && ++recorder->scans % SCANS_PER_CHECK == 0)
        mark_held(recorder);
    for (EACH_ITEM(file, recorder->mapped))
        if (file->is_writable)
            scan_file(recorder, file, first);
    if (log->ops.count > first)
        log->ops.items[log->ops.count - 1].call_goes_on = false;
    drop_unheld(recorder);
}

void mappings_forget(struct recorder *recorder)
{
    for (EACH_ITEM(file, recorder->mapped))
        file->is_held = false;
    drop_unheld(recorder);
    recorder->scans = 0;
}

/* It keeps the turn, or the file could be found unmapped just before the call maps it. */
enum turn before_mmap(struct recorder *recorder, struct call *call, struct pending *pending)
{
    const int access = procfs_fd_flags(pending->tid, (int)call_arg(call, 5)) & O_ACCMODE;
    if (access != O_RDWR || before_file_call(recorder, call, pending) != TURN_HELD ||
        !pending->node)
        return TURN_NOT_NEEDED;
    struct mapped_file *file = find_node(recorder, pending->node);
    if (!file) {
        const int fd = handle_reopen(pending->fd);
        if (fd < 0) {
            record_note(recorder, pending,
                        "maps a file that cannot be read: its stores are missing from every state");
            return TURN_NOT_NEEDED;
        }
        ARRAY_PUSH(recorder->mapped, (struct mapped_file){pending->node, fd, pending->before.st_ino,
                                                          .is_held = true});
        file = find_node(recorder, pending->node);
    }
    file->stack = call_stack(call);
    file->is_being_mapped = true;
    if (call_arg(call, 3) & PROT_WRITE)
        start_scanning(recorder, file);
    return TURN_HELD;
}

/* For each mapped file in its range, mprotect starts the scanning, and msync adds a sync. */
static void follow_call_on_range(struct recorder *recorder, const struct pending *call)
{
    AUTO(text) struct text listing = {0};
    char *rest = procfs_maps(call->tid, &listing);
    for (struct maps_line line; procfs_next_mapping(&rest, &line);) {
        const uint64_t start = MAX(line.start, call->args[1]);
        const uint64_t end =
            MIN(line.end, roundup(call->args[1] + call->args[2], (size_t)PAGE_BYTES));
        struct mapped_file *file = start < end ? find_mapping(recorder, &line) : NULL;
        if (file && call->number == SYS_mprotect)
            start_scanning(recorder, file);
        else if (file)
            record_add(recorder, call,
                       (struct disk_op){call->result == 0 ? OP_SYNC : OP_SYNC_FAILED, file->node,
                                        .offset = line.file_offset + start - line.start,
                                        .length = end - start, .data_only = true});
    }
}

enum turn before_mprotect(struct recorder *recorder, struct call *call, struct pending *pending)
{
    (void)call;
    bool any_dormant = false;
    for (EACH_ITEM(file, recorder->mapped))
        any_dormant |= !file->is_writable;
    if (any_dormant)
        follow_call_on_range(recorder, pending);
    return TURN_NOT_NEEDED;
}

enum turn before_msync(struct recorder *recorder, struct call *call, struct pending *pending)
{
    (void)call;
    return pending->flags & MS_SYNC && recorder->mapped.count > 0 ? TURN_HELD : TURN_NOT_NEEDED;
}

void after_msync(struct recorder *recorder, const struct pending *call)
{
    if (call->result == 0 || sync_loses_data(call->result))
        follow_call_on_range(recorder, call);
}
