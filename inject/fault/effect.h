/* Makes a call go wrong the way it would in the real world. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct call;
struct fault_spec;
struct thread;

/* False for a short transfer that would be no shorter. */
bool effect_applies(const struct fault_spec *spec, const struct call *call);
void effect_begin(const struct fault_spec *spec, struct call *call);
/* At TRACE_RETURN. */
void effect_finish(struct thread *thread);
/* At the TRACE_CALL of a restart. */
void effect_restart(const struct call *call);
/* The call is not run, and gives `result`. */
void call_refuse(const struct call *call, int64_t result);
