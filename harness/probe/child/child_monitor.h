/* The worker's side of the registry: it watches over spawned processes, and judges their ends. */
#pragma once

#include "harness/probe/child/registry.h"
#include "inject/trace/tracer.h"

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
struct engine;

/* With `echo`, what the processes print is passed on to standard error. */
struct child_monitor *child_monitor_new(const char *folder, bool private_network, bool echo);
struct registry *child_monitor_registry(const struct child_monitor *child_monitor);

/* These do nothing where `wards`, or the engine's, is NULL. */

/* Empties the registry, once its processes are gone and their output has been looked at. */
void child_monitor_forget(struct child_monitor *child_monitor);
void child_monitor_on_all_killed(struct child_monitor *child_monitor);
/* After that: undoes what the killed runner was in the middle of. Names and ports stay. */
void child_monitor_restart(struct child_monitor *child_monitor);
/* Records the ends that the tracer took without an event. */
void child_monitor_catch_up(struct engine *engine);
void child_monitor_on_exec(struct child_monitor *child_monitor, struct process *process);
/* At exit_group, with no signal, or at a signal that can end a process. */
void child_monitor_on_last_words(struct engine *engine, const struct thread *thread, int signal);
void child_monitor_on_end(struct engine *engine, const struct process *process, int status,
                          bool crashed);
/* Whether one began to die before the runner did, and its end is yet to be seen. */
bool child_monitor_are_dying(const struct child_monitor *child_monitor);
bool child_monitor_exempt(const struct child_monitor *child_monitor, pid_t thread);
uint64_t child_monitor_output_size(const struct child_monitor *child_monitor);

/* The last lines that the process in a slot printed. */
char *child_monitor_output_tail(const struct child_monitor *child_monitor, size_t slot);
