#include "inject/variable/snapshot.h"

/* Threads get some rounds to come to rest; then the running ones are stopped, and at last all. */
enum { WAITING_ROUNDS = 4, ALL_ROUNDS = 12, PAUSE_MICROSECONDS = 50 };

/* Returns whether it is at rest. `switches` grows whenever a thread has run and rests again. */
static bool observe(pid_t tid, uint64_t *switches)
{
    char status[8192];
    if (!procfs_read(tid, "status", status, sizeof status))
        return true;
    *switches += procfs_field(status, "\nvoluntary_ctxt_switches:", 10) +
                 procfs_field(status, "\nnonvoluntary_ctxt_switches:", 10);
    return !strstr(status, "\nState:\tR");
}

static bool all_rest(const struct tracer *tracer, const struct process *process, bool stop_running,
                     uint64_t *switches)
{
    for (EACH_THREAD(thread, tracer)) {
        uint64_t own = 0;
        if (thread->process != process || thread->stopped)
            continue;
        if (!observe(thread->tid, &own)) {
            own = 0;
            if (!stop_running || !tracer_freeze(thread) || !observe(thread->tid, &own))
                return false;
        }
        *switches += own;
    }
    return true;
}

void snapshot_at_rest(const struct tracer *tracer, const struct process *process, bool stop_all,
                      struct snapshot *snapshot)
{
    for (int round = 0; !stop_all && round < ALL_ROUNDS; round++) {
        uint64_t before = 0, after = 0;
        if (!all_rest(tracer, process, round >= WAITING_ROUNDS, &before)) {
            usleep(PAUSE_MICROSECONDS);
            continue;
        }
        snapshot->take(snapshot);
        if (all_rest(tracer, process, false, &after) && before == after)
            return;
    }
    for (EACH_THREAD(thread, tracer))
        if (thread->process == process)
            tracer_freeze(thread);
    snapshot->take(snapshot);
}
