#include "harness/model/state/lock_delays.h"

#include "harness/probe/jitter/jitter.h"
#include "harness/run/step_sync.h"
#include "inject/base/imports.h"
#include "inject/base/memory.h"
#include "inject/trace/filter.h"

#include <sys/syscall.h>
#include <time.h>

static _Atomic uint64_t run_seed; /* 0 while there are no delays */
static _Atomic int unnamed_threads;
static _Thread_local struct {
    uint64_t seed;
    struct jitter jitter;
} own __attribute__((tls_model("initial-exec")));

void delay_for(int64_t time)
{
    const struct timespec pause = {time / SECOND, time % SECOND};
    untraced_call(SYS_nanosleep, (long)&pause, 0, 0, 0);
}

void delays_name_thread(int number)
{
    own.seed = run_seed;
    own.jitter = jitter_for(own.seed, (uint64_t)number);
}

void maybe_delay(void)
{
    const uint64_t seed = atomic_load_explicit(&run_seed, memory_order_relaxed);
    if (!seed)
        return;
    if (own.seed != seed)
        delays_name_thread(STEP_SYNC_LANES + unnamed_threads++);
    const int64_t delay = jitter_next(&own.jitter);
    if (delay)
        delay_for(delay);
}

/* Each of these takes the lock's address and returns an int. */
#define ACQUIRERS(X)                                                                               \
    X(pthread_mutex_lock)                                                                          \
    X(pthread_mutex_trylock)                                                                       \
    X(pthread_rwlock_rdlock) X(pthread_rwlock_wrlock) X(pthread_spin_lock) X(mtx_lock) X(sem_wait)
#define RELEASERS(X)                                                                               \
    X(pthread_mutex_unlock)                                                                        \
    X(pthread_rwlock_unlock) X(pthread_spin_unlock) X(mtx_unlock) X(sem_post)

typedef int lock_call(void *lock);

#define DELAY_BEFORE(name)                                                                         \
    static any_function *real_##name;                                                              \
    static int mishap_delayed_##name(void *lock)                                                   \
    {                                                                                              \
        maybe_delay();                                                                             \
        return ((lock_call *)real_##name)(lock);                                                   \
    }
#define DELAY_AFTER(name)                                                                          \
    static any_function *real_##name;                                                              \
    static int mishap_delayed_##name(void *lock)                                                   \
    {                                                                                              \
        const int result = ((lock_call *)real_##name)(lock);                                       \
        maybe_delay();                                                                             \
        return result;                                                                             \
    }
#define REDIRECTION(name) {#name, (any_function *)mishap_delayed_##name, &real_##name},

ACQUIRERS(DELAY_BEFORE)
RELEASERS(DELAY_AFTER)

void delays_install(void)
{
    static const struct redirection table[] = {ACQUIRERS(REDIRECTION) RELEASERS(REDIRECTION)};
    static bool installed;
    if (!installed)
        imports_redirect(table, COUNT_OF(table));
    installed = true;
}

void delays_set_seed(uint64_t seed)
{
    unnamed_threads = 0;
    run_seed = seed;
}
