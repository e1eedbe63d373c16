/* Faults on fn/NAME in a run, by breakpoints. */
#pragma once

#include "inject/function/functions.h"

struct engine;

/* Starts as zeros. */
struct function_faults {
    struct functions *functions; /* NULL until a run needs it */
    ARRAY(char *) asked;         /* names */
};

/* From now on, if the fault is of a function, runs that record or have steps stop at its calls. */
void function_faults_ask(struct engine *engine, const struct fault_spec *spec);
bool function_faults_were_asked(const struct engine *engine, const char *name);
/* An error, with near matches, if the last run wanted a function that no run so far has had. */
int function_faults_check(struct engine *engine, struct error *err);
int function_faults_check_one(struct engine *engine, const char *name, struct error *err);

/* ---- For the engine ---- */

/* Makes `functions`, if need be. */
int function_faults_prepare(struct engine *engine, struct error *err);
/* Returns whether the run has any, or a negative errno. */
int function_faults_start_run(struct engine *engine, struct error *err);
/* In a runner that has not started yet, or at TRACE_EXEC. */
void function_faults_plant(struct engine *engine, struct thread *thread, bool is_runner);
/* Returns whether that dealt with the event; if not, it holds a signal for the program. */
bool function_faults_on_signal(struct engine *engine, struct trace_event *event);
void function_faults_release(struct function_faults *faults);
