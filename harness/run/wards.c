#include "harness/run/wards.h"

#include "harness/run/engine.h"
#include "harness/run/shared.h"
#include "inject/base/file.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/wait.h>

struct ward {
    const struct stack *last_words;
    bool dying;    /* and it began before the runner's end could have caused it */
    bool draining; /* it was killed, and its descendants have yet to follow */
};

struct wards {
    struct registry *registry;
    char *folder;
    bool private_network, echo;
    struct ward slots[REGISTRY_PROCESSES];
    off_t echoed[REGISTRY_PROCESSES];
};

static void empty(struct wards *wards)
{
    struct registry *registry = wards->registry;
    for (size_t i = 0; i < registry_count(registry); i++) {
        memset(&registry->processes[i], 0, offsetof(struct mh_process, recipe));
        wards->slots[i] = (struct ward){0};
        wards->echoed[i] = 0;
    }
    memset(registry, 0, offsetof(struct registry, ports));
    registry->inspection.asker = 0;
    registry->keeps_all_output = wards->echo;
    registry->private_network = wards->private_network;
    strncpy(registry->folder, wards->folder, sizeof registry->folder - 1);
}

struct wards *wards_new(const char *folder, bool private_network, bool echo)
{
    struct wards *wards = xmalloc(sizeof *wards);
    *wards = (struct wards){shared_map(sizeof *wards->registry), xstrdup(folder), private_network,
                            .echo = echo};
    empty(wards);
    return wards;
}

struct registry *wards_registry(const struct wards *wards)
{
    return wards->registry;
}

