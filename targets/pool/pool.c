#include "pool.h"

#include "worker.h"

#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <time.h>
#include <unistd.h>

/* Stands for the pool's own stop event among the pids that the watcher receives. */
enum { STOP_WATCHING = 0 };

const char *const pool_bug_names[] = {
    [POOL_BUG_NONE] = "none",
    [POOL_BUG_STALE_WAITER] = "stale-waiter",
    [POOL_BUG_DEAD_BUSY_WORKER] = "dead-busy-worker",
    [POOL_BUG_DEAD_IDLE_WORKER] = "dead-idle-worker",
    [POOL_BUG_STRAY_EXIT] = "stray-exit",
    [POOL_BUG_FOREIGN_CHECKIN] = "foreign-checkin",
    [POOL_BUG_RACY_CHECKOUT] = "racy-checkout",
    NULL,
};

struct monitor {
    pid_t worker;
    pool_client holder;
};

struct waiter {
    struct waiter *next;
    pool_client client;
    pid_t worker;   /* 0 until one is handed over */
    bool abandoned; /* nobody waits here any more, so the queue owns it */
};

struct pool {
    struct pool_config config;
    int exits; /* an epoll set of the workers' pidfds and `stop_event` */
    int stop_event;
    pthread_t watcher;
    bool watching;

    pthread_mutex_t lock;   /* guards everything below */
    pthread_cond_t changed; /* a worker was handed over, or has gone */
    enum pool_state state;
    struct worker workers[POOL_MAX_WORKERS];
    pid_t idle[POOL_MAX_WORKERS];
    struct monitor monitors[POOL_MAX_WORKERS];
    int worker_count, idle_count, monitor_count;
    struct waiter *waiters; /* the oldest first */
};

static struct pool *lock_pool(struct pool *pool)
{
    pthread_mutex_lock(&pool->lock);
    return pool;
}

static void unlock_pool(struct pool *const *pool)
{
    pthread_mutex_unlock(&(*pool)->lock);
}

/* Holds the pool's lock until the end of the scope. */
#define LOCK(pool) __attribute__((cleanup(unlock_pool), unused)) struct pool *held = lock_pool(pool)

int pool_bug_named(const char *name)
{
    for (int bug = POOL_BUG_NONE; pool_bug_names[bug]; bug++)
        if (strcmp(pool_bug_names[bug], name) == 0)
            return bug;
    return -EINVAL;
}

static bool planted(const struct pool *pool, enum pool_bug bug)
{
    return pool->config.planted_bug == bug;
}

/* ---- Bookkeeping, with the lock held ---- */

static struct worker *find_worker(struct pool *pool, pid_t pid)
{
    for (int i = 0; i < pool->worker_count; i++)
        if (pool->workers[i].pid == pid)
            return &pool->workers[i];
    return NULL;
}

static int watch(const struct pool *pool, int fd, pid_t pid)
{
    struct epoll_event event = {.events = EPOLLIN, .data.u64 = (uint64_t)pid};
    return epoll_ctl(pool->exits, EPOLL_CTL_ADD, fd, &event) < 0 ? -errno : 0;
}

static pid_t add_worker(struct pool *pool)
{
    if (pool->worker_count == POOL_MAX_WORKERS)
        return -ENOSPC;
    struct worker worker;
    int r = worker_start(&worker);
    if (r < 0)
        return r;
    r = watch(pool, worker.pidfd, worker.pid);
    if (r < 0) {
        worker_stop(&worker);
        return r;
    }
    pool->workers[pool->worker_count++] = worker;
    return worker.pid;
}

static void remove_worker(struct pool *pool, struct worker *worker)
{
    epoll_ctl(pool->exits, EPOLL_CTL_DEL, worker->pidfd, NULL);
    worker_stop(worker);
    *worker = pool->workers[--pool->worker_count];
    pthread_cond_broadcast(&pool->changed);
}

static void add_idle(struct pool *pool, pid_t worker)
{
    if (pool->idle_count < POOL_MAX_WORKERS)
        pool->idle[pool->idle_count++] = worker;
}

static void remove_idle(struct pool *pool, pid_t worker)
{
    for (int i = pool->idle_count - 1; i >= 0; i--)
        if (pool->idle[i] == worker)
            pool->idle[i] = pool->idle[--pool->idle_count];
}

static void add_monitor(struct pool *pool, pid_t worker, pool_client holder)
{
    if (pool->monitor_count < POOL_MAX_WORKERS)
        pool->monitors[pool->monitor_count++] = (struct monitor){worker, holder};
}

