/* Turns what the engine saw into the parts of a finding. This happens in a worker. */
#pragma once

#include "harness/finding/finding.h"
#include "harness/run/engine.h"

/* Frames from the function `boundary` outwards are left out. Either argument may be NULL. */
named_stack named_stack_of(const struct stack *stack, const char *boundary);
fired_faults fired_faults_of(const struct injector *injector, const char *boundary);
thread_stacks thread_stacks_of(const struct thread_list *threads, const char *boundary);
/* Sets the signal, address and program, replaces the stack, and attaches the core. */
void finding_set_crash(struct finding *finding, const struct crash *crash, const char *boundary);
/* For a single run of a program, which has no case or steps. Takes the faults. */
struct finding finding_of_crash(const struct crash *crash, fired_faults faults);

/* "SIGSEGV in parse_header", say. */
char *crash_summary(const struct crash *crash);
/* The same for every crash at one place in the program. */
uint64_t crash_identity(const struct crash *crash);
