#include "harness/probe/child/child_monitor.h"

#include "harness/base/shared_memory.h"
#include "inject/base/file.h"
#include "inject/variable/inspector.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/wait.h>

struct child {
    const struct stack *exit_stack;
    bool dying;    /* and it began before the runner's end could have caused it */
    bool draining; /* it was killed, and its descendants have yet to follow */
};

struct child_monitor {
    struct probe probe;
    struct inspector *inspector; /* NULL until a variable is read */
    struct death death;
    struct registry *registry;
    const char *folder;
    bool private_network, echo;
    struct child slots[REGISTRY_PROCESSES];
    off_t echoed[REGISTRY_PROCESSES];
};

static struct child_monitor *monitor_of(struct probe *probe)
{
    return CONTAINER_OF(probe, struct child_monitor, probe);
}

static void empty(struct child_monitor *monitor)
{
    struct registry *registry = monitor->registry;
    for (size_t i = 0; i < registry_count(registry); i++) {
        memset(&registry->processes[i], 0, offsetof(struct mh_process, request));
        monitor->slots[i] = (struct child){0};
        monitor->echoed[i] = 0;
    }
    memset(registry, 0, offsetof(struct registry, ports));
    registry->inspection.asker = 0;
    registry->keeps_all_output = monitor->echo;
    registry->private_network = monitor->private_network;
    strncpy(registry->folder, monitor->folder, sizeof registry->folder - 1);
}

struct registry *child_monitor_registry(const struct child_monitor *monitor)
{
    return monitor->registry;
}

