/* The places where a run could have failed. Memory follows the sites, not the calls. */
#pragma once

#include "inject/base/number_table.h"
#include "inject/fault/call.h"

/* Files beyond this many at one stack share a site. */
enum { NAMES_PER_STACK = 8 };

struct occurrence {
    uint64_t at_site;    /* the `when=` that goes with `site=` */
    uint64_t on_name;    /* the one that goes with `site=` and `path=` */
    int64_t transferred; /* the call's result */
};

struct site_key {
    const struct stack *stack;
    uint64_t name_hash; /* 0 for the shared site */
    int64_t number;     /* of the call */
    int32_t step;
    uint32_t facts;
    uint64_t process_hash; /* two instances of a program have sites of their own */
};

struct site {
    struct site_key key;
    uint32_t id; /* the value of `site=` */
    char *call;
    char *name; /* of the first object */
    char *program;
    char *process; /* the name that a model spawned it under, or NULL */
    const struct hazard *hazards;
    bool in_scope;
    uint64_t count; /* of calls that succeeded; the others have nothing to lose */
    struct occurrence first, last;
    UT_hash_handle hh;
};

struct site_log {
    struct site *sites; /* in order of first sight */
    struct number_table *counters;
};

enum site_interest {
    SITE_IGNORED, /* it gets no site, but it counts, as it will for a fault */
    SITE_IN_SCOPE,
    SITE_ASKED_FOR, /* out of scope, but a fault names its call */
};

struct fault_spec;

/* Whether the fault's selectors choose the site, leaving aside which calls it names. */
bool site_matches(const struct site *site, const struct fault_spec *spec);
bool site_is_named_by(const struct site *site, const struct fault_spec *spec);

/* A new one has only its key, and the caller fills in the rest. */
struct site *site_log_at(struct site_log *log, const struct site_key *key);
/* At TRACE_CALL. */
void site_log_enter(struct site_log *log, struct call *call, int step, enum site_interest interest);
/* At the call of a function, whose result is not seen. */
void site_log_function(struct site_log *log, struct call *call, int step,
                       enum site_interest interest);
/* At TRACE_RETURN. */
void site_log_return(struct thread *thread);
void site_log_clear(struct site_log *log);
