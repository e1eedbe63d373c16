#include "targets/pool/pool.h"
#include "tests/support/test.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { ALICE = 1, BOB, CAROL };
enum { NOT_A_WORKER = 9999999, PATIENT_MS = 200000 };

static struct pool *pool;

#define assert_status(state_, idle_, overflow_, monitors_)                                         \
    do {                                                                                           \
        const struct pool_status status = pool_status(pool);                                       \
        ck_assert_int_eq(status.state, state_);                                                    \
        ck_assert_int_eq(status.idle, idle_);                                                      \
        ck_assert_int_eq(status.overflow, overflow_);                                              \
        ck_assert_int_eq(status.monitors, monitors_);                                              \
    } while (0)

static void start(int size, int max_overflow, enum pool_bug bug)
{
    ck_assert_int_eq(pool_start(&(struct pool_config){size, max_overflow, bug}, &pool), 0);
}

static void stop(void)
{
    pool_stop(pool);
    ck_assert_msg(waitpid(-1, NULL, WNOHANG) < 0 && errno == ECHILD, "a worker was left");
}

static void assert_answers(pid_t worker, char request)
{
    const int connection = pool_connection(pool, worker);
    char reply = 0;
    ck_assert_int_eq(write(connection, &request, 1), 1);
    ck_assert_int_eq(read(connection, &reply, 1), 1);
    ck_assert_int_eq(reply, request);
}

static pid_t checkout(pool_client client)
{
    const pid_t worker = pool_checkout(pool, client);
    ck_assert_int_gt(worker, 0);
    assert_answers(worker, 'x');
    return worker;
}

static void kill_worker(pid_t worker)
{
    ck_assert_int_gt(worker, 0);
    ck_assert_int_eq(kill(worker, SIGKILL), 0);
    pool_await_exit(pool, worker);
}

struct client_thread {
    pthread_t thread;
    pool_client client;
    pid_t worker;
};

static void *wait_for_worker(void *argument)
{
    struct client_thread *self = argument;
    self->worker = pool_checkout_blocking(pool, self->client, PATIENT_MS);
    return NULL;
}

static void join_queue(struct client_thread *waiter)
{
    const int before = pool_status(pool).waiting;
    ck_assert_int_eq(pthread_create(&waiter->thread, NULL, wait_for_worker, waiter), 0);
    while (pool_status(pool).waiting == before)
        sched_yield();
}

static pid_t worker_received(const struct client_thread *waiter)
{
    ck_assert_int_eq(pthread_join(waiter->thread, NULL), 0);
    return waiter->worker;
}

TEST(pool_overflows_fills_and_shrinks_back)
{
    start(1, 1, POOL_BUG_NONE);
    assert_status(POOL_READY, 1, 0, 0);
    const pid_t first = checkout(ALICE);
    assert_status(POOL_OVERFLOW, 0, 0, 1);
    const pid_t second = checkout(ALICE);
    assert_status(POOL_FULL, 0, 1, 2);
    ck_assert_int_eq(pool_checkout(pool, BOB), -EAGAIN);

    pool_checkin(pool, first);
    assert_status(POOL_OVERFLOW, 0, 0, 1);
    ck_assert_int_eq(pool_connection(pool, first), -ESRCH);
    pool_checkin(pool, second);
    pool_checkin(pool, second);
    assert_status(POOL_READY, 1, 0, 0);
    stop();
}

TEST(impossible_sizes_are_refused)
{
    ck_assert_int_eq(pool_start(&(struct pool_config){.size = -1}, &pool), -EINVAL);
    const struct pool_config too_large = {.size = POOL_MAX_WORKERS, .max_overflow = 1};
    ck_assert_int_eq(pool_start(&too_large, &pool), -EINVAL);
}

TEST(failed_start_leaves_no_worker)
{
    struct rlimit limit;
    ck_assert_int_eq(getrlimit(RLIMIT_NOFILE, &limit), 0);
    ck_assert_int_eq(setrlimit(RLIMIT_NOFILE, &(struct rlimit){32, limit.rlim_max}), 0);
    const int r = pool_start(&(struct pool_config){.size = POOL_MAX_WORKERS}, &pool);
    ck_assert_int_eq(setrlimit(RLIMIT_NOFILE, &limit), 0);
    ck_assert_int_eq(r, -EMFILE);
    stop();
}

TEST(waiters_are_served_in_turn)
{
    start(1, 0, POOL_BUG_NONE);
    const pid_t worker = checkout(ALICE);
    struct client_thread bob = {.client = BOB};
    struct client_thread carol = {.client = CAROL};
    join_queue(&bob);
    join_queue(&carol);

    pool_checkin(pool, worker);
    ck_assert_int_eq(worker_received(&bob), worker);
    ck_assert_int_eq(pool_status(pool).waiting, 1);
    pool_client_exited(pool, BOB);
    ck_assert_int_eq(worker_received(&carol), worker);
    assert_status(POOL_FULL, 0, 0, 1);
    stop();
}

