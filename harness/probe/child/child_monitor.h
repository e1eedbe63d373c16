/* The probe that watches over the spawned processes of the registry, and judges their ends. */
#pragma once

#include "harness/probe/child/registry.h"
#include "harness/run/probe.h"

/* The end of a spawned process that nobody asked for, or a crash of it or of a descendant. */
struct death {
    bool happened;
    bool crashed; /* it is the first of the run's crashes */
    size_t slot;
    int status;
    char program[64];
    const struct stack *stack; /* where it called exit, or got the signal; or NULL */
};

struct child_monitor;

/* Adds it to the engine. With `echo`, what the processes print is passed on to standard error. */
struct child_monitor *child_monitor_new(struct engine *engine, bool private_network, bool echo);
struct registry *child_monitor_registry(const struct child_monitor *monitor);

/* In the last run. */
const struct death *child_monitor_death(const struct child_monitor *monitor);
/* After engine_end: undoes what the killed runner was in the middle of. Names and ports stay. */
void child_monitor_restart(struct child_monitor *monitor);
/* Records the ends that the tracer took without an event. */
void child_monitor_catch_up(struct child_monitor *monitor);
/* The slot of the process that the runner waits for to be ready, or -1. */
ssize_t child_monitor_awaited(const struct child_monitor *monitor);
/* The file that takes what the process in a slot prints. As open. */
int child_monitor_open_output(const struct child_monitor *monitor, size_t slot, int flags);
uint64_t child_monitor_output_size(const struct child_monitor *monitor);

/* The last lines that the process in a slot printed. */
char *child_monitor_output_tail(const struct child_monitor *monitor, size_t slot);
