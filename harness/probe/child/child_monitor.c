#include "harness/probe/child/child_monitor.h"

#include "harness/base/shared_memory.h"
#include "harness/run/engine.h"
#include "inject/base/file.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/wait.h>

struct ward {
    const struct stack *last_words;
    bool dying;    /* and it began before the runner's end could have caused it */
    bool draining; /* it was killed, and its descendants have yet to follow */
};

struct child_monitor {
    struct registry *registry;
    char *folder;
    bool private_network, echo;
    struct ward slots[REGISTRY_PROCESSES];
    off_t echoed[REGISTRY_PROCESSES];
};

static void empty(struct child_monitor *child_monitor)
{
    struct registry *registry = child_monitor->registry;
    for (size_t i = 0; i < registry_count(registry); i++) {
        memset(&registry->processes[i], 0, offsetof(struct mh_process, recipe));
        child_monitor->slots[i] = (struct ward){0};
        child_monitor->echoed[i] = 0;
    }
    memset(registry, 0, offsetof(struct registry, ports));
    registry->inspection.asker = 0;
    registry->keeps_all_output = child_monitor->echo;
    registry->private_network = child_monitor->private_network;
    strncpy(registry->folder, child_monitor->folder, sizeof registry->folder - 1);
}

struct child_monitor *child_monitor_new(const char *folder, bool private_network, bool echo)
{
    struct child_monitor *child_monitor = xmalloc(sizeof *child_monitor);
    *child_monitor = (struct child_monitor){shared_map(sizeof *child_monitor->registry),
                                            xstrdup(folder), private_network, .echo = echo};
    empty(child_monitor);
    return child_monitor;
}

struct registry *child_monitor_registry(const struct child_monitor *child_monitor)
{
    return child_monitor->registry;
}