int child_monitor_open_output(const struct child_monitor *monitor, size_t slot, int flags)
{
    AUTO(free) char *path = xformat(REGISTRY_OUTPUT_FORMAT, monitor->folder, slot);
    return open(path, flags | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
}

char *child_monitor_output_tail(const struct child_monitor *monitor, size_t slot)
{
    AUTO(fd) const int fd = child_monitor_open_output(monitor, slot, O_RDONLY);
    return output_tail(fd);
}

uint64_t child_monitor_output_size(const struct child_monitor *monitor)
{
    uint64_t size = 0;
    for (size_t i = 0; i < registry_count(monitor->registry); i++) {
        AUTO(fd) const int fd = child_monitor_open_output(monitor, i, O_RDONLY);
        struct stat status = {0};
        fstat(fd, &status);
        size += (uint64_t)status.st_size;
    }
    return size;
}

static void echo_output(struct child_monitor *monitor)
{
    for (size_t i = 0; monitor->echo && i < registry_count(monitor->registry); i++) {
        AUTO(fd) const int fd = child_monitor_open_output(monitor, i, O_RDONLY);
        char block[4096];
        for (ssize_t length = 0; (length = pread(fd, block, sizeof block, monitor->echoed[i])) > 0;
             monitor->echoed[i] += length)
            fd_write_all(STDERR_FILENO, block, (size_t)length);
    }
}

/* The processes are gone, and their output has been looked at. */
static void on_begin(struct probe *probe)
{
    struct child_monitor *monitor = monitor_of(probe);
    for (size_t i = 0; i < registry_count(monitor->registry); i++) {
        const int fd = child_monitor_open_output(monitor, i, O_WRONLY | O_TRUNC);
        auto_fd(&fd);
    }
    empty(monitor);
}

static void record_end(struct child_monitor *monitor, size_t slot, enum process_state state)
{
    monitor->slots[slot] = (struct child){0};
    word_publish(&monitor->registry->processes[slot].state, state);
}

static bool is_running(const struct child_monitor *monitor, size_t slot)
{
    return atomic_load(&monitor->registry->processes[slot].state) == PROCESS_RUNNING;
}

static void record_unseen_end(struct child_monitor *monitor, size_t slot)
{
    monitor->registry->processes[slot].status = SIGKILL;
    record_end(monitor, slot, PROCESS_ENDED);
}

static void on_all_killed(struct probe *probe)
{
    struct child_monitor *monitor = monitor_of(probe);
    for (size_t i = 0; i < registry_count(monitor->registry); i++)
        if (is_running(monitor, i))
            record_unseen_end(monitor, i);
    echo_output(monitor);
}

void child_monitor_restart(struct child_monitor *monitor)
{
    struct registry *registry = monitor->registry;
    for (size_t i = 0; i < registry_count(registry); i++) {
        struct mh_process *process = &registry->processes[i];
        process->paused = process->awaited = false;
        if (process->state == PROCESS_UNSTARTED)
            process->status = SIGKILL;
        record_end(monitor, i, PROCESS_ENDED);
    }
    for (size_t i = 0; i < REGISTRY_EXEMPT; i++)
        registry->exempt[i] = 0;
    registry->exempt_count = 0;
    registry->inspection.asker = 0;
    registry->closing = false;
}

void child_monitor_catch_up(struct child_monitor *monitor)
{
    for (size_t i = 0; i < registry_count(monitor->registry); i++)
        if (is_running(monitor, i) && !tracer_process(engine_tracer(monitor->probe.engine),
                                                      monitor->registry->processes[i].pid))
            record_unseen_end(monitor, i);
}

/* Or -1. */
static ssize_t slot_of(const struct child_monitor *monitor, pid_t pid)
{
    for (size_t i = 0; i < registry_count(monitor->registry); i++)
        if (is_running(monitor, i) && monitor->registry->processes[i].pid == pid)
            return (ssize_t)i;
    return -1;
}

static void on_exec(struct probe *probe, struct thread *thread)
{
    struct child_monitor *monitor = monitor_of(probe);
    struct process *process = thread->process;
    const ssize_t slot = slot_of(monitor, process->pid);
    if (slot < 0)
        return;
    process->family.number = (size_t)slot + 1;
    snprintf(process->family.name, sizeof process->family.name, "%.63s",
             monitor->registry->processes[slot].name);
}

/*
 * A server's end can kill its client, and a client's end can make its server leave. The runner is
 * stopped here with its descriptors open, so a process that is already on its way out came first.
 */
static void note_who_is_dying(struct child_monitor *monitor)
{
    for (size_t i = 0; i < registry_count(monitor->registry) && !monitor->registry->closing; i++)
        monitor->slots[i].dying |=
            is_running(monitor, i) && procfs_is_exiting(monitor->registry->processes[i].pid);
}

static void on_exiting(struct probe *probe, const struct thread *thread, int signal)
{
    struct child_monitor *monitor = monitor_of(probe);
    if (thread->process->pid == engine_runner(probe->engine))
        note_who_is_dying(monitor);
    const ssize_t slot = slot_of(monitor, thread->process->pid);
    if (slot < 0 || monitor->registry->processes[slot].permissions & MAY_END ||
        (signal && !procfs_signal_is_default(thread->tid, signal)))
        return;
    process_program(thread->process);
    monitor->slots[slot].exit_stack = thread_stack(thread, BACKTRACE_DEPTH);
}

static bool answers(struct probe *probe, struct call *call)
{
    struct child_monitor *monitor = monitor_of(probe);
    struct inspection *request = &monitor->registry->inspection;
    if (call->number != INSPECTION_CALL || atomic_load(&request->asker) != call->thread->tid)
        return false;
    monitor->inspector = monitor->inspector ?: inspector_new();
    request->outcome = inspection_answer(request, monitor->inspector, probe->engine);
    return true;
}

static bool was_killed_on_request(const struct mh_process *entry, int status)
{
    return entry->permissions & MAY_BE_KILLED && WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL;
}

static bool is_unasked(const struct child_monitor *monitor, size_t slot, int status)
{
    const pid_t runner = engine_runner(monitor->probe.engine);
    const struct mh_process *entry = &monitor->registry->processes[slot];
    if (entry->permissions & MAY_END || was_killed_on_request(entry, status))
        return false;
    return monitor->slots[slot].dying ||
           (!monitor->registry->closing && runner && !procfs_is_exiting(runner));
}

/* Returns whether there were any. */
static bool kill_descendants(const struct tracer *tracer, size_t slot)
{
    bool any = false;
    for (EACH_PROCESS(process, tracer)) {
        if (process->family.number == slot + 1) {
            kill(process->pid, SIGKILL);
            any = true;
        }
    }
    return any;
}

static void record_death(struct child_monitor *monitor, const struct process *process, size_t slot,
                         int status, bool crashed)
{
    engine_stop(monitor->probe.engine, RUN_CRASHED);
    if (monitor->death.happened)
        return;
    monitor->death =
        (struct death){true, crashed, slot, status, .stack = monitor->slots[slot].exit_stack};
    memcpy(monitor->death.program, process->program, sizeof monitor->death.program);
    /* An earlier crash is the client's, which this one caused. */
    struct crash_list *crashes = engine_crashes(monitor->probe.engine);
    if (crashed)
        crashes->items[0] = crashes->items[crashes->count - 1];
    else
        crashes->count = 0;
}

static void on_process_end(struct probe *probe, const struct process *process, int status,
                           bool crashed)
{
    struct child_monitor *monitor = monitor_of(probe);
    struct engine *engine = probe->engine;
    const ssize_t own = slot_of(monitor, process->pid);
    if (own < 0 && !process->family.number)
        return;
    const size_t slot = own < 0 ? process->family.number - 1 : (size_t)own;
    struct mh_process *entry = &monitor->registry->processes[slot];
    struct child *child = &monitor->slots[slot];
    const bool lost = engine_plan(engine)->ends_at_crash &&
                      (crashed || (own >= 0 && is_unasked(monitor, slot, status)));
    if (lost)
        record_death(monitor, process, slot, status, crashed);
    if (own >= 0) {
        entry->status = status;
        child->draining = was_killed_on_request(entry, status);
    }
    if (child->draining ? !kill_descendants(engine_tracer(engine), slot) : own >= 0)
        record_end(monitor, slot, lost ? PROCESS_LOST : PROCESS_ENDED);
}

/* A process that began to die before the runner did is the cause, so its end is waited for. */
static bool awaits_an_end(struct probe *probe)
{
    const struct child_monitor *monitor = monitor_of(probe);
    for (size_t i = 0; !monitor->death.happened && i < registry_count(monitor->registry); i++)
        if (monitor->slots[i].dying)
            return true;
    return false;
}

static bool is_exempt(struct probe *probe, struct call *call)
{
    const struct registry *registry = monitor_of(probe)->registry;
    for (size_t i = 0; registry->exempt_count && i < REGISTRY_EXEMPT; i++)
        if (registry->exempt[i] == call->thread->tid)
            return true;
    return false;
}

static void on_continue(struct probe *probe)
{
    monitor_of(probe)->death = (struct death){0};
    child_monitor_catch_up(monitor_of(probe));
}

static int on_start(struct probe *probe, struct launch *launch, struct error *err)
{
    (void)launch, (void)err;
    on_continue(probe);
    return 0;
}

/* The death may have come while it was waited for, after the runner's own end. */
static int on_finish(struct probe *probe, struct error *err)
{
    (void)err;
    if (monitor_of(probe)->death.happened)
        engine_stop(probe->engine, RUN_CRASHED);
    return 0;
}

static uint64_t output_size(struct probe *probe)
{
    return child_monitor_output_size(monitor_of(probe));
}

struct child_monitor *child_monitor_new(struct engine *engine, bool private_network, bool echo)
{
    struct child_monitor *monitor = xmalloc(sizeof *monitor);
    *monitor = (struct child_monitor){
        .probe = {.rank = PROBE_SERVICE,
                  .on_begin = on_begin,
                  .on_start = on_start,
                  .on_continue = on_continue,
                  .on_finish = on_finish,
                  .on_all_killed = on_all_killed,
                  .spares = is_exempt,
                  .on_exec = on_exec,
                  .answers = answers,
                  .on_exiting = on_exiting,
                  .on_process_end = on_process_end,
                  .awaits_an_end = awaits_an_end,
                  .output_size = output_size},
        .registry = shared_map(sizeof *monitor->registry),
        .folder = sandbox_harness_directory(engine_sandbox(engine)),
        .private_network = private_network,
        .echo = echo,
    };
    call_set_add(&monitor->probe.calls, SYS_exit_group);
    call_set_add(&monitor->probe.calls, INSPECTION_CALL);
    empty(monitor);
    engine_add_probe(engine, &monitor->probe);
    return monitor;
}

const struct death *child_monitor_death(const struct child_monitor *monitor)
{
    return &monitor->death;
}

ssize_t child_monitor_awaited(const struct child_monitor *monitor)
{
    for (size_t i = 0; i < registry_count(monitor->registry); i++)
        if (monitor->registry->processes[i].awaited)
            return (ssize_t)i;
    return -1;
}