TEST(waiter_gets_the_replacement_of_a_dead_overflow_worker)
{
    start(0, 1, POOL_BUG_NONE);
    const pid_t worker = checkout(ALICE);
    struct client_thread bob = {.client = BOB};
    join_queue(&bob);
    kill_worker(worker);
    assert_answers(worker_received(&bob), 'b');
    assert_status(POOL_FULL, 0, 1, 1);
    stop();
}

TEST(client_that_exits_gives_back_only_its_own_workers)
{
    start(3, 1, POOL_BUG_NONE);
    checkout(ALICE);
    const pid_t kept = checkout(BOB);
    checkout(ALICE);
    checkout(ALICE);
    pool_client_exited(pool, ALICE);
    assert_status(POOL_READY, 2, 0, 1);
    pool_checkin(pool, kept);
    assert_status(POOL_READY, 3, 0, 0);
    stop();
}

static void *use_workers(void *argument)
{
    const struct client_thread *self = argument;
    for (int round = 0; round < 50; round++) {
        const pid_t worker = pool_checkout_blocking(pool, self->client, PATIENT_MS);
        assert_answers(worker, (char)self->client);
        if (round % 10 == 0)
            kill_worker(worker);
        else
            pool_checkin(pool, worker);
    }
    return NULL;
}

TEST(threads_never_share_a_worker)
{
    enum { THREADS = 6 };
    start(2, 1, POOL_BUG_NONE);
    struct client_thread clients[THREADS];
    for (int i = 0; i < THREADS; i++) {
        clients[i].client = i;
        ck_assert_int_eq(pthread_create(&clients[i].thread, NULL, use_workers, &clients[i]), 0);
    }
    for (int i = 0; i < THREADS; i++)
        ck_assert_int_eq(pthread_join(clients[i].thread, NULL), 0);
    assert_status(POOL_READY, 2, 0, 0);
    stop();
}

TEST(workers_end_when_their_owner_dies)
{
    ck_assert_int_eq(prctl(PR_SET_CHILD_SUBREAPER, 1), 0);
    if (fork() == 0) {
        pool_start(&(struct pool_config){.size = 3}, &pool);
        raise(SIGKILL);
    }
    int ended = 0;
    while (wait(NULL) > 0)
        ended++;
    ck_assert_int_eq(ended, 1 + 3);
}

/* Each of these runs twice: on the correct pool, and then with the planted bug that breaks it. */

LOOP_TEST(checkout_that_timed_out_leaves_the_queue, 2)
{
    start(1, 0, _i ? POOL_BUG_STALE_WAITER : POOL_BUG_NONE);
    const pid_t worker = checkout(ALICE);
    ck_assert_int_eq(pool_checkout_blocking(pool, BOB, 1), -ETIMEDOUT);
    pool_checkin(pool, worker);
    if (_i)
        assert_status(POOL_FULL, 0, 0, 1);
    else
        assert_status(POOL_READY, 1, 0, 0);
    stop();
}

LOOP_TEST(death_of_a_busy_worker_makes_room, 2)
{
    start(1, 0, _i ? POOL_BUG_DEAD_BUSY_WORKER : POOL_BUG_NONE);
    kill_worker(checkout(ALICE));
    assert_status(_i ? POOL_FULL : POOL_READY, 1, 0, 0);
    stop();
}

LOOP_TEST(death_of_an_idle_worker_changes_nothing, 2)
{
    start(2, 0, _i ? POOL_BUG_DEAD_IDLE_WORKER : POOL_BUG_NONE);
    checkout(ALICE);
    kill_worker(pool_peek_idle(pool));
    assert_status(POOL_READY, 1, 0, _i ? 0 : 1);
    checkout(ALICE);
    stop();
}

LOOP_TEST(exit_of_a_non_worker_is_ignored, 2)
{
    start(1, 0, _i ? POOL_BUG_STRAY_EXIT : POOL_BUG_NONE);
    pool_process_exited(pool, NOT_A_WORKER);
    assert_status(POOL_READY, _i ? 2 : 1, _i ? 1 : 0, 0);
    stop();
}

LOOP_TEST(checkin_of_a_non_worker_is_ignored, 2)
{
    start(1, 0, _i ? POOL_BUG_FOREIGN_CHECKIN : POOL_BUG_NONE);
    pool_checkin(pool, NOT_A_WORKER);
    assert_status(POOL_READY, _i ? 2 : 1, 0, 0);
    stop();
}
