#include "harness/probe/record/parts.h"

#include <errno.h>
#include <sys/param.h>

static void auto_pending(struct pending **pending)
{
    if (*pending)
        auto_fd(&(*pending)->fd);
    free(*pending);
}

void recorder_begin(struct recorder *recorder)
{
    while (recorder->in_flight.count > 0)
        auto_pending(&recorder->in_flight.items[--recorder->in_flight.count]);
    recorder->turn = 0;
    recorder->waiting.count = recorder->reported = 0;
    recorder->failure = 0;
    mappings_forget(recorder);
    node_index_clear(&recorder->index);
    disk_log_clear(&recorder->log);
    for (size_t i = 0; i < recorder->notes.keys.count; i++)
        free(recorder->notes.values[i]);
    auto_key_set(&recorder->notes.keys);
    free(STEAL(recorder->notes.values));
}

void recorder_free(struct recorder *recorder)
{
    if (!recorder)
        return;
    probe_remove(&recorder->probe);
    recorder_begin(recorder);
    free(recorder->in_flight.items);
    free(recorder->waiting.items);
    free(recorder->mapped.items);
    free(recorder->buffer);
    free(recorder);
}

struct disk_log *recorder_log(struct recorder *recorder)
{
    return &recorder->log;
}

static int failure_so_far(const struct recorder *recorder, struct error *err)
{
    return recorder->failure ? error_set(err, recorder->failure, "%s", recorder->err.message) : 0;
}

static uint64_t printed_so_far(const struct recorder *recorder)
{
    struct recording_observer *observer = recorder->observer;
    return observer && observer->printed ? observer->printed(observer) : 0;
}

int record_step(const struct recorder *recorder, pid_t tid)
{
    struct engine *engine = recorder->probe.engine;
    const int step = engine_plan(engine) ? engine_step(engine, tid) : ANY_STEP;
    return MAX(step, ANY_STEP);
}

static const char *label_of(const struct recorder *recorder, node_id node)
{
    return node ? disk_log_node(&recorder->log, node)->label : "";
}

void record_add(struct recorder *recorder, const struct pending *call, struct disk_op op)
{
    op.call = call_name(call->number);
    op.label = xstrdup(label_of(recorder, op.node));
    op.stack = call->stack;
    op.step = call->step;
    op.printed = call->printed;
    op.call_goes_on = true;
    mappings_follow(recorder, &op);
    const int r = disk_log_add(&recorder->log, op, recorder->failure ? NULL : &recorder->err);
    recorder->failure = recorder->failure ?: r;
}

uint64_t record_store(struct recorder *recorder, const char *bytes, size_t length)
{
    const uint64_t data = recorder->log.data_bytes;
    if (!recorder->failure)
        recorder->failure = disk_log_store(&recorder->log, bytes, length, &recorder->err);
    return data;
}

void record_note(struct recorder *recorder, const struct pending *call, const char *what)
{
    char **sentence = MAP_AT(recorder->notes, what);
    if (!*sentence)
        *sentence = xformat("%s%s%s %s", call_name(call->number), call->node ? " on " : "",
                            label_of(recorder, call->node), what);
}

char **recorder_notes(const struct recorder *recorder)
{
    char **notes = xcalloc(recorder->notes.keys.count + 2, sizeof *notes);
    for (size_t i = 0; i < recorder->notes.keys.count; i++)
        notes[i] = xstrdup(recorder->notes.values[i]);
    if (recorder->index.unrecorded)
        notes[recorder->notes.keys.count] =
            xformat("%s was made by no call that mishap records, so it and its changes "
                    "are missing from every state",
                    recorder->index.unrecorded);
    return notes;
}

/* ---- Taking turns ---- */

static bool has_memory(pid_t tid)
{
    char sizes[2];
    return procfs_read(tid, "statm", sizes, sizeof sizes) && sizes[0] > '0';
}

/* In a user namespace its working directory stays in sight, and only its descriptors do not. */
static bool hides_its_files(pid_t tid)
{
    struct stat status;
    /* A dying thread is shut off in the same way, once its memory is gone. */
    return stat(procfs_path(tid, "fd/.").text, &status) < 0 && errno == EACCES && has_memory(tid);
}

