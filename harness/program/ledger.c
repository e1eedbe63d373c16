#include "harness/program/ledger.h"

#include "harness/base/content.h"
#include "inject/arch/old_calls.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/syscall.h>

/* Each stage is read and hashed while the program waits. */
enum { STAGES_KEPT = 1000, LARGEST_STAGE = 16 << 20 };

static const long other_calls[] = {SYS_mmap, SYS_truncate, SYS_ftruncate, SYS_fallocate,
                                   SYS_sync, SYS_syncfs,   SYS_msync};

struct call_set ledger_calls(void)
{
    struct call_set calls = calls_with_traits(CALL_OPENS | CALL_READS | CALL_WRITES | CALL_SYNCS |
                                              CALL_CLOSES | CALL_RENAMES | CALL_CHANGES_FILES);
    for (size_t i = 0; i < COUNT_OF(other_calls); i++)
        call_set_add(&calls, other_calls[i]);
    return calls;
}

const struct name_history *ledger_name(const struct ledger *ledger, const char *name)
{
    static const struct name_history untouched;
    return MAP_FIND(ledger->names, name) ?: &untouched;
}

const struct file_history *ledger_file(const struct ledger *ledger, struct file_id id)
{
    static const struct file_history untouched;
    return MAP_FIND(ledger->files, id.text) ?: &untouched;
}

struct file_id file_id_of(const struct stat *status)
{
    struct file_id id;
    snprintf(id.text, sizeof id.text, "%jx:%jx", (uintmax_t)status->st_dev,
             (uintmax_t)status->st_ino);
    return id;
}

static struct file_history *file_of(struct ledger *ledger, const struct call_object *object)
{
    const struct file_id id = file_id_of(&object->status);
    return MAP_AT(ledger->files, id.text);
}

static bool is_file(const struct call_object *object)
{
    return object->exists && object->kind == ON_FILE;
}

static void note_read(struct ledger *ledger, const struct call_object *object)
{
    if (!is_file(object) && object->stream != STDIN_FILENO)
        return;
    struct name_history *name = MAP_AT(ledger->names, object->name);
    if (!name->first_read && !name->replaced)
        name->first_read = ledger->now;
}

static void note_stage(struct name_history *name, const struct call_object *object)
{
    if (name->stages.count == STAGES_KEPT || object->status.st_size == 0 ||
        object->status.st_size > LARGEST_STAGE)
        return;
    AUTO(fd) const int fd = open(object->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd >= 0)
        ARRAY_PUSH(name->stages, content_of_fd(fd).hash);
}

static void note_replaced(struct ledger *ledger, const struct call_object *object)
{
    if (!is_file(object))
        return;
    struct name_history *name = MAP_AT(ledger->names, object->name);
    if (name->replaced)
        note_stage(name, object);
    else
        name->replaced = ledger->now;
}

static void note_emptied(struct ledger *ledger, const struct call_object *object)
{
    if (!is_file(object))
        return;
    note_replaced(ledger, object);
    file_of(ledger, object)->doubt.call = 0;
    file_of(ledger, object)->unsynced = false;
}

static uint64_t write_offset(const struct call *call)
{
    if (call->number == SYS_pwrite64 || call->number == SYS_pwritev)
        return call_arg(call, 4);
    const struct fd_info info =
        procfs_fd_info(call->thread->tid, (int)call_arg(call, call->row->object.fd));
    return info.flags & O_APPEND ? UINT64_MAX : info.position;
}

static void note_write(struct ledger *ledger, struct call *call)
{
    const struct call_object *object = call_object(call);
    if (!is_file(object))
        return;
    MAP_AT(ledger->names, object->name)->written = true;
    struct file_history *file = file_of(ledger, object);
    file->first_write = file->first_write ?: ledger->now;
    file->last_write = ledger->now;
    file->writer = call->thread->process->pid;
    if (!file->unsynced && !file->doubt.call)
        file->synced_size = (uint64_t)object->status.st_size;
    file->unsynced = true;
    /* Going back to write the data again is the right answer to a failed sync. */
    if (file->doubt.call && call->row->traits & CALL_WRITES && write_offset(call) < file->doubt.to)
        file->doubt.call = 0;
}

