/* Ends traced processes, and waits until they are gone. */
#include "inject/process/procfs.h"
#include "inject/trace/threads.h"

#include <errno.h>
#include <sys/wait.h>

void tracer_kill(struct tracer *tracer, pid_t pid)
{
    const struct process *process = tracer_process(tracer, pid);
    if (!process)
        return;
    kill(pid, SIGKILL);
    while (tracer_process(tracer, pid)) {
        int status = 0;
        const pid_t tid = (pid_t)TEMP_FAILURE_RETRY(waitpid(-1, &status, __WALL));
        if (tid < 0)
            return;
        struct thread *thread = tracer_thread(tracer, tid);
        if (WIFSTOPPED(status)) {
            /* To let it run would take its call past the sandbox's guard. */
            (thread ? thread : thread_adopt(tracer, tid))->unreported = status;
            tracer->may_have_unreported = true;
        } else if (thread) {
            thread_remove(tracer, thread);
        }
    }
}

/* Orphans come to us. One that was forked as its parent died has not reported yet. */
static bool kill_strays(const pid_t *spared, size_t spared_count)
{
    AUTO(id_list) id_list children = procfs_children(getpid());
    bool any = false;
    for (EACH_ITEM(child, children)) {
        bool is_stray = true;
        for (size_t i = 0; i < spared_count; i++)
            is_stray &= *child != spared[i];
        if (is_stray)
            kill(*child, SIGKILL);
        any |= is_stray;
    }
    return any;
}

void tracer_kill_all(struct tracer *tracer, const pid_t *spared, size_t spared_count)
{
    const bool may_have_strays = tracer->processes || tracer->processes_seen > 1;
    for (EACH_PROCESS(process, tracer))
        kill(process->pid, SIGKILL);
    while (tracer->threads || (may_have_strays && kill_strays(spared, spared_count))) {
        int status = 0;
        const pid_t tid = waitpid(-1, &status, __WALL);
        struct thread *thread = tid > 0 ? tracer_thread(tracer, tid) : tracer->threads;
        if (tid > 0 && WIFSTOPPED(status))
            kill(tid, SIGKILL);
        else if (thread && (tid > 0 || errno == ECHILD))
            thread_remove(tracer, thread);
    }
    tracer->processes_seen = 0;
}
