/*
 * The tracer of `mishap attach`: a process in a session of its own, so that it can put everything
 * back however the command ends.
 */
#pragma once

#include "harness/cli/attach/channel.h"
#include "harness/cli/attach/stack_relay.h"
#include "harness/cli/options.h"
#include "harness/probe/usual.h"
#include "inject/stack/space.h"

#include <limits.h>

struct attach_session {
    const struct config *config;
    pid_t pid;
    struct channel channel;
    struct stack_relay relay;
    struct engine *engine;
    struct tracer *tracer; /* these two are the engine's */
    struct injector *injector;
    struct usual_probes probes;
    struct run_plan plan;
    struct probe probe;
    struct inspector *inspector;           /* for --status */
    char directory[PATH_MAX], program[64]; /* these three are from the survey */
    bool edge_triggered;

    int64_t began, ended; /* faults were let in between these; 0 until then */
    const char *reason;   /* for the end, as the JSON has it */
    bool has_exited;
    int status;                          /* as wait gives it */
    size_t firings_before[CRASHES_KEPT]; /* each crash */
    size_t crashes_seen;
    struct variable_history variables; /* empty until they are read */
};

/* The whole life of that process. */
void attach_session_run(const struct config *config, pid_t pid, int channel)
    __attribute__((noreturn));

/* Before the process is touched: does the slow work that it would otherwise wait for. */
int survey_ahead(struct attach_session *session, struct error *err);
/* Once it is halted: gives the tracer what was found. */
void survey_adopt(struct attach_session *session);
/* Refuses a --status that does not fit the program. */
int variables_prepare(struct attach_session *session, struct address_space *space, pid_t tid,
                      struct error *err);
/* Empty without --status. `process` is NULL once it has ended. */
variable_readings variables_read(struct attach_session *session, const struct process *process);
/* It names stacks, so it comes after the detach. */
struct result outcome_of(const struct attach_session *session);