/* Returns whether the worker was checked out. */
static bool remove_monitor(struct pool *pool, pid_t worker)
{
    for (int i = 0; i < pool->monitor_count; i++) {
        if (pool->monitors[i].worker == worker) {
            pool->monitors[i] = pool->monitors[--pool->monitor_count];
            return true;
        }
    }
    return false;
}

/* The link that points to `waiter`; for NULL, the end of the queue. */
static struct waiter **link_to(struct pool *pool, const struct waiter *waiter)
{
    struct waiter **link = &pool->waiters;
    while (*link && *link != waiter)
        link = &(*link)->next;
    return link;
}

static void update_state(struct pool *pool)
{
    if (pool->idle_count > 0)
        pool->state = POOL_READY;
    else if (pool->worker_count < pool->config.size + pool->config.max_overflow)
        pool->state = POOL_OVERFLOW;
    else
        pool->state = POOL_FULL;
}

/* ---- Policy, with the lock held ---- */

static pid_t take_worker(struct pool *pool, pool_client client)
{
    if (pool->state == POOL_FULL)
        return -EAGAIN;
    if (planted(pool, POOL_BUG_RACY_CHECKOUT)) {
        /* Planted bug: lets go of the lock between the test and the taking. */
        pthread_mutex_unlock(&pool->lock);
        pthread_mutex_lock(&pool->lock);
    }
    const pid_t worker = pool->idle_count > 0 ? pool->idle[--pool->idle_count] : add_worker(pool);
    if (worker < 0)
        return worker;
    add_monitor(pool, worker, client);
    update_state(pool);
    return worker;
}

static void hand_over(struct pool *pool, pid_t worker)
{
    struct waiter *waiter = pool->waiters;
    pool->waiters = waiter->next;
    waiter->worker = worker;
    add_monitor(pool, worker, waiter->client);
    if (waiter->abandoned)
        free(waiter);
    pthread_cond_broadcast(&pool->changed);
}

static void place_free_worker(struct pool *pool, pid_t pid)
{
    struct worker *worker = find_worker(pool, pid);
    if (pool->waiters)
        hand_over(pool, pid);
    else if (worker && pool->worker_count > pool->config.size)
        remove_worker(pool, worker);
    else
        add_idle(pool, pid);
}

static void take_back(struct pool *pool, pid_t worker)
{
    if (remove_monitor(pool, worker)) {
        place_free_worker(pool, worker);
        update_state(pool);
    } else if (planted(pool, POOL_BUG_FOREIGN_CHECKIN) && !find_worker(pool, worker)) {
        add_idle(pool, worker); /* Planted bug: trusts the caller that this is a worker. */
    }
}

static void replace_dead_worker(struct pool *pool, struct worker *dead)
{
    const bool was_busy = remove_monitor(pool, dead->pid);
    remove_idle(pool, dead->pid);
    remove_worker(pool, dead);

    /* If no process can be started now, the pool is not full, so a later checkout tries again. */
    if (pool->waiters || pool->worker_count < pool->config.size) {
        const pid_t replacement = add_worker(pool);
        if (replacement > 0)
            place_free_worker(pool, replacement);
    }

    if (!was_busy && planted(pool, POOL_BUG_DEAD_IDLE_WORKER))
        pool->monitor_count = 0; /* Planted bug: forgets who holds the other workers. */
    if (was_busy && planted(pool, POOL_BUG_DEAD_BUSY_WORKER))
        return; /* Planted bug: keeps the state from before the death. */
    update_state(pool);
}

static struct timespec deadline_after(int milliseconds)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    const int64_t nanoseconds = now.tv_nsec + (int64_t)milliseconds * 1000000;
    return (struct timespec){now.tv_sec + nanoseconds / 1000000000, nanoseconds % 1000000000};
}

static pid_t wait_in_queue(struct pool *pool, pool_client client, int timeout_ms)
{
    struct waiter *waiter = calloc(1, sizeof *waiter);
    if (!waiter)
        return -ENOMEM;
    waiter->client = client;
    *link_to(pool, NULL) = waiter;

    const struct timespec deadline = deadline_after(timeout_ms);
    while (!waiter->worker && pthread_cond_timedwait(&pool->changed, &pool->lock, &deadline) == 0)
        continue;

    const pid_t worker = waiter->worker;
    if (!worker && planted(pool, POOL_BUG_STALE_WAITER)) {
        waiter->abandoned = true; /* Planted bug: gives up, but stays in the queue. */
        return -ETIMEDOUT;
    }
    if (!worker)
        *link_to(pool, waiter) = waiter->next;
    free(waiter);
    return worker ? worker : -ETIMEDOUT;
}

/* ---- Starting and stopping ---- */