static int open_output(const struct wards *wards, size_t slot, int flags)
{
    AUTO(free) char *path = xformat(REGISTRY_OUTPUT_FORMAT, wards->folder, slot);
    return open(path, flags | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
}

char *wards_output_tail(const struct wards *wards, size_t slot)
{
    AUTO(fd) const int fd = open_output(wards, slot, O_RDONLY);
    return output_tail(fd);
}

uint64_t wards_output_size(const struct wards *wards)
{
    uint64_t size = 0;
    for (size_t i = 0; wards && i < registry_count(wards->registry); i++) {
        AUTO(fd) const int fd = open_output(wards, i, O_RDONLY);
        struct stat status = {0};
        fstat(fd, &status);
        size += (uint64_t)status.st_size;
    }
    return size;
}

static void echo_output(struct wards *wards)
{
    for (size_t i = 0; wards->echo && i < registry_count(wards->registry); i++) {
        AUTO(fd) const int fd = open_output(wards, i, O_RDONLY);
        char block[4096];
        for (ssize_t length = 0; (length = pread(fd, block, sizeof block, wards->echoed[i])) > 0;
             wards->echoed[i] += length)
            fd_write_all(STDERR_FILENO, block, (size_t)length);
    }
}

void wards_forget(struct wards *wards)
{
    if (!wards)
        return;
    for (size_t i = 0; i < registry_count(wards->registry); i++) {
        const int fd = open_output(wards, i, O_WRONLY | O_TRUNC);
        auto_fd(&fd);
    }
    empty(wards);
}

static void record_end(struct wards *wards, size_t slot, enum process_life life)
{
    wards->slots[slot] = (struct ward){0};
    word_publish(&wards->registry->processes[slot].life, life);
}

static bool is_running(const struct wards *wards, size_t slot)
{
    return atomic_load(&wards->registry->processes[slot].life) == LIFE_RUNNING;
}

static void record_unseen_end(struct wards *wards, size_t slot)
{
    wards->registry->processes[slot].status = SIGKILL;
    record_end(wards, slot, LIFE_ENDED);
}

void wards_on_all_killed(struct wards *wards)
{
    if (!wards)
        return;
    for (size_t i = 0; i < registry_count(wards->registry); i++)
        if (is_running(wards, i))
            record_unseen_end(wards, i);
    echo_output(wards);
}

void wards_restart(struct wards *wards)
{
    struct registry *registry = wards->registry;
    for (size_t i = 0; i < registry_count(registry); i++) {
        struct mh_process *process = &registry->processes[i];
        process->paused = process->awaited = false;
        if (process->life == LIFE_UNBORN)
            process->status = SIGKILL;
        record_end(wards, i, LIFE_ENDED);
    }
    for (size_t i = 0; i < REGISTRY_EXEMPT; i++)
        registry->exempt[i] = 0;
    registry->exempt_count = 0;
    registry->inspection.asker = 0;
    registry->closing = false;
}

void wards_catch_up(struct engine *engine)
{
    struct wards *wards = engine->wards;
    for (size_t i = 0; wards && i < registry_count(wards->registry); i++)
        if (is_running(wards, i) &&
            !tracer_process(&engine->tracer, wards->registry->processes[i].pid))
            record_unseen_end(wards, i);
}

/* Or -1. */
static ssize_t slot_of(const struct wards *wards, pid_t pid)
{
    for (size_t i = 0; wards && i < registry_count(wards->registry); i++)
        if (is_running(wards, i) && wards->registry->processes[i].pid == pid)
            return (ssize_t)i;
    return -1;
}

void wards_on_exec(struct wards *wards, struct process *process)
{
    const ssize_t slot = slot_of(wards, process->pid);
    if (slot < 0)
        return;
    process->family.number = (size_t)slot + 1;
    snprintf(process->family.name, sizeof process->family.name, "%.63s",
             wards->registry->processes[slot].name);
}

/*
 * A server's end can kill its client, and a client's end can make its server leave. The runner is
 * stopped here with its descriptors open, so a process that is already on its way out came first.
 */
static void note_who_is_dying(struct wards *wards)
{
    for (size_t i = 0; i < registry_count(wards->registry) && !wards->registry->closing; i++)
        wards->slots[i].dying |=
            is_running(wards, i) && procfs_is_exiting(wards->registry->processes[i].pid);
}

void wards_on_last_words(struct engine *engine, const struct thread *thread, int signal)
{
    struct wards *wards = engine->wards;
    if (!wards)
        return;
    if (thread->process->pid == engine->runner)
        note_who_is_dying(wards);
    const ssize_t slot = slot_of(wards, thread->process->pid);
    if (slot < 0 || wards->registry->processes[slot].permissions & MAY_END ||
        (signal && !procfs_signal_is_default(thread->tid, signal)))
        return;
    process_program(thread->process);
    wards->slots[slot].last_words = thread_stack(thread, BACKTRACE_DEPTH);
}

static bool was_killed_on_request(const struct mh_process *entry, int status)
{
    return entry->permissions & MAY_BE_KILLED && WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL;
}

static bool is_unasked(const struct engine *engine, size_t slot, int status)
{
    const struct wards *wards = engine->wards;
    const struct mh_process *entry = &wards->registry->processes[slot];
    if (entry->permissions & MAY_END || was_killed_on_request(entry, status))
        return false;
    return wards->slots[slot].dying ||
           (!wards->registry->closing && engine->runner && !procfs_is_exiting(engine->runner));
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

void wards_on_end(struct engine *engine, const struct process *process, int status, bool crashed)
{
    struct wards *wards = engine->wards;
    const ssize_t own = slot_of(wards, process->pid);
    if (own < 0 && !(wards && process->family.number))
        return;
    const size_t slot = own < 0 ? process->family.number - 1 : (size_t)own;
    struct mh_process *entry = &wards->registry->processes[slot];
    struct ward *ward = &wards->slots[slot];
    const bool lost =
        engine->plan->ends_at_crash && (crashed || (own >= 0 && is_unasked(engine, slot, status)));
    if (lost)
        record_death(&engine->result, process, slot, status, ward->last_words, crashed);
    if (own >= 0) {
        entry->status = status;
        ward->draining = was_killed_on_request(entry, status);
    }
    if (ward->draining ? !kill_descendants(&engine->tracer, slot) : own >= 0)
        record_end(wards, slot, lost ? LIFE_LOST : LIFE_ENDED);
}

bool wards_are_dying(const struct wards *wards)
{
    for (size_t i = 0; wards && i < registry_count(wards->registry); i++)
        if (wards->slots[i].dying)
            return true;
    return false;
}

bool wards_exempt(const struct wards *wards, pid_t thread)
{
    for (size_t i = 0; wards && wards->registry->exempt_count && i < REGISTRY_EXEMPT; i++)
        if (wards->registry->exempt[i] == thread)
            return true;
    return false;
}
