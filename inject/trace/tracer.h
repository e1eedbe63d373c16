/*
 * Follows processes, and all their threads and descendants, with ptrace. The caller pulls one event
 * at a time; a thread that an event names stays stopped until scheduler.h lets it run.
 *
 * A process has one tracer at most: it reaps every child, and owns SIGALRM and the real-time timer.
 */
#pragma once

#include "inject/arch/registers.h"
#include "inject/base/hash.h"
#include "inject/base/memory.h"
#include "inject/process/core_dump.h"
#include "inject/process/procfs.h"
#include "inject/stack/stack.h"
#include "inject/trace/filter.h"

#include <signal.h>

struct process {
    pid_t pid, parent;
    struct address_space *space;
    char program[64]; /* the base name of what it last executed; use process_program */
    struct {
        size_t number; /* or 0 */
        char name[64]; /* for process= in a fault */
    } family;          /* the caller's; children inherit it */
    size_t threads;
    bool is_unsettled;       /* while detaching: one of them has yet to park */
    uint64_t handlers[NSIG]; /* of those that let a slow call fail with EINTR, where watched */
    bool edge_triggered;     /* it waits for edges with epoll, where watched */
    bool has_had_children;
    const struct stack *fault_at; /* where it last got a signal that would crash it */
    siginfo_t fault;
    struct core_dump core; /* as of that signal, if one was asked for */
    size_t cores_taken;
    int killed_in_place_of; /* the signal that would have dumped its core */

    /* For allocation faults */
    char awaits_agent[64]; /* its program, until a preloaded agent has reported from it */
    bool traps_on_request; /* it also gets the breakpoints that not every process needs */

    UT_hash_handle hh;
};

struct fault_spec;
struct site;

/* What is left to do of a fault when its call returns. */
struct effect_in_flight {
    const struct fault_spec *spec;
    const struct fault_spec *unfinished; /* of a call that a signal interrupted */
    bool fails_on_return;
    int changed_arg; /* counting from 1, or 0 */
    uint64_t original_arg;
    struct {
        uint64_t address, original;
    } changed_words[2];
};

struct thread {
    pid_t tid;
    struct process *process;
    struct registers registers; /* as of the current event */
    bool stopped;

    bool is_unseen;     /* seized, and not stopped since */
    bool group_stopped; /* by SIGSTOP or its like, so it stays stopped when we resume it */
    bool at_entry;      /* of a call, without a filter */
    struct {
        bool is_running;
        int64_t result;
    } stand_in;        /* for a call that is skipped; see filterless.c */
    bool wants_return; /* set at TRACE_CALL, to get TRACE_RETURN */
    int unreported;    /* the wait status of a stop that tracer_wait has yet to give, or 0 */
    /* The scheduler's */
    unsigned holds;  /* a set of `enum hold` */
    bool is_resumed; /* so it runs once it has no holds */
    int resume_signal;
    int64_t delay_ends;

    struct {
        long call; /* or -1 */
        uint64_t ip, sp;
        bool undecided; /* a handler may yet make it fail with EINTR instead */
    } interrupted;      /* a call that the kernel will start again */
    struct effect_in_flight effect;
    struct task_times times; /* as last looked at */
    struct site *site;       /* of the call in flight, while recording */
    uint64_t site_occurrence[2];
    struct caught_call {
        uint64_t entry, return_ip, return_sp;
    } last_allocation; /* that a breakpoint caught */
    UT_hash_handle hh;
};

enum trace_event_kind {
    TRACE_TICK,         /* time has passed, or this process got a signal */
    TRACE_CALL,         /* the filter stopped a call */
    TRACE_FOREIGN_CALL, /* a call of another architecture */
    TRACE_RETURN,
    TRACE_SIGNAL,
    TRACE_EXEC,
    TRACE_PROCESS_END,
    TRACE_UNTRACED_END, /* a child of ours that was not traced */
    TRACE_HALTED,       /* see attach.h */
};

struct trace_event {
    enum trace_event_kind kind;
    struct thread *thread;
    const struct process *process; /* for an end; valid until the next event */
    pid_t pid;
    int status;   /* of an end, as wait gives it */
    bool restart; /* the call is no new occurrence */
    siginfo_t signal;
};

struct waited {
    pid_t tid;
    int status;
};

struct filterless {
    bool is_on, stops_calls;
    bool holds_a_dead_leader;
    int64_t leaving_since;
    bool meets_filters; /* a traced process may have one of its own */
    struct call_set chosen;
    ARRAY(struct waited) round;
    size_t next, waits;
};

struct tracer {
    struct filterless filterless;
    bool halting;
    struct unwinder *unwinder;
    struct thread *threads;
    struct process *processes;
    struct process *ended;
    size_t delayed; /* threads that wait out a delay */
    bool may_have_unreported;
    size_t processes_seen;
};

/* for (EACH_THREAD(thread, tracer)) may remove the thread in hand, and no other. */
#define EACH_THREAD(name, tracer)                                                                  \
    struct thread *name = (tracer)->threads, *name##_next = NULL;                                  \
    (name) && (name##_next = (name)->hh.next, true);                                               \
    (name) = name##_next
#define EACH_PROCESS(name, tracer)                                                                 \
    struct process *name = (tracer)->processes;                                                    \
    (name);                                                                                        \
    (name) = (name)->hh.next

void tracer_init(struct tracer *tracer);
void tracer_release(struct tracer *tracer);
/* TRACE_TICK comes at least every TRACE_TICK_MS while this is on. */
void tracer_set_ticking(bool ticking);
/* Short enough for an interrupt to feel prompt, and longer than most runs, which then see none. */
enum { TRACE_TICK_MS = 20 };
/* While it is on: brings the next tick forward to that time, if it is near. */
void tracer_tick_by(int64_t time);

/* Takes a running process with one thread. It dies if we do. */
int tracer_seize(struct tracer *tracer, pid_t pid);
void tracer_wait(struct tracer *tracer, struct trace_event *event);

/* Stops a thread where it is, and reads its registers. */
bool tracer_freeze(struct thread *thread);
/* Kills one traced process, and forgets it once it is gone. The others' stops keep. */
void tracer_kill(struct tracer *tracer, pid_t pid);
/* Kills every traced process, and every child of ours but `spared`, and waits for them. */
void tracer_kill_all(struct tracer *tracer, const pid_t *spared, size_t spared_count);

struct process *tracer_process(const struct tracer *tracer, pid_t pid);
struct thread *tracer_thread(const struct tracer *tracer, pid_t tid);
const char *process_program(struct process *process);
const struct stack *thread_stack(const struct thread *thread, size_t depth);

#define SIGNAL_BIT(signal) (UINT64_C(1) << ((signal)-1))

/* The signals that a stopped thread blocks, as a set of SIGNAL_BITs. */
uint64_t thread_blocked_signals(const struct thread *thread);
/* Returns the set that it had. */
uint64_t thread_block_signals(const struct thread *thread, uint64_t blocked);

bool result_is_restart(int64_t result);