static int open_output(const struct child_monitor *child_monitor, size_t slot, int flags)
{
    AUTO(free) char *path = xformat(REGISTRY_OUTPUT_FORMAT, child_monitor->folder, slot);
    return open(path, flags | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
}

char *child_monitor_output_tail(const struct child_monitor *child_monitor, size_t slot)
{
    AUTO(fd) const int fd = open_output(child_monitor, slot, O_RDONLY);
    return output_tail(fd);
}

uint64_t child_monitor_output_size(const struct child_monitor *child_monitor)
{
    uint64_t size = 0;
    for (size_t i = 0; child_monitor && i < registry_count(child_monitor->registry); i++) {
        AUTO(fd) const int fd = open_output(child_monitor, i, O_RDONLY);
        struct stat status = {0};
        fstat(fd, &status);
        size += (uint64_t)status.st_size;
    }
    return size;
}

static void echo_output(struct child_monitor *child_monitor)
{
    for (size_t i = 0; child_monitor->echo && i < registry_count(child_monitor->registry); i++) {
        AUTO(fd) const int fd = open_output(child_monitor, i, O_RDONLY);
        char block[4096];
        for (ssize_t length = 0;
             (length = pread(fd, block, sizeof block, child_monitor->echoed[i])) > 0;
             child_monitor->echoed[i] += length)
            fd_write_all(STDERR_FILENO, block, (size_t)length);
    }
}

void child_monitor_forget(struct child_monitor *child_monitor)
{
    if (!child_monitor)
        return;
    for (size_t i = 0; i < registry_count(child_monitor->registry); i++) {
        const int fd = open_output(child_monitor, i, O_WRONLY | O_TRUNC);
        auto_fd(&fd);
    }
    empty(child_monitor);
}

static void record_end(struct child_monitor *child_monitor, size_t slot, enum process_life life)
{
    child_monitor->slots[slot] = (struct ward){0};
    word_publish(&child_monitor->registry->processes[slot].life, life);
}

static bool is_running(const struct child_monitor *child_monitor, size_t slot)
{
    return atomic_load(&child_monitor->registry->processes[slot].life) == LIFE_RUNNING;
}

static void record_unseen_end(struct child_monitor *child_monitor, size_t slot)
{
    child_monitor->registry->processes[slot].status = SIGKILL;
    record_end(child_monitor, slot, LIFE_ENDED);
}

void child_monitor_on_all_killed(struct child_monitor *child_monitor)
{
    if (!child_monitor)
        return;
    for (size_t i = 0; i < registry_count(child_monitor->registry); i++)
        if (is_running(child_monitor, i))
            record_unseen_end(child_monitor, i);
    echo_output(child_monitor);
}

void child_monitor_restart(struct child_monitor *child_monitor)
{
    struct registry *registry = child_monitor->registry;
    for (size_t i = 0; i < registry_count(registry); i++) {
        struct mh_process *process = &registry->processes[i];
        process->paused = process->awaited = false;
        if (process->life == LIFE_UNBORN)
            process->status = SIGKILL;
        record_end(child_monitor, i, LIFE_ENDED);
    }
    for (size_t i = 0; i < REGISTRY_EXEMPT; i++)
        registry->exempt[i] = 0;
    registry->exempt_count = 0;
    registry->inspection.asker = 0;
    registry->closing = false;
}

void child_monitor_catch_up(struct engine *engine)
{
    struct child_monitor *child_monitor = engine->child_monitor;
    for (size_t i = 0; child_monitor && i < registry_count(child_monitor->registry); i++)
        if (is_running(child_monitor, i) &&
            !tracer_process(&engine->tracer, child_monitor->registry->processes[i].pid))
            record_unseen_end(child_monitor, i);
}

/* Or -1. */
static ssize_t slot_of(const struct child_monitor *child_monitor, pid_t pid)
{
    for (size_t i = 0; child_monitor && i < registry_count(child_monitor->registry); i++)
        if (is_running(child_monitor, i) && child_monitor->registry->processes[i].pid == pid)
            return (ssize_t)i;
    return -1;
}

void child_monitor_on_exec(struct child_monitor *child_monitor, struct process *process)
{
    const ssize_t slot = slot_of(child_monitor, process->pid);
    if (slot < 0)
        return;
    process->family.number = (size_t)slot + 1;
    snprintf(process->family.name, sizeof process->family.name, "%.63s",
             child_monitor->registry->processes[slot].name);
}

/*
 * A server's end can kill its client, and a client's end can make its server leave. The runner is
 * stopped here with its descriptors open, so a process that is already on its way out came first.
 */
static void note_who_is_dying(struct child_monitor *child_monitor)
{
    for (size_t i = 0;
         i < registry_count(child_monitor->registry) && !child_monitor->registry->closing; i++)
        child_monitor->slots[i].dying |=
            is_running(child_monitor, i) &&
            procfs_is_exiting(child_monitor->registry->processes[i].pid);
}

void child_monitor_on_last_words(struct engine *engine, const struct thread *thread, int signal)
{
    struct child_monitor *child_monitor = engine->child_monitor;
    if (!child_monitor)
        return;
    if (thread->process->pid == engine->runner)
        note_who_is_dying(child_monitor);
    const ssize_t slot = slot_of(child_monitor, thread->process->pid);
    if (slot < 0 || child_monitor->registry->processes[slot].permissions & MAY_END ||
        (signal && !procfs_signal_is_default(thread->tid, signal)))
        return;
    process_program(thread->process);
    child_monitor->slots[slot].last_words = thread_stack(thread, BACKTRACE_DEPTH);
}

static bool was_killed_on_request(const struct mh_process *entry, int status)
{
    return entry->permissions & MAY_BE_KILLED && WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL;
}

static bool is_unasked(const struct engine *engine, size_t slot, int status)
{
    const struct child_monitor *child_monitor = engine->child_monitor;
    const struct mh_process *entry = &child_monitor->registry->processes[slot];
    if (entry->permissions & MAY_END || was_killed_on_request(entry, status))
        return false;
    return child_monitor->slots[slot].dying ||
           (!child_monitor->registry->closing && engine->runner &&
            !procfs_is_exiting(engine->runner));
}

/* Returns whether there were any. */
static bool kill_descendants(const struct tracer *tracer, size_t slot)
{
    bool any = false;
    for (const struct process *process = tracer->processes; process; process = process->hh.next) {
        if (process->family.number == slot + 1) {
            kill(process->pid, SIGKILL);
            any = true;
        }
    }
    return any;
}

static void record_death(struct run_result *result, const struct process *process, size_t slot,
                         int status, const struct stack *last_words, bool crashed)
{
    result->end = RUN_CRASHED;
    if (result->death.happened)
        return;
    result->death = (struct death){true, crashed, slot, status, .stack = last_words};
    memcpy(result->death.program, process->program, sizeof result->death.program);
    /* An earlier crash is the client's, which this one caused. */
    if (crashed)
        result->crashes.items[0] = result->crashes.items[result->crashes.count - 1];
    else
        result->crashes.count = 0;
}

void child_monitor_on_end(struct engine *engine, const struct process *process, int status,
                          bool crashed)
{
    struct child_monitor *child_monitor = engine->child_monitor;
    const ssize_t own = slot_of(child_monitor, process->pid);
    if (own < 0 && !(child_monitor && process->family.number))
        return;
    const size_t slot = own < 0 ? process->family.number - 1 : (size_t)own;
    struct mh_process *entry = &child_monitor->registry->processes[slot];
    struct ward *ward = &child_monitor->slots[slot];
    const bool lost =
        engine->plan->ends_at_crash && (crashed || (own >= 0 && is_unasked(engine, slot, status)));
    if (lost)
        record_death(&engine->result, process, slot, status, ward->last_words, crashed);
    if (own >= 0) {
        entry->status = status;
        ward->draining = was_killed_on_request(entry, status);
    }
    if (ward->draining ? !kill_descendants(&engine->tracer, slot) : own >= 0)
        record_end(child_monitor, slot, lost ? LIFE_LOST : LIFE_ENDED);
}

bool child_monitor_are_dying(const struct child_monitor *child_monitor)
{
    for (size_t i = 0; child_monitor && i < registry_count(child_monitor->registry); i++)
        if (child_monitor->slots[i].dying)
            return true;
    return false;
}

bool child_monitor_exempt(const struct child_monitor *child_monitor, pid_t thread)
{
    for (size_t i = 0;
         child_monitor && child_monitor->registry->exempt_count && i < REGISTRY_EXEMPT; i++)
        if (child_monitor->registry->exempt[i] == thread)
            return true;
    return false;
}
