/* Decides which fault, if any, strikes a call, and remembers those that did. */
#pragma once

#include "inject/base/number_table.h"
#include "inject/base/random.h"
#include "inject/fault/call.h"
#include "inject/fault/spec.h"

enum {
    ANY_STEP = -1,       /* a rule for the whole run */
    FIRINGS_KEPT = 10000 /* later ones are only counted */
};

struct rule {
    struct fault_spec spec;
    int step;
    uint64_t seen, fired;
    enum reach reach; /* once a persistent fault has struck */
    char *first_path;
    pid_t first_pid;
    int descriptor_limit; /* that would explain an EMFILE */
};

/* Which call it was, in terms that do not depend on the rule. */
struct call_place {
    uint32_t site; /* or 0 on a standard stream, whose kind, and so site, is up to the caller */
    uint64_t occurrence; /* among the calls of its name at that site, or on that stream */
};

struct firing {
    size_t rule;
    int step;
    bool is_first;       /* of its rule */
    uint64_t occurrence; /* among the calls that the rule selects; 0 where it spread */
    char *call;
    char *name; /* of the object, or empty */
    char *program;
    pid_t pid;
    int64_t time;
    const struct stack *stack;
    struct call_place place; /* with `counts_places` */
};

struct injector {
    ARRAY(struct rule) rules;
    ARRAY(struct firing) firings;
    struct random random;
    bool lifted; /* no more faults */
    bool counts_places;
    struct number_table *place_counts;
    struct call_place place; /* of the call in hand */
    /* Where a persistent fault may spread to. */
    bool (*in_scope)(struct injector *, struct call *);
    /* For each firing that is kept, before its effect; or NULL. */
    void (*on_firing)(struct injector *, const struct firing *);
};

void injector_add(struct injector *injector, const struct fault_spec *spec, int step);
/* Forgets the rules and the firings. */
void injector_clear(struct injector *injector);
void injector_release(struct injector *injector);

/* Whether the selectors choose the call, leaving aside `when`, `chance` and which calls it names.
 */
bool selectors_match(const struct fault_spec *spec, struct call *call);
/* Counts the call for every rule of `step`, and returns the first rule that is due, or NULL. */
struct rule *injector_match(struct injector *injector, struct call *call, int step);
/* Records that the rule strikes; the caller then carries out its effect. */
void injector_record(struct injector *injector, struct rule *rule, struct call *call, int step);

/* "write", or "fn/malloc". */
char *call_title(const struct call *call);
/* A `path=` pattern matches a file's whole name, or its last part. */
bool file_name_matches(const char *pattern, const char *name);
/* `name` is NULL or empty for a process that no model spawned. */
bool process_name_matches(const struct fault_spec *spec, const char *name);
