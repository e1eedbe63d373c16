/* The steps to take and the faults to inject: plain data, complete before anything runs. */
#pragma once

#include "harness/case/fault.h"

#include <mishap/mishap.h>

enum {
    CASE_MAX_STEPS = 10000,
    CASE_MAX_FAULTS = 10000,
    CASE_MAX_DATA = 16 << 20, /* bytes of arguments */
    STEP_MAX_ARGS = 32,       /* declared and drawn */
    STEP_MAX_REFS = 64,
};

enum value_kind {
    VALUE_INT,
    VALUE_BOOL,
    VALUE_CHOICE,
    VALUE_STRING,
    VALUE_BYTES,
    VALUE_LIST,
    VALUE_REF,
    VALUE_STALE_REF,
    VALUE_FOREIGN_REF,
};

struct argument {
    const char *name;
    const mh_arg *domain; /* NULL until a model has accepted the case */
    enum value_kind kind;
    bool drawn;     /* `domain` is the case's own */
    int64_t number; /* an integer, a truth, the index of a choice, or a reference's number */
    size_t length;
    union {
        const char *bytes; /* of a string, a choice or bytes; followed by NUL */
        const int64_t *items;
    };
};

struct step {
    const char *name;
    const mh_command *command; /* NULL until a model has accepted the case */
    struct argument *args;
    size_t arg_count;
    int first_ref, ref_count; /* the numbers of the references that it creates */
    int branch;               /* from 1; or 0 */
    struct fault_list faults;
};

/* Starts as zeros. */
struct test_case {
    struct arena arena;
    struct step *steps;
    size_t step_count, step_capacity;
    int ref_count;
    const char **ref_names;   /* as a file spelt them, or NULL */
    struct fault_list faults; /* for the whole run */
};

void auto_case(struct test_case *test);
void case_clear(struct test_case *test);
/* Takes memory from the arena of `to`, and overwrites all its other members. */
void case_copy(struct test_case *to, const struct test_case *from);
void case_swap(struct test_case *a, struct test_case *b);
struct step *case_add_step(struct test_case *test);
void case_remove_steps(struct test_case *test, size_t first, size_t count);
void case_add_fault(struct test_case *test, struct fault_list *list, const struct fault_spec *spec);
/* The steps that are in branches lie together, branch by branch. Both are step_count if none is. */
struct fork_join {
    size_t first, end;
    int branches;
};

struct fork_join case_branches(const struct test_case *test);
/* The branches, if the step is in one; otherwise the step alone. */
struct fork_join case_span_at(const struct test_case *test, size_t position);
/* List 0 is the whole run's, and the others are the steps'. NULL past the last. */
struct fault_list *case_faults_at(const struct test_case *test, size_t list);
size_t case_fault_count(const struct test_case *test);
/* Whether a fault of the case strikes by chance, so that replaying it takes the same seed. */
bool case_needs_seed(const struct test_case *test);
uint64_t case_hash(const struct test_case *test);

/* Gives the argument its own copy of everything that it points to. */
void argument_own(struct arena *arena, struct argument *arg);
size_t argument_data_size(const struct argument *arg);
/* Of a list, bytes or a string, whose letters count by their place in the alphabet. */
int64_t argument_element(const struct argument *arg, size_t i);
bool argument_is_ref(const struct argument *arg);
const struct argument *step_argument(const struct step *step, const char *name);

/* The value of a domain that everything else shrinks towards. */
int64_t simplest_in_range(int64_t min, int64_t max);
const char *domain_alphabet(const mh_arg *domain);
const char *domain_ref_kind(const mh_arg *domain);
