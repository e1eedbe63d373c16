#include "harness/program/transcript.h"

#include "harness/base/sort.h"
#include "harness/run/engine.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>

struct followed_file {
    struct access opened; /* the latest open that allows reading; owns its path */
    struct {
        size_t position;
        pid_t tid;
    } last[ACCESS_OPEN_TO_WRITE + 1];
};

static uint64_t size_of(int fd)
{
    struct stat status = {0};
    return fstat(fd, &status) == 0 ? (uint64_t)status.st_size : 0;
}

static uint64_t printed(struct recording_observer *observer)
{
    return size_of(CONTAINER_OF(observer, struct transcript, observer)->streams[STDOUT_FILENO]);
}

static void on_recorded(struct recording_observer *observer, size_t first)
{
    (void)first;
    struct transcript *transcript = CONTAINER_OF(observer, struct transcript, observer);
    const uint64_t errors = size_of(transcript->streams[STDERR_FILENO]);
    while (transcript->errors.count < transcript->log->ops.count)
        ARRAY_PUSH(transcript->errors, errors);
    if (transcript->stops_after && transcript->log->ops.count > transcript->stops_after)
        engine_stop(transcript->engine, RUN_HALTED);
}

static void forget(struct transcript *transcript)
{
    for (size_t i = 0; i < transcript->accesses.count; i++)
        free(transcript->accesses.items[i].path);
    transcript->accesses.count = transcript->errors.count = 0;
    transcript->struck_at = SIZE_MAX;
    for (EACH_VALUE(file, transcript->files))
        free(file->opened.path);
    MAP_FREE(transcript->files);
}

int transcript_begin(struct transcript *transcript, const struct worker *worker,
                     const int streams[3], struct error *err)
{
    struct engine *engine = worker->engine;
    forget(transcript);
    transcript->observer =
        (struct recording_observer){.printed = printed, .on_recorded = on_recorded};
    transcript->engine = engine;
    transcript->streams = streams;
    const int r = transcript->recorder ? 0
                                       : recorder_new(engine, worker->spool, &transcript->observer,
                                                      &transcript->recorder, err);
    if (r < 0)
        return r;
    transcript->log = recorder_log(transcript->recorder);
    recorder_begin(transcript->recorder);
    return 0;
}

int transcript_finish(struct transcript *transcript, struct error *err)
{
    const int r = recorder_finish(transcript->recorder, err);
    transcript->log->printed = printed(&transcript->observer);
    ARRAY_SORT_BY(transcript->accesses, position);
    return r;
}

/* NULL unless it is one of the run's private files. */
static struct followed_file *follow(struct transcript *transcript, const struct call_object *object)
{
    if (!object->exists || object->kind != ON_FILE || object->stream >= 0 ||
        !sandbox_is_private(engine_sandbox(transcript->engine), object->path))
        return NULL;
    const struct file_id id = file_id_of(&object->status);
    return MAP_AT(transcript->files, id.text);
}

static void note_access(struct transcript *transcript, const struct call *call,
                        const struct call_object *object, enum access_kind kind)
{
    struct followed_file *file = follow(transcript, object);
    const size_t position = transcript->log->ops.count;
    const pid_t tid = call->thread->tid;
    if (!file || (file->last[kind].tid == tid && file->last[kind].position == position))
        return;
    file->last[kind].tid = tid;
    file->last[kind].position = position;
    struct access access = {kind, .position = position, .pid = call->thread->process->pid,
                            .tid = tid, .was_nameless = object->status.st_nlink == 0};
    if (access.was_nameless && (kind != ACCESS_READ || !file->opened.path))
        return;
    access.path = xstrdup(access.was_nameless ? file->opened.path : object->path);
    access.position = access.was_nameless ? file->opened.position : position;
    ARRAY_PUSH(transcript->accesses, access);
}

static void note_open(struct transcript *transcript, struct call *call)
{
    const struct call_object *object = call_object(call);
    const int flags = call_open_flags(call);
    if ((flags & O_ACCMODE) != O_RDONLY)
        note_access(transcript, call, object, ACCESS_OPEN_TO_WRITE);
    struct followed_file *file = follow(transcript, object);
    if (!file || (flags & O_ACCMODE) == O_WRONLY)
        return;
    free(file->opened.path);
    file->opened =
        (struct access){.path = xstrdup(object->path), .position = transcript->log->ops.count};
}

void transcript_add(struct transcript *transcript, struct call *call, bool is_struck)
{
    if (is_struck && transcript->struck_at == SIZE_MAX)
        transcript->struck_at = transcript->log->ops.count;
    if (!call->row)
        return;
    const unsigned traits = call->row->traits;
    if (traits & CALL_OPENS)
        note_open(transcript, call);
    if (traits & CALL_READS || (call->number == SYS_mmap && !(call_arg(call, 4) & MAP_ANONYMOUS)))
        note_access(transcript, call, call_object(call), ACCESS_READ);
    if (!(traits & CALL_WRITES))
        return;
    if (call->row->source.fd) {
        struct call_object source;
        call_resolve(call, call->row->source, &source);
        note_access(transcript, call, &source, ACCESS_READ);
    }
    note_access(transcript, call, call_object(call), ACCESS_WRITE);
}

void auto_transcript(struct transcript *transcript)
{
    forget(transcript);
    free(transcript->accesses.items);
    free(transcript->errors.items);
    if (transcript->recorder)
        recorder_free(transcript->recorder);
    *transcript = (struct transcript){0};
}

uint64_t transcript_shape(const struct transcript *transcript)
{
    uint64_t shape = 0;
    for (EACH_ITEM(op, transcript->log->ops)) {
        const uint64_t traits[] = {op->kind, op->node, op->other};
        shape = XXH3_64bits_withSeed(traits, sizeof traits, shape);
    }
    return shape;
}

int transcript_build(struct transcript *transcript, const struct disk *disk, const struct cut *cut,
                     struct node_finder *finder, struct error *err)
{
    const int r = engine_begin(transcript->engine, err);
    engine_mark_dirty(transcript->engine);
    return r < 0 ? r : disk_build(disk, cut, finder, err);
}

int case_find_cut(const struct test_case *test, struct fault_spec *out, struct error *err)
{
    for (EACH_ITEM(fault, test->faults)) {
        if (fault->spec.cut && out->cut)
            return error_set(err, -EINVAL,
                             "a program ends at its first kill or power cut; leave out %s",
                             fault->text);
        if (fault->spec.cut)
            *out = fault->spec;
    }
    return 0;
}
