/* Tells a crash from a program that gives up on purpose. */
#pragma once

#include "harness/run/evidence.h"

/* `errors` is the end of what the run wrote to standard error. */
bool crash_is_deliberate(const struct crash *crash, const char *errors);
