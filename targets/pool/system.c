#include "system.h"

#include "pool.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

enum {
    BLOCKING_TIMEOUT_MS = 2,
    NO_SUCH_PID = 9999999, /* Linux hands out pids below 2^22 */
};

static const char *const state_names[] = {
    [POOL_READY] = "ready",
    [POOL_OVERFLOW] = "overflow",
    [POOL_FULL] = "full",
};

const mh_parameter *const system_params = MH_PARAMS({.name = "bug",
                                                     .value = "none",
                                                     .help = "a bug to plant in the pool",
                                                     .choices = pool_bug_names});

static struct pool *pool;

static void return_worker(mh_run *run, pid_t worker)
{
    if (worker > 0)
        mh_return_ref(run, worker);
    else if (worker == -EAGAIN)
        mh_return_error(run, "full");
    else if (worker == -ETIMEDOUT)
        mh_return_error(run, "timeout");
    else
        mh_return_error(run, "%s", strerror(-worker));
}

/* Ends only when the pool has seen the death, so that the next status does not race with it. */
static void kill_worker(mh_run *run, pid_t worker)
{
    /* A corrupted pool could name any process. */
    if (pool_connection(pool, worker) < 0)
        mh_return_error(run, "not a worker");
    else if (kill(worker, SIGKILL) < 0)
        mh_return_error(run, "%s", strerror(errno));
    else
        pool_await_exit(pool, worker);
}

void run_start(mh_run *run)
{
    const struct pool_config config = {
        .size = (int)mh_int(run, "size"),
        .max_overflow = (int)mh_int(run, "overflow"),
        .planted_bug = (enum pool_bug)pool_bug_named(mh_param("bug")),
    };
    const int r = pool_start(&config, &pool);
    if (r < 0)
        mh_abort(run, "the pool did not start: %s", strerror(-r));
}

void run_stop(mh_run *run)
{
    (void)run;
    pool_stop(pool);
    pool = NULL;
}

void run_checkout(mh_run *run)
{
    return_worker(run, pool_checkout(pool, mh_branch(run)));
}

void run_checkout_blocking(mh_run *run)
{
    return_worker(run, pool_checkout_blocking(pool, mh_branch(run), BLOCKING_TIMEOUT_MS));
}

void run_checkin(mh_run *run)
{
    pool_checkin(pool, (pid_t)mh_ref(run, "worker"));
}

void run_kill_busy(mh_run *run)
{
    kill_worker(run, (pid_t)mh_ref(run, "worker"));
}

void run_kill_idle(mh_run *run)
{
    kill_worker(run, pool_peek_idle(pool));
}

void run_stray_exit(mh_run *run)
{
    (void)run;
    pool_process_exited(pool, NO_SUCH_PID);
}

void system_end_branch(mh_run *run)
{
    pool_client_exited(pool, mh_branch(run));
}

int64_t system_foreign(mh_run *run, const char *kind)
{
    (void)run;
    (void)kind;
    return NO_SUCH_PID;
}

void system_status(mh_status *out)
{
    const struct pool_status status = pool ? pool_status(pool) : (struct pool_status){.idle = 0};
    mh_report(out, "state", pool ? state_names[status.state] : "stopped");
    mh_report(out, "idle", status.idle);
    mh_report(out, "overflow", status.overflow);
    mh_report(out, "monitors", status.monitors);
}

void system_cleanup(const struct mh_state *state, mh_run *run)
{
    (void)state;
    /* A dead runner's workers end by themselves, and their pids may be someone else's by now. */
    if (!mh_runner_died(run))
        run_stop(run);
}
