/*
 * A runner ends without calling destructors, so it must ask the coverage runtime to write. Each
 * instrumented module has a hidden copy of that, which only its symbol table reveals.
 */
#pragma once

#include <stdbool.h>

/* Once, before runners are forked. */
void dump_prepare(void);
void dump_counts(void);
/* Whether this is a function of the coverage runtime. */
bool dump_involves(const char *function);
