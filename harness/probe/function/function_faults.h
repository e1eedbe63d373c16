/* The probe for faults on fn/NAME, by breakpoints. */
#pragma once

#include "harness/base/map.h"
#include "harness/run/probe.h"
#include "inject/function/functions.h"

struct allocations;

struct function_faults {
    struct probe probe;
    struct allocations *allocations; /* while it is enabled, the allocators are left to it */
    struct functions *functions;     /* NULL until a run needs it */
    struct key_set asked;            /* names */
};

void function_faults_init(struct function_faults *faults, struct allocations *allocations);
void function_faults_release(struct function_faults *faults);

/* From now on, if the fault is of a function, runs that record or have steps stop at its calls. */
void function_faults_ask(struct function_faults *faults, const struct fault_spec *spec);
/* An error, with near matches, if the last run wanted a function that no run so far has had. */
int function_faults_check(struct function_faults *faults, struct error *err);
int function_faults_check_one(struct function_faults *faults, const char *name, struct error *err);

/* Makes `functions`, if need be. */
int function_faults_prepare(struct function_faults *faults, struct error *err);
/* Chooses those of the engine's plan and faults. Returns whether there are any, or -errno. */
int function_faults_choose(struct function_faults *faults, struct error *err);
