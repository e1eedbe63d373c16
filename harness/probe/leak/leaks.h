/* What a runner still holds after its cleanup: lost blocks of memory, and open descriptors. */
#pragma once

#include "harness/base/json.h"
#include "harness/probe/leak/reach.h"
#include "inject/fault/call.h"
#include "inject/trace/filter.h"

struct engine;

struct taking {
    const struct stack *stack; /* or NULL */
    int step;                  /* negative outside the steps */
};

struct leak_report {
    uint64_t bytes, blocks, descriptors;
    /* Of the one that is reported: a block, if there is any. */
    struct taking taken;
    char file[160];
};

/* Starts as zeros, but for `history`. */
struct leak_watch {
    struct extent history;        /* it holds references, which keep nothing alive */
    ARRAY(struct taking) takings; /* the latest of each descriptor */
    struct leak_report report;
};

/* The calls that have to stop. */
struct call_set leaks_traced_calls(void);
void leaks_forget(struct leak_watch *watch);

/* For the engine. They do nothing unless the plan has `leaks`. True for the runner's request. */
bool leaks_on_call(struct engine *engine, struct call *call);
void leaks_on_return(struct engine *engine, struct thread *thread);

bool leaks_found(const struct leak_report *report);
/* The same for every leak from one place. */
uint64_t leaks_identity(const struct leak_report *report);
/* Sets "leak" and "stack", and returns the summary. */
char *leaks_describe(const struct leak_report *report, json_t *finding, const char *boundary);
