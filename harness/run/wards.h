/* The worker's side of the registry: it watches over spawned processes, and judges their ends. */
#pragma once

#include "harness/run/registry.h"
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

struct wards;
struct engine;

/* With `echo`, what the processes print is passed on to standard error. */
struct wards *wards_new(const char *folder, bool private_network, bool echo);
struct registry *wards_registry(const struct wards *wards);

/* These do nothing where `wards`, or the engine's, is NULL. */

/* Empties the registry, once its processes are gone and their output has been looked at. */
void wards_forget(struct wards *wards);
void wards_on_all_killed(struct wards *wards);
/* After that: undoes what the killed runner was in the middle of. Names and ports stay. */
void wards_restart(struct wards *wards);
/* Records the ends that the tracer took without an event. */
void wards_catch_up(struct engine *engine);
void wards_on_exec(struct wards *wards, struct process *process);
/* At exit_group, with no signal, or at a signal that can end a process. */
void wards_on_last_words(struct engine *engine, const struct thread *thread, int signal);
void wards_on_end(struct engine *engine, const struct process *process, int status, bool crashed);
/* Whether one began to die before the runner did, and its end is yet to be seen. */
bool wards_are_dying(const struct wards *wards);
bool wards_exempt(const struct wards *wards, pid_t thread);
uint64_t wards_output_size(const struct wards *wards);

/* The last lines that the process in a slot printed. */
char *wards_output_tail(const struct wards *wards, size_t slot);
