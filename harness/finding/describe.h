/* Turns what the engine saw into the JSON of a finding. This happens in a worker. */
#pragma once

#include "harness/base/json.h"
#include "harness/run/engine.h"

/* Frames from the function `boundary` outwards are left out; it may be NULL. */
json_t *describe_stack(const struct stack *stack, const char *boundary);
json_t *describe_faults(const struct injector *injector, const char *boundary);
/* Sets "faults" and their counts, and notes each rule that never fired, as it was `written`. */
void describe_rules(json_t *report, const struct injector *injector,
                    const struct fault_list *written);
json_t *describe_threads(const struct thread_list *threads, const char *boundary);
/* Sets "signal", "address", "program" and "stack". */
void describe_crash(json_t *finding, const struct crash *crash, const char *boundary);

/* "SIGSEGV in parse_header", say. */
char *crash_summary(const struct crash *crash);
/* The same for every crash at one place in the program. */
uint64_t crash_identity(const struct crash *crash);
/* Whether the names, either of which may be NULL, are of a language's runtime or a sanitizer. */
bool source_is_runtime(const char *function, const char *file);
/* The innermost frame that is the program's own, or NULL. */
const json_t *stack_culprit(const json_t *stack);
json_t *finding_id(uint64_t identity);
