/* Ends a run that hangs, outgrows a limit, or is no longer wanted, by setting its `result.end`. */
#include "harness/run/engine_state.h"
#include "harness/run/usage.h"
#include "inject/arch/old_calls.h"
#include "inject/base/clock.h"

#include <inttypes.h>
#include <linux/futex.h>
#include <sched.h>
#include <stdio.h>
#include <sys/param.h>
#include <sys/syscall.h>

/* For an interrupted runner to end its step and clean up, while Ctrl-C still feels prompt. */
static const int64_t grace = 300 * MILLISECOND;

/* A pipe or a terminal has a reader who can end the flow, so only a file counts. */
static uint64_t inherited_output(const struct launch *launch, int fd)
{
    struct stat status;
    return launch->streams[fd] == fd && fstat(fd, &status) == 0 && S_ISREG(status.st_mode)
               ? (uint64_t)status.st_size
               : 0;
}

void watchdog_start(struct watchdog *watchdog, const struct engine *engine)
{
    *watchdog = (struct watchdog){.last_look = clock_now()};
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++)
        watchdog->earlier_output[fd] = inherited_output(&engine->plan->launch, fd);
}

static uint64_t measure_output(const struct watchdog *watchdog, const struct launch *launch)
{
    uint64_t output = usage_output(launch);
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++) {
        const uint64_t size = inherited_output(launch, fd);
        output = MAX(output, size - MIN(size, watchdog->earlier_output[fd]));
    }
    return output;
}

static void check_limit(struct engine *engine, uint64_t used, uint64_t limit, const char *what,
                        const char *option)
{
    if (used <= limit || engine->result.end != RUN_EXITED)
        return;
    engine->result.end = RUN_OVER_LIMIT;
    snprintf(engine->result.limit, sizeof engine->result.limit,
             "went past the limit of %" PRIu64 " %s (%s)", limit, what, option);
}

void watchdog_check_tasks(struct engine *engine, uint64_t zombies)
{
    check_limit(engine, HASH_COUNT(engine->tracer.threads) + zombies, engine->plan->limits.tasks,
                "processes and threads", "--max-tasks");
}

static uint64_t mebibytes(uint64_t bytes)
{
    return howmany(bytes, 1 << 20);
}

static void check_limits(const struct watchdog *watchdog, struct engine *engine)
{
    const struct limits *limits = &engine->plan->limits;
    uint64_t output = measure_output(watchdog, &engine->plan->launch);
    EACH_PROBE(engine, output_size)
        output += probe->output_size(probe);
    const uint64_t memory = usage_memory(&engine->tracer, limits->memory);
    check_limit(engine, mebibytes(output), mebibytes(limits->output), "MiB of output",
                "--max-output");
    check_limit(engine, mebibytes(memory), mebibytes(limits->memory), "MiB of memory",
                "--max-memory");
    check_limit(engine, mebibytes(sandbox_space_used(engine->sandbox)), mebibytes(limits->disk),
                "MiB of new files", "--max-disk");
    const bool may_be_too_many =
        engine->tracer.processes_seen + HASH_COUNT(engine->tracer.threads) > limits->tasks;
    watchdog_check_tasks(engine, may_be_too_many ? usage_zombies(&engine->tracer) : 0);
}

/* Whether only another thread or process of the run could wake it. */
static bool waits_for_the_run(const struct engine *engine, const struct thread *thread)
{
    char name[64];
    char line[256];
    snprintf(name, sizeof name, "task/%d/syscall", thread->tid);
    if (!procfs_read(thread->tid, name, line, sizeof line) || line[0] < '0' || line[0] > '9')
        return false;
    char *at = line;
    const long call = strtol(at, &at, 10);
    uint64_t args[4];
    for (size_t i = 0; i < COUNT_OF(args); i++)
        args[i] = strtoull(at, &at, 16);

    if (call == SYS_read || call == SYS_write) {
        char target[PATH_MAX];
        const int *streams = engine->plan->launch.streams;
        const bool inherits = MIN(streams[0], MIN(streams[1], streams[2])) <= STDERR_FILENO;
        return !inherits && procfs_fd_link(thread->tid, (int)args[0], target) &&
               starts_with(target, "pipe:");
    }
    const uint64_t operation = args[1] & (uint64_t)FUTEX_CMD_MASK;
    if (call == SYS_futex)
        return (operation == FUTEX_WAIT || operation == FUTEX_WAIT_BITSET) && args[3] == 0;
    return call == SYS_wait4 || call == SYS_waitid || call_successor(call) == SYS_rt_sigsuspend;
}

static bool is_deadlocked(const struct engine *engine)
{
    for (EACH_THREAD(thread, &engine->tracer))
        if (!waits_for_the_run(engine, thread))
            return false;
    return !engine->timers_armed;
}

