#include "harness/probe/leak/leaks.h"

#include "inject/agent/protocol.h"
#include "inject/arch/old_calls.h"
#include "inject/fault/effect.h"
#include "inject/process/remote.h"

#include <fcntl.h>
#include <stdio.h>

/* The kernel's default for fs.nr_open. It bounds a table that descriptors index. */
enum { MOST_DESCRIPTORS = 1 << 20 };

/* Calls that make descriptors, as do their predecessors. */
static const struct maker {
    long call;
    int pair_at; /* the argument that gets two of them, or 0 if the result is one */
} makers[] = {
    {SYS_openat, 0},         {SYS_openat2, 0},   {SYS_dup, 0},           {SYS_dup3, 0},
    {SYS_fcntl, 0},          {SYS_socket, 0},    {SYS_accept, 0},        {SYS_accept4, 0},
    {SYS_socketpair, 4},     {SYS_pipe2, 1},     {SYS_eventfd2, 0},      {SYS_epoll_create1, 0},
    {SYS_timerfd_create, 0}, {SYS_signalfd4, 0}, {SYS_inotify_init1, 0}, {SYS_memfd_create, 0},
    {SYS_pidfd_open, 0},     {SYS_mq_open, 0},
};

static struct call_set making_calls(void)
{
    struct call_set calls = {0};
    for (size_t i = 0; i < COUNT_OF(makers); i++)
        call_set_add(&calls, makers[i].call == SYS_fcntl ? CALL_DUPLICATING_FCNTL : makers[i].call);
    call_set_add_predecessors(&calls);
    return calls;
}

void leaks_forget(struct leak_watch *watch)
{
    watch->descriptors.count = 0;
    watch->report = (struct leak_report){0};
}

static const struct maker *maker_in(struct engine *engine, const struct thread *thread)
{
    const long call = call_successor(registers_call(&thread->registers));
    const int command = (int)registers_arg(&thread->registers, 1);
    if (thread->process->pid != engine_runner(engine) ||
        (call == SYS_fcntl && command != F_DUPFD && command != F_DUPFD_CLOEXEC))
        return NULL;
    for (size_t i = 0; i < COUNT_OF(makers); i++)
        if (makers[i].call == call)
            return &makers[i];
    return NULL;
}

static void on_return(struct probe *probe, struct thread *thread)
{
    struct leak_watch *watch = CONTAINER_OF(probe, struct leak_watch, probe);
    const struct maker *maker = maker_in(probe->engine, thread);
    const int64_t result = registers_result(&thread->registers);
    if (!maker || result < 0)
        return;
    int made[2] = {(int)result, -1};
    if (maker->pair_at)
        remote_read(thread->tid, registers_arg(&thread->registers, maker->pair_at - 1), made,
                    sizeof made);
    for (size_t i = 0; i < COUNT_OF(made) && made[i] >= 0 && made[i] < MOST_DESCRIPTORS; i++) {
        while (watch->descriptors.count <= (size_t)made[i])
            ARRAY_PUSH(watch->descriptors, (struct acquisition){NULL, NO_STEP});
        watch->descriptors.items[made[i]] = (struct acquisition){
            thread_stack(thread, SITE_DEPTH), engine_step(probe->engine, thread->tid)};
    }
}

static void note_descriptor(struct engine *engine, int fd, struct leak_watch *watch)
{
    const struct acquisition taken = (size_t)fd < watch->descriptors.count
                                         ? watch->descriptors.items[fd]
                                         : (struct acquisition){NULL, NO_STEP};
    char path[PATH_MAX], name[PATH_MAX];
    if (!procfs_fd_link(engine_runner(engine), fd, path) ||
        descriptor_is_kept(engine_runner(engine), fd, path, taken.stack) ||
        watch->report.descriptors++ > 0)
        return;
    /* The number in "pipe:[7]" differs from run to run. */
    if (starts_with(path, "pipe:") || starts_with(path, "socket:"))
        path[strcspn(path, ":")] = '\0';
    file_name(engine_naming(engine), path, name);
    snprintf(watch->report.file, sizeof watch->report.file, "%.150s", name);
    watch->report.taken = taken;
}

static void on_call(struct probe *probe, struct call *call, bool is_restart)
{
    (void)is_restart;
    call->thread->wants_return |= maker_in(probe->engine, call->thread) != NULL;
}

static bool answers(struct probe *probe, struct call *call)
{
    struct leak_watch *watch = CONTAINER_OF(probe, struct leak_watch, probe);
    struct engine *engine = probe->engine;
    if (call->number != AGENT_CALL || call_arg(call, 1) != AGENT_FIND_LEAKS ||
        call->thread->tid != engine_runner(engine))
        return false;
    AUTO(id_list) id_list descriptors = {0};
    procfs_list(engine_runner(engine), "fd", &descriptors);
    /* A runner starts with the standard streams alone. */
    for (EACH_ITEM(fd, descriptors))
        if (*fd > STDERR_FILENO)
            note_descriptor(engine, *fd, watch);
    blocks_find_lost(watch, call->thread, call_arg(call, 2), call_arg(call, 3));
    step_sync_progress(engine_plan(engine)->step_sync);
    call_refuse(call, 0);
    return true;
}

void leaks_init(struct leak_watch *watch, const struct allocations *allocations,
                struct extent history)
{
    *watch = (struct leak_watch){
        .probe = {.rank = PROBE_SERVICE,
                  .calls = making_calls(),
                  .answers = answers,
                  .on_call = on_call,
                  .on_return = on_return},
        .allocations = allocations,
        .history = history,
    };
}

bool leaks_found(const struct leak_report *report)
{
    return report->blocks || report->descriptors;
}

uint64_t leaks_identity(const struct leak_report *report)
{
    return report->taken.stack ? stack_signature(report->taken.stack) : 0;
}
