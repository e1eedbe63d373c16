#include "harness/run/spawner.h"

#include "harness/base/shared_memory.h"
#include "harness/run/probe.h"
#include "inject/arch/raw_call.h"
#include "inject/arch/unwind.h"
#include "inject/base/clock.h"
#include "inject/function/remote_step.h"

#include <errno.h>
#include <sched.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

static const uint32_t dismissed = UINT32_MAX;
static const uint32_t failed = UINT32_MAX;

struct spawn_control {
    _Atomic uint32_t released; /* the ticket of the last runner that may go, or `dismissed` */
    _Atomic uint32_t waiting;  /* the pid of the next runner, or 0, or `failed` */
    struct error failure;
};

struct next_runner {
    struct spawn_control *control;
    const struct launch *launch;
    const char *directory;
    uint32_t ticket;
    pid_t spawner;
};

static __attribute__((noreturn)) void quit(void)
{
    for (;;)
        untraced_call(SYS_exit_group, 0, 0, 0, 0);
}

/* Nothing else ends an untraced process, should the worker and its keeper both be killed. */
static void die_with(pid_t parent)
{
    untraced_call(SYS_prctl, PR_SET_PDEATHSIG, SIGKILL, 0, 0);
    if (untraced_call(SYS_getppid, 0, 0, 0, 0) != parent)
        quit();
}

static void await_release(struct spawn_control *control, uint32_t ticket)
{
    for (uint32_t seen = 0; (seen = atomic_load(&control->released)) != ticket;) {
        if (seen == dismissed)
            quit();
        word_wait(&control->released, seen, 0);
    }
}

/* A site is a stack, so a search's frames must not show in it: a replay has others. */
static __attribute__((noinline, noreturn)) void runner_start(const struct launch *launch)
{
    UNWIND_ENDS_HERE();
    launch->entry->run(launch->entry);
    quit();
}

/* On a borrowed stack, ASan would print a warning before the call that never returns. */
static __attribute__((no_sanitize_address)) int runner_main(void *argument)
{
    const struct next_runner *next = argument;
    const uint64_t default_action[4] = {0};
    untraced_call(SYS_rt_sigaction, SIGCHLD, (long)default_action, 0, sizeof(uint64_t));
    untraced_call(SYS_setsid, 0, 0, 0, 0);
    die_with(next->spawner);
    word_publish(&next->control->waiting, (uint32_t)untraced_call(SYS_getpid, 0, 0, 0, 0));
    await_release(next->control, next->ticket);
    untraced_call(SYS_prctl, PR_SET_PDEATHSIG, 0, 0, 0);
    untraced_call(SYS_chdir, (long)next->directory, 0, 0, 0);
    runner_start(next->launch);
}

/* What glibc's fork does for a process with one thread, by a call that the filter lets through. */
static long fork_runner(struct next_runner *next, const int *tid_address)
{
    long robust_list = 0;
    long robust_size = 0;
    untraced_call(SYS_get_robust_list, 0, (long)&robust_list, (long)&robust_size, 0);
    const long flags = SIGCHLD | CLONE_CHILD_SETTID | CLONE_CHILD_CLEARTID;
    const long pid =
        tid_address ? untraced_call(SYS_clone, flags, 0, 0, (long)tid_address) : fork();
    if (pid == 0) {
        untraced_call(SYS_set_robust_list, robust_list, robust_size, 0, 0);
        runner_main(next);
    }
    return pid == -1 && !tid_address ? -errno : pid;
}

static long vfork_runner(struct next_runner *next)
{
    static char stack[256 << 10] __attribute__((aligned(16)));
    const int pid = clone(runner_main, stack + sizeof stack, CLONE_VM | CLONE_VFORK | SIGCHLD, next,
                          NULL, (void *)(uintptr_t)UNTRACED_MARK, NULL);
    return pid < 0 ? -errno : pid;
}

static int become_spawner(const struct sandbox *sandbox, const struct launch *launch,
                          struct error *err)
{
    for (int number = 1; number < NSIG; number++)
        signal(number, launch->ignored_signals >> (number - 1) & 1 ? SIG_IGN : SIG_DFL);
    signal(SIGCHLD, SIG_IGN);
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);

    const int r = sandbox_confine(sandbox, err);
    if (r < 0)
        return r;
    for (int fd = 0; fd < 3; fd++)
        if (launch->streams[fd] != fd && dup2(launch->streams[fd], fd) < 0)
            return error_errno(err, "cannot set up the standard streams");
    closefrom(3);

    /* The same addresses in every run make memory bugs repeat. Docker forbids it; so be it. */
    personality(ADDR_NO_RANDOMIZE);
    struct rlimit cores;
    getrlimit(RLIMIT_CORE, &cores);
    setrlimit(RLIMIT_CORE, &(const struct rlimit){0, cores.rlim_max});
    prctl(PR_SET_DUMPABLE, 1);
    for (struct probe *probe = launch->probes; probe; probe = probe->next)
        if (probe->in_spawner)
            probe->in_spawner(probe);
    if (launch->entry->prepare)
        launch->entry->prepare(launch->entry);
    return launch->unfiltered ? 0 : filter_load(&launch->traced, err);
}

