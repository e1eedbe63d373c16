/* Makes a function return at once, the way that it reports a failure. */
#pragma once

#include "inject/fault/spec.h"
#include "inject/function/breakpoints.h"

/* What the function returns for a fault that has `error=` but no `retval=`. */
int64_t failure_value(struct breakpoint_key entry, const char *name, int error);
/* The thread is at a planted breakpoint. Does nothing in a program that has no errno. */
void failure_set_errno(const struct breakpoints *table, struct thread *thread, int error);