/* The call is stopped at its entry, and no other has the turn. */
static void look_before(struct recorder *recorder, struct call *call,
                        const struct recorded_call *row)
{
    AUTO(pending) struct pending *pending = xcalloc(1, sizeof *pending);
    pending->row = row;
    pending->number = call->number;
    pending->tid = call->thread->tid;
    pending->fd = -1;
    for (int position = 1; position <= SYSCALL_ARGS; position++)
        pending->args[position] = call_arg(call, position);
    pending->flags = pending->args[row->flags];
    const enum turn turn = row->before(recorder, call, pending);
    const bool found_no_file = !pending->node && !pending->to_directory;
    if (found_no_file && row->before != before_mprotect && hides_its_files(pending->tid))
        record_note(recorder, pending,
                    "may be missing from every state: its process made itself undumpable, which "
                    "hides its files from a tracer without root");
    if (turn == TURN_NOT_NEEDED)
        return;
    mappings_scan(recorder);
    pending->stack = call_stack(call);
    pending->step = record_step(recorder, pending->tid);
    pending->printed = printed_so_far(recorder);
    recorder->turn = turn == TURN_HELD ? pending->tid : 0;
    call->thread->wants_return = true;
    ARRAY_PUSH(recorder->in_flight, STEAL(pending));
}

static void look_after(struct recorder *recorder, size_t index, int64_t result)
{
    AUTO(pending) struct pending *pending = recorder->in_flight.items[index];
    recorder->in_flight.items[index] = recorder->in_flight.items[--recorder->in_flight.count];
    if (recorder->turn == pending->tid)
        recorder->turn = 0;
    const struct recorded_call *row = pending->row;
    pending->result = result;
    if (row->after && (result >= 0 || recorded_call_syncs(row)))
        row->after(recorder, pending);
    if (recorder->log.ops.count > 0)
        recorder->log.ops.items[recorder->log.ops.count - 1].call_goes_on = false;
}

/* A thread that is killed inside a call reports no return. */
static void close_abandoned_calls(struct recorder *recorder)
{
    for (size_t i = recorder->in_flight.count; i-- > 0;) {
        const struct thread *thread =
            tracer_thread(engine_tracer(recorder->probe.engine), recorder->in_flight.items[i]->tid);
        if (!thread || !thread->wants_return)
            look_after(recorder, i, UNKNOWN_RESULT);
    }
}

static void pass_the_turn(struct recorder *recorder)
{
    struct engine *engine = recorder->probe.engine;
    while (!recorder->turn && recorder->waiting.count > 0 && engine_is_running(engine)) {
        const struct waiting_call next = recorder->waiting.items[0];
        struct thread *thread = tracer_thread(engine_tracer(engine), next.tid);
        memmove(recorder->waiting.items, recorder->waiting.items + 1,
                --recorder->waiting.count * sizeof next);
        if (!thread || !thread_is_held(thread, HOLD_TURN))
            continue;
        struct call call;
        call_init(&call, thread, engine_naming(engine));
        call.number = next.number;
        call.row = call_row(call.number);

        look_before(recorder, &call, recorded_call_find(call.number));
        tracer_lift_hold(engine_tracer(engine), thread, HOLD_TURN);
    }
}

static void wait_for_the_turn(struct recorder *recorder, const struct call *call)
{
    /* An exec may have given it the id of a thread that was waiting. */
    for (EACH_ITEM(waiting, recorder->waiting))
        if (waiting->tid == call->thread->tid)
            waiting->tid = 0;
    ARRAY_PUSH(recorder->waiting, (struct waiting_call){call->thread->tid, call->number});
    thread_hold(call->thread, HOLD_TURN);
}

