/*
 * A thread-safe pool of worker processes, with the behaviour of Erlang's poolboy.
 *
 * The pool keeps `size` workers and replaces those that die. When all are checked out, it starts up
 * to `max_overflow` more, and dismisses as many when they come back. After that, clients wait in
 * turn. The pool reaps its own workers, so the program must not wait for arbitrary children.
 *
 * Functions that can fail return a negative errno.
 */
#pragma once

#include <stdint.h>
#include <sys/types.h>

enum { POOL_MAX_WORKERS = 64 };

/* Bugs planted on purpose, for the model to find. All but the race were once found in poolboy. */
enum pool_bug {
    POOL_BUG_NONE,
    POOL_BUG_STALE_WAITER,
    POOL_BUG_DEAD_BUSY_WORKER,
    POOL_BUG_DEAD_IDLE_WORKER,
    POOL_BUG_STRAY_EXIT,
    POOL_BUG_FOREIGN_CHECKIN,
    POOL_BUG_RACY_CHECKOUT,
};

extern const char *const pool_bug_names[]; /* ends with NULL */
int pool_bug_named(const char *name);

struct pool_config {
    int size, max_overflow; /* at most POOL_MAX_WORKERS together */
    enum pool_bug planted_bug;
};

enum pool_state {
    POOL_READY,    /* a worker is idle */
    POOL_OVERFLOW, /* none is idle, but another may be started */
    POOL_FULL,
};

struct pool_status {
    enum pool_state state;
    int idle;
    int overflow; /* workers beyond the pool's size */
    int monitors; /* workers whose holder the pool is tracking */
    int waiting;  /* clients in the queue */
};

/* Who holds a worker: any number that the caller chooses, such as a thread's id. */
typedef int64_t pool_client;

struct pool;

int pool_start(const struct pool_config *config, struct pool **out);
/* Ends every worker, held or not. No other call may be in progress. Accepts NULL. */
void pool_stop(struct pool *pool);

/* Returns a worker's pid, or -EAGAIN when the pool is full. */
pid_t pool_checkout(struct pool *pool, pool_client client);
/* The same, but waits its turn when the pool is full, and gives up with -ETIMEDOUT. */
pid_t pool_checkout_blocking(struct pool *pool, pool_client client, int timeout_ms);
/* Ignores anything that is not a checked-out worker. */
void pool_checkin(struct pool *pool, pid_t worker);
/* Checks in everything that the client holds. */
void pool_client_exited(struct pool *pool, pool_client client);

/* An exit notice. The pool sends itself those of its workers, and ignores any others. */
void pool_process_exited(struct pool *pool, pid_t pid);
/* Waits until `pid` is not a worker. For a worker, that is when its exit has been handled. */
void pool_await_exit(struct pool *pool, pid_t pid);

/* A worker's socket, which lasts until it is checked in or dies; -ESRCH for a non-worker. */
int pool_connection(struct pool *pool, pid_t worker);
/* The worker that the next checkout would get, or -ESRCH when none is idle. */
pid_t pool_peek_idle(struct pool *pool);
struct pool_status pool_status(struct pool *pool);
