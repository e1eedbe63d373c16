/* What the files that implement <mishap/process.h> share, inside a runner. */
#pragma once

#include "harness/probe/child/registry.h"
#include "harness/role/ready.h"
#include "inject/base/clock.h"
#include "inject/base/memory.h"
#include "inject/base/text.h"

#include <mishap/mishap.h>
#include <pthread.h>

/* Keeps faults away from the calling thread until the end of the scope. */
#define IN_THE_HARNESS() AUTO(exemption) const size_t exemption = exemption_begin(__func__)
size_t exemption_begin(const char *function);
void auto_exemption(const size_t *exemption);

#define HOLDING(mutex) HOLDING_AS(held, mutex)
#define HOLDING_AS(name, mutex) AUTO(unlock) pthread_mutex_t *const name = lock_taken(mutex)

static inline pthread_mutex_t *lock_taken(pthread_mutex_t *mutex)
{
    pthread_mutex_lock(mutex);
    return mutex;
}

static inline void auto_unlock(pthread_mutex_t *const *mutex)
{
    pthread_mutex_unlock(*mutex);
}

/* What only the runner that uses a process has of it. */
struct local {
    pthread_mutex_t lock; /* over starting, signalling and killing it */
    mh_channel *pipes;    /* or NULL */
};

extern struct registry *registry;

/* Refuses what is no process. */
void process_require(const mh_process *process, const char *function);
struct local *process_local(const mh_process *process);
char *process_output_path(const mh_process *process);
/* Does not return where the end is a finding. */
bool process_is_running(const mh_process *process);
/* Returns whether it has ended. */
bool process_await_end(mh_process *process, int64_t deadline);
/* With its lock held. */
void process_kill(mh_process *process);

int64_t deadline_after(int timeout);

mh_channel *channel_new(int fd, bool is_pipes);
/* Takes the descriptors, in place of those that it had. */
void channel_attach(mh_channel *channel, int from, int to);
/* Drops the whole lines that have arrived, up to the first that contains `text`. */
bool channel_skip_past(mh_channel *channel, const char *text);