static void *watch_exits(void *argument)
{
    struct pool *pool = argument;
    for (;;) {
        struct epoll_event event;
        if (epoll_wait(pool->exits, &event, 1, -1) != 1)
            continue;
        if (event.data.u64 == STOP_WATCHING)
            return NULL;
        pool_process_exited(pool, (pid_t)event.data.u64);
    }
}

static int start_workers_and_watcher(struct pool *pool)
{
    pool->exits = epoll_create1(EPOLL_CLOEXEC);
    if (pool->exits < 0)
        return -errno;
    pool->stop_event = eventfd(0, EFD_CLOEXEC);
    if (pool->stop_event < 0)
        return -errno;
    int r = watch(pool, pool->stop_event, STOP_WATCHING);
    if (r < 0)
        return r;

    while (pool->worker_count < pool->config.size) {
        const pid_t worker = add_worker(pool);
        if (worker < 0)
            return worker;
        add_idle(pool, worker);
    }
    update_state(pool);

    r = -pthread_create(&pool->watcher, NULL, watch_exits, pool);
    pool->watching = r == 0;
    return r;
}

int pool_start(const struct pool_config *config, struct pool **out)
{
    if (config->size < 0 || config->max_overflow < 0 ||
        config->size > POOL_MAX_WORKERS - config->max_overflow)
        return -EINVAL;
    struct pool *pool = malloc(sizeof *pool);
    if (!pool)
        return -ENOMEM;
    *pool = (struct pool){.config = *config, .exits = -1, .stop_event = -1};

    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&pool->changed, &monotonic);
    pthread_condattr_destroy(&monotonic);
    pthread_mutex_init(&pool->lock, NULL);

    const int r = start_workers_and_watcher(pool);
    if (r < 0) {
        pool_stop(pool);
        return r;
    }
    *out = pool;
    return 0;
}

void pool_stop(struct pool *pool)
{
    if (!pool)
        return;
    if (pool->watching) {
        eventfd_write(pool->stop_event, 1);
        pthread_join(pool->watcher, NULL);
    }
    while (pool->worker_count > 0)
        remove_worker(pool, &pool->workers[0]);
    while (pool->waiters) {
        struct waiter *abandoned = pool->waiters;
        pool->waiters = abandoned->next;
        free(abandoned);
    }
    if (pool->stop_event >= 0)
        close(pool->stop_event);
    if (pool->exits >= 0)
        close(pool->exits);
    pthread_cond_destroy(&pool->changed);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
}

/* ---- Calls from any thread ---- */

pid_t pool_checkout(struct pool *pool, pool_client client)
{
    LOCK(pool);
    return take_worker(pool, client);
}

pid_t pool_checkout_blocking(struct pool *pool, pool_client client, int timeout_ms)
{
    LOCK(pool);
    if (pool->state == POOL_FULL)
        return wait_in_queue(pool, client, timeout_ms);
    return take_worker(pool, client);
}

void pool_checkin(struct pool *pool, pid_t worker)
{
    LOCK(pool);
    take_back(pool, worker);
}

void pool_client_exited(struct pool *pool, pool_client client)
{
    LOCK(pool);
    /* Backwards, because taking one back changes only that monitor and those after it. */
    for (int i = pool->monitor_count - 1; i >= 0; i--)
        if (pool->monitors[i].holder == client)
            take_back(pool, pool->monitors[i].worker);
}

void pool_process_exited(struct pool *pool, pid_t pid)
{
    LOCK(pool);
    struct worker *dead = find_worker(pool, pid);
    if (dead) {
        replace_dead_worker(pool, dead);
    } else if (planted(pool, POOL_BUG_STRAY_EXIT)) {
        const pid_t extra = add_worker(pool); /* Planted bug: replaces a worker it never had. */
        if (extra > 0)
            add_idle(pool, extra);
    }
}

void pool_await_exit(struct pool *pool, pid_t pid)
{
    LOCK(pool);
    while (find_worker(pool, pid))
        pthread_cond_wait(&pool->changed, &pool->lock);
}

int pool_connection(struct pool *pool, pid_t worker)
{
    LOCK(pool);
    const struct worker *found = find_worker(pool, worker);
    return found ? found->connection : -ESRCH;
}

pid_t pool_peek_idle(struct pool *pool)
{
    LOCK(pool);
    return pool->idle_count > 0 ? pool->idle[pool->idle_count - 1] : -ESRCH;
}

struct pool_status pool_status(struct pool *pool)
{
    LOCK(pool);
    const int beyond_size = pool->worker_count - pool->config.size;
    struct pool_status status = {
        .state = pool->state,
        .idle = pool->idle_count,
        .overflow = beyond_size > 0 ? beyond_size : 0,
        .monitors = pool->monitor_count,
    };
    for (const struct waiter *waiter = pool->waiters; waiter; waiter = waiter->next)
        status.waiting++;
    return status;
}
