#include "harness/pool/workers.h"

#include "harness/base/console.h"
#include "harness/base/fd_transfer.h"
#include "harness/base/interrupt.h"
#include "harness/base/shared_memory.h"
#include "harness/probe/coverage/counts.h"
#include "inject/base/file.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/wait.h>

/* ---- The channel: a length, then JSON ---- */

enum direction { SEND, RECEIVE };

/* False once the other end is gone. */
static bool transfer_all(int fd, enum direction direction, char *bytes, size_t length)
{
    while (length > 0) {
        const ssize_t done = TEMP_FAILURE_RETRY(
            direction == SEND ? send(fd, bytes, length, MSG_NOSIGNAL) : recv(fd, bytes, length, 0));
        if (done <= 0)
            return false;
        bytes += done;
        length -= (size_t)done;
    }
    return true;
}

static bool channel_send(int fd, json_t *taken)
{
    AUTO(json) json_t *message = taken;
    AUTO(free) char *text = json_dumps(message, JSON_COMPACT);
    const size_t length = text ? strlen(text) : 0;
    AUTO(text) struct text frame = {0};
    text_add_bytes(&frame, (const char *)&length, sizeof length);
    text_add_bytes(&frame, text, length);
    return transfer_all(fd, SEND, frame.bytes, frame.length);
}

static json_t *channel_receive(int fd)
{
    size_t length = 0;
    if (!transfer_all(fd, RECEIVE, (char *)&length, sizeof length))
        return NULL;
    AUTO(free) char *text = xmalloc(length);
    return transfer_all(fd, RECEIVE, text, length) ? json_loadb(text, length, 0, NULL) : NULL;
}

/* ---- In a worker ---- */

struct worker_start {
    struct workers *workers;
    int channel, spool;
    struct error *fatal_error;
};

static struct error *own_fatal_error;

void worker_die(const char *message)
{
    if (own_fatal_error)
        memcpy(own_fatal_error->message, message, strnlen(message, ERROR_BYTES - 1));
    _exit(2);
}

/* Leaves the struct empty. */
static json_t *take_as_json(struct coded coded)
{
    json_t *json = coded.codec ? codec_write(coded.codec, coded.value) : json_null();
    if (coded.codec)
        codec_release(coded.codec, coded.value);
    return json;
}

void coded_replace(struct coded coded, const json_t *json)
{
    if (!coded.codec)
        return;
    codec_release(coded.codec, coded.value);
    codec_read(coded.codec, json, coded.value);
}

void worker_tell(const struct worker *worker, const struct task *task)
{
    channel_send(worker->channel, json_pack("{s:o}", "record", take_as_json(task->record)));
}

void worker_warn(const struct worker *worker, const char *warning)
{
    channel_send(worker->channel, json_pack("{s:o}", "warning", json_text(warning)));
}

/*
 * We adopt a run's orphans, and one may signal its parent. With namespaces, every sender outside
 * has the pid 0, as our parent does. The basic level keeps a run's signals from us.
 */
static void on_interrupt(int signal, siginfo_t *info, void *context)
{
    (void)signal, (void)context;
    if (getppid() != 0 || info->si_pid == 0)
        worker_interrupted = 1;
}

static json_t *do_job(struct worker *worker, struct workers *workers, json_t *job)
{
    struct task *task = workers->tasks[json_int_at(job, "task")];
    struct error err = {""};
    coded_replace(task->job, json_object_get(job, "job"));
    codec_release(task->record.codec, task->record.value);
    tracer_set_ticking(true);
    const int r = task->work(task, worker, &err);
    engine_end(worker->engine);
    tracer_set_ticking(false);
    /* Half a job must not count as done. A supervisor that asked for this ignores the error. */
    if (r == -EINTR)
        error_set(&err, r, "a worker was interrupted by SIGTERM");
    if (r < 0)
        return json_pack("{s:o}", "error", json_text(err.message));
    return json_pack("{s:o}", "reply", take_as_json(task->record));
}

static void add_counts(json_t *answer, const struct sandbox *sandbox)
{
    AUTO(count_files) count_files files = counts_take(sandbox);
    for (EACH_ITEM(file, files))
        json_array_append_new(json_array_in(answer, "gcov"),
                              json_pack("{s:o,s:o}", "path", json_exact_string(file->path), "bytes",
                                        json_hex(file->bytes.bytes, file->bytes.length)));
}

static int worker_main(struct sandbox *sandbox, const struct worker_start *start)
{
    own_fatal_error = start->fatal_error;
    const struct sigaction interrupt = {.sa_sigaction = on_interrupt, .sa_flags = SA_SIGINFO};
    sigaction(SIGTERM, &interrupt, NULL);
    signal(SIGPIPE, SIG_IGN);
    sigset_t blocked;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGINT);
    sigaddset(&blocked, SIGHUP);
    sigprocmask(SIG_SETMASK, &blocked, NULL);

    struct worker worker = {.spool = start->spool, .channel = start->channel};
    struct error err;
    if (usual_engine_new(sandbox, &worker.probes, &worker.engine, &err) < 0)
        worker_die(err.message);

    for (;;) {
        AUTO(json) json_t *job = channel_receive(worker.channel);
        if (!job)
            break;
        json_t *answer = do_job(&worker, start->workers, job);
        add_counts(answer, sandbox);
        if (!channel_send(worker.channel, answer))
            break;
    }
    usual_engine_free(worker.engine, &worker.probes);
    return 0;
}

