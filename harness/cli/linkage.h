/* Tells a compiled model from any other program. */
#pragma once

#include <stdbool.h>

/*
 * Whether the executable, or a library in the linker's `listing`, names a function that runs a
 * model or judges a history.
 */
bool linkage_starts_a_check(int program, const char *listing);
