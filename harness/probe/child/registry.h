/*
 * The processes that a model has spawned, in memory shared by the worker and every runner. A runner
 * adds them and says which ends it asks for. The worker, which as the tracer learns of an end
 * first, records it. The system under test can scribble here, so the worker checks what it reads.
 */
#pragma once

#include "harness/probe/child/inspection.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

enum {
    REGISTRY_PROCESSES = 256,
    REGISTRY_PORTS = 64,
    REGISTRY_EXEMPT = 128,
    REGISTRY_NAME_BYTES = 64,
    REQUEST_BYTES = 32 << 10,
    SOCKET_PATH_BYTES = 108,
};

enum process_state {
    PROCESS_UNSTARTED,
    PROCESS_RUNNING,
    PROCESS_ENDED,
    PROCESS_LOST, /* it ended unasked, and the worker is ending the run */
};

enum permission { MAY_BE_KILLED = 1 << 0, MAY_END = 1 << 1 };

/* All that it takes to start a process again, even from another runner. */
struct spawn_request {
    uint32_t argument_count, variable_count;
    int32_t port;
    bool pipes, may_exit;
    char socket[SOCKET_PATH_BYTES];
    char ready_line[256];
    char words[REQUEST_BYTES]; /* the arguments and then the variables, each ended by a NUL */
};

struct mh_process {
    _Atomic uint32_t state; /* an `enum process_state`, and a futex */
    _Atomic int32_t pid;
    _Atomic int32_t status; /* as wait gives it */
    _Atomic uint32_t permissions;
    _Atomic bool paused, awaited; /* the latter until it is ready */
    bool over_ipv6;               /* its port is open on ::1 alone */
    uint32_t serial;              /* later ones have higher numbers */
    char name[REGISTRY_NAME_BYTES];
    struct spawn_request request;
};

struct named_port {
    char name[REGISTRY_NAME_BYTES];
    int32_t number;
};

struct registry {
    bool private_network, keeps_all_output;
    char folder[512];     /* holds each process's output */
    _Atomic bool closing; /* the case is over, so any process may end */
    _Atomic uint32_t count, port_count, spawned;
    _Atomic uint32_t exempt_count;
    _Atomic int32_t exempt[REGISTRY_EXEMPT]; /* threads that are in the harness's own code */
    struct named_port ports[REGISTRY_PORTS];
    struct mh_process processes[REGISTRY_PROCESSES];
    struct inspection inspection;
};

static inline size_t registry_count(const struct registry *registry)
{
    const size_t count = atomic_load(&registry->count);
    return count < REGISTRY_PROCESSES ? count : REGISTRY_PROCESSES;
}

/* The file in `folder` that takes what the process in a slot prints. */
#define REGISTRY_OUTPUT_FORMAT "%s/output-%zu"