static uint64_t measure_progress(const struct engine *engine)
{
    if (engine->plan->step_sync)
        return atomic_load(&engine->plan->step_sync->progress);
    uint64_t progress = engine->tracer.processes_seen;
    for (EACH_PROCESS(process, &engine->tracer))
        progress += procfs_transferred(process->pid);
    return progress;
}

static int64_t timeout_now(const struct run_plan *plan)
{
    if (plan->step_sync && atomic_load(&plan->step_sync->cleaning_up))
        return MAX(plan->timeout, plan->cleanup_timeout);
    if (plan->step_sync && atomic_load(&plan->step_sync->setting_up))
        return MAX(plan->timeout, plan->setup_timeout);
    return plan->timeout;
}

static int processor_count(void)
{
    cpu_set_t usable;
    return sched_getaffinity(0, sizeof usable, &usable) == 0 ? CPU_COUNT(&usable) : CPU_SETSIZE;
}

/* What the threads did since the last look. */
struct activity {
    bool any_ran;
    int64_t starved; /* the longest that one waited for a processor */
    int64_t worked;  /* the least time that their work would take on an idle machine */
};

static struct activity measure_activity(struct tracer *tracer)
{
    struct activity activity = {0};
    int64_t total = 0;
    for (EACH_THREAD(thread, tracer)) {
        struct task_times times = thread->times;
        const bool known = procfs_times(thread->tid, &times);
        const int64_t ran = times.running - thread->times.running;
        activity.any_ran |= !known || ran != 0;
        activity.starved =
            MAX(activity.starved, times.waiting_for_cpu - thread->times.waiting_for_cpu);
        total += ran;
        thread->times = times;
    }
    activity.worked = total / processor_count();
    return activity;
}

static void check_progress(struct watchdog *watchdog, struct engine *engine, int64_t elapsed)
{
    const struct activity activity = measure_activity(&engine->tracer);
    watchdog->still_looks = activity.any_ran ? 0 : watchdog->still_looks + 1;

    /* Read first: the runner reports progress before it leaves a phase. */
    const int64_t timeout = timeout_now(engine->plan);
    const uint64_t progress = measure_progress(engine);
    if (progress != watchdog->progress) {
        watchdog->progress = progress;
        watchdog->idle = watchdog->busy = 0;
        return;
    }
    /* A delay that we injected stops the clock. */
    if (engine->tracer.delayed > 0)
        return;
    /* A late tick means that we were held up ourselves, and the run perhaps with us. */
    watchdog->idle += MIN(elapsed, TRACE_TICK_MS * MILLISECOND * 2) - activity.starved;
    watchdog->idle = MAX(watchdog->idle, 0);
    watchdog->busy += MIN(activity.worked, elapsed);
    const int64_t pause = MAX(watchdog->idle, watchdog->busy);
    struct run_result *result = &engine->result;
    result->longest_pause = MAX(result->longest_pause, pause);

    /* The first look at the waits could race with a wake-up; the next one would show it. */
    const bool stuck = watchdog->still_looks > 0 && is_deadlocked(engine);
    watchdog->still_looks = stuck ? watchdog->still_looks : 0;
    /* Without a timeout, the user may be about to send it a signal. */
    result->deadlocked = watchdog->still_looks >= 2 && engine->plan->timeout != NEVER;
    if (result->deadlocked || pause >= timeout)
        result->end = RUN_HUNG;
}

static void check_still_wanted(struct watchdog *watchdog, struct engine *engine, int64_t now)
{
    const struct run_plan *plan = engine->plan;
    if (plan->uninterruptible || (!worker_interrupted && now < plan->deadline))
        return;
    if (!watchdog->interrupted_at)
        watchdog->interrupted_at = now;
    if (plan->step_sync)
        atomic_store(&plan->step_sync->stop, true);
    if (plan->step_sync &&
        (now - watchdog->interrupted_at < grace || atomic_load(&plan->step_sync->cleaning_up)))
        return;
    engine->result.end = worker_interrupted ? RUN_INTERRUPTED : RUN_OUT_OF_TIME;
}

void watchdog_look(struct watchdog *watchdog, struct engine *engine)
{
    const int64_t now = clock_now();
    check_still_wanted(watchdog, engine, now);
    /* Most runs are over in less than a tick, and should not pay for a look at /proc. */
    const int64_t elapsed = now - watchdog->last_look;
    if (elapsed < TRACE_TICK_MS * MILLISECOND / 2)
        return;
    watchdog->last_look = now;
    check_limits(watchdog, engine);
    if (engine->result.end == RUN_EXITED)
        check_progress(watchdog, engine, elapsed);
}