/* ---- In the supervisor ---- */

static int add_worker(struct workers *workers, struct error *err)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0)
        return error_errno(err, "cannot create a channel to a worker");
    struct worker_slot slot = {.channel = ends[0], .fatal_error = shared_map(sizeof(struct error))};
    AUTO(fd) const int spool = unnamed_file_create();
    const struct worker_start start = {workers, ends[1], spool, slot.fatal_error};
    fflush(NULL);
    int kept[4] = {ends[1], fd_transfer_open()};
    size_t kept_count = 2;
    if (spool >= 0)
        kept[kept_count++] = spool;
    if (workers->kept_fd > 0)
        kept[kept_count++] = workers->kept_fd;
    const int r =
        sandbox_start(&workers->sandbox, kept, kept_count, worker_main, &start, &slot.keeper, err);
    close(ends[1]);
    if (r < 0) {
        close(ends[0]);
        shared_unmap(slot.fatal_error, sizeof *slot.fatal_error);
        return r;
    }
    ARRAY_PUSH(workers->slots, slot);
    return 0;
}

size_t workers_busy(const struct workers *workers)
{
    size_t busy = 0;
    for (EACH_ITEM(slot, workers->slots))
        busy += slot->busy;
    return busy;
}

static int report_worker_exit(struct worker_slot *slot, struct error *err)
{
    slot->busy = false;
    const int status = sandbox_stop(&slot->keeper);
    slot->keeper.pid = 0;
    if (slot->fatal_error->message[0])
        return error_set(err, -ECHILD, "%s", slot->fatal_error->message);
    if (WIFSIGNALED(status))
        return error_set(err, -ECHILD, "a worker was killed by %s",
                         signal_name(WTERMSIG(status)).text);
    return error_set(err, -ECHILD, "a worker ended with status %d", WEXITSTATUS(status));
}

int workers_send(struct workers *workers, const struct task *task, struct error *err)
{
    int number = 0;
    while (workers->tasks[number] != task)
        number++;
    AUTO(json) json_t *job = json_pack("{s:i,s:o}", "task", number, "job", take_as_json(task->job));
    if (interrupt_signal())
        return error_set(err, -EINTR, "interrupted");
    size_t idle = 0;
    while (idle < workers->slots.count && workers->slots.items[idle].busy)
        idle++;
    const int r = idle < workers->slots.count ? 0 : add_worker(workers, err);
    if (r < 0)
        return r;
    struct worker_slot *slot = &workers->slots.items[idle];
    slot->busy = true;
    return channel_send(slot->channel, STEAL(job)) ? 0 : report_worker_exit(slot, err);
}

static void store_counts(const json_t *files)
{
    for (size_t i = 0; i < json_array_size(files); i++) {
        AUTO(text) struct text path = {0};
        AUTO(text) struct text counts = {0};
        json_read_exact(json_object_get(json_array_get(files, i), "path"), &path);
        json_read_exact(json_object_get(json_array_get(files, i), "bytes"), &counts);
        counts_store(text_string(&path), &counts);
    }
}

/* `record` may be zeros. */
static int take_message(struct worker_slot *slot, struct coded record, struct error *err)
{
    AUTO(json) json_t *frame = channel_receive(slot->channel);
    if (!frame)
        return report_worker_exit(slot, err);
    store_counts(json_object_get(frame, "gcov"));
    if (json_string_at(frame, "warning")) {
        console_warn("%s", json_string_at(frame, "warning"));
        return NOTHING_CAME;
    }
    slot->busy = json_object_get(frame, "record");
    if (json_string_at(frame, "error"))
        return error_set(err, -ECANCELED, "%s", json_string_at(frame, "error"));
    coded_replace(record, json_object_get(frame, slot->busy ? "record" : "reply"));
    return slot->busy ? RECORD_CAME : REPLY_CAME;
}

int workers_receive(struct workers *workers, const struct task *task, int64_t timeout,
                    struct error *err)
{
    const size_t count = workers->slots.count;
    AUTO(free) struct pollfd *channels = xcalloc(count, sizeof *channels);
    for (size_t i = 0; i < count; i++) {
        const struct worker_slot *slot = &workers->slots.items[i];
        channels[i] = (struct pollfd){.fd = slot->busy ? slot->channel : -1, .events = POLLIN};
    }

    if (interrupt_poll(channels, count, timeout) == -EINTR)
        return error_set(err, -EINTR, "interrupted");
    for (size_t i = 0; i < count; i++)
        if (channels[i].revents)
            return take_message(&workers->slots.items[i], task->record, err);
    return NOTHING_CAME;
}

void auto_workers(struct workers *workers)
{
    for (EACH_ITEM(slot, workers->slots))
        if (slot->busy)
            sandbox_interrupt(&slot->keeper);
    for (EACH_ITEM(slot, workers->slots))
        while (slot->busy)
            take_message(slot, (struct coded){0}, NULL);
    for (EACH_ITEM(slot, workers->slots)) {
        if (slot->keeper.pid > 0)
            sandbox_stop(&slot->keeper);
        close(slot->channel);
        shared_unmap(slot->fatal_error, sizeof *slot->fatal_error);
    }
    if (workers->kept_fd > 0)
        close(workers->kept_fd);
    workers->kept_fd = 0;
    free(STEAL(workers->slots.items));
    workers->slots.count = workers->slots.capacity = 0;
}