static void on_call(struct probe *probe, struct call *call, bool is_restart)
{
    (void)is_restart;
    struct recorder *recorder = CONTAINER_OF(probe, struct recorder, probe);
    const struct recorded_call *row = recorded_call_find(call->number);
    if (!row || !engine_is_running(probe->engine))
        return;
    /* A fault has taken its place. Of such calls, only a failed sync has an effect. */
    const struct registers *registers = &call->thread->registers;
    if (registers_call(registers) != call->number &&
        !(recorded_call_syncs(row) && registers_result(registers) < 0))
        return;
    if (!recorded_call_may_matter(row, call))
        return;
    close_abandoned_calls(recorder);
    if (!recorder->turn && recorder->waiting.count == 0)
        look_before(recorder, call, row);
    else
        wait_for_the_turn(recorder, call);
}

static void on_return(struct probe *probe, struct thread *thread)
{
    struct recorder *recorder = CONTAINER_OF(probe, struct recorder, probe);
    for (size_t i = 0; i < recorder->in_flight.count; i++) {
        if (recorder->in_flight.items[i]->tid != thread->tid)
            continue;
        look_after(recorder, i, registers_result(&thread->registers));
        const size_t first = recorder->reported;
        recorder->reported = recorder->log.ops.count;
        struct recording_observer *observer = recorder->observer;
        if (first < recorder->reported && observer && observer->on_recorded && !recorder->failure)
            observer->on_recorded(observer, first);
        return;
    }
}

static int before_wait(struct probe *probe, struct error *err)
{
    struct recorder *recorder = CONTAINER_OF(probe, struct recorder, probe);
    close_abandoned_calls(recorder);
    pass_the_turn(recorder);
    return failure_so_far(recorder, err);
}

int recorder_new(struct engine *engine, int spool, struct recording_observer *observer,
                 struct recorder **out, struct error *err)
{
    if (spool < 0)
        return error_set(err, -EROFS,
                         "cannot create a file to record the run's writes in\n"
                         "  point TMPDIR at a writable folder");
    struct recorder *recorder = xcalloc(1, sizeof *recorder);
    recorder->probe = (struct probe){.calls = recorder_calls(),
                                     .on_call = on_call,
                                     .on_return = on_return,
                                     .before_wait = before_wait,
                                     .engine = engine};
    recorder->observer = observer;
    recorder->log.data = spool;
    recorder->index = (struct node_index){.log = &recorder->log, .engine = engine};
    recorder->buffer = xmalloc(RECORDING_BUFFER_BYTES);
    *out = recorder;
    return 0;
}

struct probe *recorder_probe(struct recorder *recorder)
{
    return &recorder->probe;
}

/* ---- Between runs ---- */

int recorder_finish(struct recorder *recorder, struct error *err)
{
    while (recorder->in_flight.count > 0)
        look_after(recorder, 0, UNKNOWN_RESULT);
    recorder->waiting.count = 0;
    mappings_scan(recorder);
    mappings_forget(recorder);
    recorder->log.printed = printed_so_far(recorder);
    recorder->reported = recorder->log.ops.count;
    return failure_so_far(recorder, err);
}

int recorder_declare_synced(struct recorder *recorder, struct error *err)
{
    if (!recorder->turn)
        mappings_scan(recorder);
    const struct pending call = {.number = SYS_sync, .step = -1};
    record_add(recorder, &call, (struct disk_op){.kind = OP_SYNC_ALL});
    recorder->log.ops.items[recorder->log.ops.count - 1].call_goes_on = false;
    recorder->reported = recorder->log.ops.count;
    return failure_so_far(recorder, err);
}

static void place(struct node_finder *finder, node_id node, const char *path)
{
    node_index_place(&CONTAINER_OF(finder, struct recorder, finder)->index, node, path);
}

int recorder_cut_power(struct recorder *recorder, const struct disk *disk, const struct cut *cut,
                       struct error *err)
{
    recorder->finder = (struct node_finder){place};
    char *unrecorded = STEAL(recorder->index.unrecorded);
    node_index_clear(&recorder->index);
    recorder->index.unrecorded = unrecorded;
    engine_mark_dirty(recorder->probe.engine);
    int r = sandbox_reset(engine_sandbox(recorder->probe.engine), err);
    if (r == 0)
        r = disk_build(disk, cut, &recorder->finder, err);
    if (r == 0)
        r = disk_settle(disk, cut, &recorder->log, err);
    node_index_reread(&recorder->index);
    recorder->reported = recorder->log.ops.count;
    return r;
}
