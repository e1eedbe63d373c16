/* The part of the sandbox that only a tracer can provide. */
#include "harness/run/engine_state.h"
#include "inject/arch/old_calls.h"
#include "inject/base/file.h"
#include "inject/fault/effect.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/syscall.h>

static const long timer_calls[] = {SYS_setitimer, SYS_timer_create};

static struct call_set guarded_calls(const struct sandbox *sandbox)
{
    const bool basic = sandbox_level(sandbox) == SANDBOX_BASIC;
    struct call_set calls =
        calls_with_traits(CALL_RENAMES | (basic ? CALL_CHANGES_METADATA | CALL_SIGNALS : 0));
    call_set_add(&calls, SYS_io_uring_setup);
    for (size_t i = 0; i < COUNT_OF(timer_calls); i++)
        call_set_add(&calls, timer_calls[i]);
    call_set_add_predecessors(&calls);
    return calls;
}

static bool changes_only_private_files(const struct engine *engine, struct call *call)
{
    const struct call_object *object = call_object(call);
    if (object->path[0] != '/' || (object->exists && object->status.st_nlink == 0))
        return true;
    /* glibc's lchmod goes through /proc/self, which for us would be another process. */
    AUTO(free)
    char *path = starts_with(object->path, "/proc/self/")
                     ? xformat("/proc/%d%s", call->thread->tid, object->path + strlen("/proc/self"))
                     : xstrdup(object->path);
    if (!call_follows_links(call))
        strrchr(path, '/')[1] = '\0';
    AUTO(free) char *real = path_resolve(path);
    return !real || sandbox_is_private(engine->sandbox, real);
}

static bool signals_only_the_run(const struct engine *engine, const struct call *call)
{
    const pid_t target = (pid_t)call_arg(call, 1);
    if (target == 0 || tracer_thread(&engine->tracer, target))
        return true;
    for (const struct process *process = engine->tracer.processes; process && target < -1;
         process = process->hh.next)
        if (getpgid(process->pid) == -target)
            return true;
    /* A child that has ended and not been waited for is no longer traced. */
    struct task_identity identity;
    return target > 0 && procfs_identity(target, &identity) &&
           tracer_process(&engine->tracer, identity.parent);
}

static bool renames_faithfully(struct engine *engine, struct call *call)
{
    struct call_object source;
    call_resolve(call, call->row->source, &source);
    const bool exchanges = call->number == SYS_renameat2 && call_arg(call, 5) & RENAME_EXCHANGE;
    if (!(source.kind == ON_DIRECTORY && sandbox_cannot_rename(engine->sandbox, source.path)) &&
        !(exchanges && sandbox_cannot_rename(engine->sandbox, call_object(call)->path)))
        return true;
    sandbox_use_copies(engine->sandbox);
    engine->result.end = RUN_SPOILT;
    return false;
}

static bool changes_files(const struct call *call)
{
    if (call->row->traits & CALL_OPENS)
        return call_open_flags(call) & (O_ACCMODE | O_CREAT | O_TRUNC);
    return call->row->traits & CALL_CHANGES_FILES;
}

static bool refuse(const struct call *call, int error)
{
    call_refuse(call, -error);
    return true;
}

/* Notes what the call means for the sandbox. True where it has been answered or abandoned. */
static bool intercepts(struct probe *probe, struct call *call)
{
    struct engine *engine = probe->engine;
    for (size_t i = 0; i < COUNT_OF(timer_calls); i++)
        engine->timers_armed |= call_successor(call->number) == timer_calls[i];
    /* Its calls would bypass the filter; programs fall back on plain ones. */
    if (call->number == SYS_io_uring_setup) {
        engine->result.used_io_uring = true;
        return refuse(call, ENOSYS);
    }
    if (!call->row)
        return false;
    const unsigned traits = call->row->traits;
    engine->dirty |= changes_files(call);
    if (traits & CALL_RENAMES)
        return !renames_faithfully(engine, call);
    if (sandbox_level(engine->sandbox) != SANDBOX_BASIC)
        return false;
    if (traits & CALL_CHANGES_METADATA && !changes_only_private_files(engine, call))
        return refuse(call, EROFS);
    if (traits & CALL_SIGNALS && !signals_only_the_run(engine, call))
        return refuse(call, ESRCH);
    return false;
}

struct probe guard_for(const struct sandbox *sandbox)
{
    return (struct probe){
        .rank = PROBE_GUARD, .calls = guarded_calls(sandbox), .spares = intercepts};
}