static __attribute__((noreturn)) void spawner_main(const struct spawner *spawner,
                                                   const struct sandbox *sandbox, pid_t worker)
{
    struct spawn_control *control = spawner->control;
    struct next_runner next = {control, &spawner->launch, sandbox_directory(sandbox), 0, getpid()};
    int *tid_address = NULL;
    prctl(PR_GET_TID_ADDRESS, &tid_address);
    long r = become_spawner(sandbox, &spawner->launch, &control->failure);
    die_with(worker);
    while (r >= 0) {
        await_release(control, next.ticket);
        next.ticket++;
        r = spawner->launch.execs ? vfork_runner(&next) : fork_runner(&next, tid_address);
        if (r < 0)
            error_set(&control->failure, 0, "cannot fork a runner: %s", strerror((int)-r));
    }
    word_publish(&control->waiting, failed);
    quit();
}

static bool is_alive(const struct spawner *spawner)
{
    siginfo_t end = {0};
    return waitid(P_PID, (id_t)spawner->pid, &end, WEXITED | WNOHANG | WNOWAIT) == 0 && !end.si_pid;
}

static void stop(struct spawner *spawner)
{
    if (!spawner->control)
        return;
    word_publish(&spawner->control->released, dismissed);
    if (spawner->pid > 0 && is_alive(spawner)) {
        kill(spawner->pid, SIGKILL);
        TEMP_FAILURE_RETRY(waitpid(spawner->pid, NULL, 0));
    }
    shared_unmap(spawner->control, sizeof *spawner->control);
    *spawner = (struct spawner){0};
}

static int start(struct spawner *spawner, const struct sandbox *sandbox,
                 const struct launch *launch, struct error *err)
{
    stop(spawner);
    *spawner = (struct spawner){.control = shared_map(sizeof *spawner->control), .launch = *launch};
    const pid_t worker = getpid();
    spawner->pid = fork();
    if (spawner->pid == 0)
        spawner_main(spawner, sandbox, worker);
    return spawner->pid < 0 ? error_errno(err, "cannot fork") : 0;
}

/* -ESRCH where a run has killed the spawner or the waiting runner. */
static int release_next(struct spawner *spawner, struct tracer *tracer, pid_t *out,
                        struct error *err)
{
    struct spawn_control *control = spawner->control;
    while (atomic_load(&control->waiting) == 0) {
        if (!is_alive(spawner) && atomic_load(&control->waiting) == 0)
            return error_set(err, -ESRCH, "the process that forks the runners died");
        word_wait(&control->waiting, 0, TRACE_TICK_MS * MILLISECOND);
    }
    const uint32_t pid = atomic_exchange(&control->waiting, 0);
    if (pid == failed)
        return error_set(err, -ECHILD, "%s", control->failure.message);
    const int r = tracer_seize(tracer, (pid_t)pid);
    if (r < 0)
        return error_set(err, spawner->ticket > 0 ? -ESRCH : r,
                         "cannot trace a child: %s\n  mishap needs ptrace, which a debugger around "
                         "it, a container's profile or kernel.yama.ptrace_scope above 1 forbids",
                         strerror(-r));
    if (spawner->launch.starts_stopped)
        thread_halt(tracer_thread(tracer, (pid_t)pid));
    word_publish(&control->released, ++spawner->ticket);
    *out = (pid_t)pid;
    return 0;
}

static bool same_launch(const struct launch *a, const struct launch *b)
{
    return a->entry == b->entry && a->starts_stopped == b->starts_stopped &&
           a->unfiltered == b->unfiltered &&
           memcmp(&a->traced, &b->traced, sizeof a->traced) == 0 &&
           memcmp(a->streams, b->streams, sizeof a->streams) == 0;
}

/* Moves the one for this launch to the front, or else the one that was used longest ago. */
static struct spawner *choose(struct spawners *spawners, const struct launch *launch)
{
    size_t index = 0;
    while (index + 1 < SPAWNERS_KEPT && !same_launch(&spawners->items[index].launch, launch))
        index++;
    const struct spawner chosen = spawners->items[index];
    memmove(spawners->items + 1, spawners->items, index * sizeof chosen);
    spawners->items[0] = chosen;
    /* A run may have killed it since, and its waiting runner's pid be another's by now. */
    if (index > 0 && chosen.control && !is_alive(&chosen))
        stop(&spawners->items[0]);
    return &spawners->items[0];
}

int spawners_launch(struct spawners *spawners, const struct sandbox *sandbox, struct tracer *tracer,
                    const struct launch *launch, pid_t *out, struct error *err)
{
    struct spawner *spawner = choose(spawners, launch);
    int r = -ESRCH;
    if (spawner->control && same_launch(&spawner->launch, launch))
        r = release_next(spawner, tracer, out, err);
    if (r != -ESRCH)
        return r;
    r = start(spawner, sandbox, launch, err);
    return r < 0 ? r : release_next(spawner, tracer, out, err);
}

void spawners_stop(struct spawners *spawners)
{
    for (size_t i = 0; i < SPAWNERS_KEPT; i++)
        stop(&spawners->items[i]);
}
