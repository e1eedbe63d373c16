/* The part of the sandbox that only a tracer can provide. */
#pragma once

#include "harness/run/engine.h"

struct call_set guarded_calls(const struct sandbox *sandbox);
/* Notes what the call means for the sandbox. False where it has been answered or abandoned. */
bool guard_allows(struct engine *engine, struct call *call);