static void mark_synced(struct file_history *file)
{
    /* After a failed sync, the pages count as clean, and a second one proves nothing. */
    file->doubt.call = file->doubt.call == SYS_close ? 0 : file->doubt.call;
    file->unsynced = false;
}

static void note_flush(struct ledger *ledger, struct call *call, bool fails)
{
    const struct call_object *object = call_object(call);
    const bool closes = call->row->traits & CALL_CLOSES;
    if (!is_file(object) || (closes && !fails))
        return;
    struct file_history *file = file_of(ledger, object);
    if (!fails) {
        mark_synced(file);
        return;
    }
    /* A child that closes what it inherited has nothing to answer for. */
    const bool responsible = !closes || file->writer == call->thread->process->pid;
    const int flags = procfs_fd_flags(call->thread->tid, (int)call_arg(call, 1));
    if (file->unsynced && responsible && !(flags & O_DSYNC) && !file->doubt.call) {
        file->doubt.call = call->number;
        file->doubt.from = file->synced_size;
        file->doubt.to = (uint64_t)object->status.st_size;
    }
}

static void note_source(struct ledger *ledger, const struct call *call)
{
    struct call_object source;
    call_resolve(call, call->row->source, &source);
    if (call->row->traits & CALL_RENAMES)
        note_replaced(ledger, &source);
    else if (call->row->traits & CALL_WRITES)
        note_read(ledger, &source);
}

static void note_mapping(struct ledger *ledger, struct call *call)
{
    if (call_arg(call, 4) & MAP_ANONYMOUS)
        return;
    note_read(ledger, call_object(call));
    if (call_arg(call, 4) & MAP_SHARED && call_arg(call, 3) & PROT_WRITE &&
        is_file(call_object(call))) {
        note_write(ledger, call);
        file_of(ledger, call_object(call))->mapped = true;
    }
}

/* These name no file, so each file that they may have reached gets the benefit of the doubt. */
static void note_wide_sync(struct ledger *ledger, const struct call *call)
{
    const bool all = call->number == SYS_sync || call->number == SYS_syncfs;
    if (!all && !(call->number == SYS_msync && call_arg(call, 3) & MS_SYNC))
        return;
    for (EACH_VALUE(file, ledger->files))
        if (all || file->mapped)
            mark_synced(file);
}

void ledger_add(struct ledger *ledger, struct call *call, const struct fault_spec *fault)
{
    ledger->now++;
    const bool fails = fault && (fault->error || fault->has_retval);
    if (!fails)
        note_wide_sync(ledger, call);
    if (!call->row)
        return;
    const unsigned traits = call->row->traits;
    if (traits & (CALL_SYNCS | CALL_CLOSES))
        note_flush(ledger, call, fails);
    if (traits & CALL_READS)
        note_read(ledger, call_object(call));
    if (fails)
        return;
    if (call->row->source.fd || call->row->source.path)
        note_source(ledger, call);
    const bool truncates = call->number == SYS_truncate || call->number == SYS_ftruncate;
    if (traits & CALL_WRITES || call->number == SYS_fallocate)
        note_write(ledger, call);
    else if (call->number == SYS_mmap)
        note_mapping(ledger, call);
    else if (traits & CALL_OPENS ? call_open_flags(call) & O_TRUNC
                                 : truncates && !call_arg(call, 2))
        note_emptied(ledger, call_object(call));
    else if (traits & CALL_RENAMES || call_successor(call->number) == SYS_unlinkat)
        note_replaced(ledger, call_object(call));
}

void auto_ledger(struct ledger *ledger)
{
    for (EACH_VALUE(name, ledger->names))
        free(name->stages.items);
    MAP_FREE(ledger->names);
    MAP_FREE(ledger->files);
    free(ledger->refused);
    *ledger = (struct ledger){0};
}
