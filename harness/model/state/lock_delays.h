/*
 * In a runner: seeded delays around lock calls, which make no syscall for a tracer to delay. The
 * calls are reached by rewriting the loaded modules' tables of imports.
 */
#pragma once

#include <stdint.h>

/* Reaches the modules that are loaded by then. */
void delays_install(void);
/* For every thread of the runner. 0 ends the delays. */
void delays_set_seed(uint64_t seed);
/* Gives the calling thread a sequence of delays that depends on the seed and this number alone. */
void delays_name_thread(int number);
void maybe_delay(void);
void delay_for(int64_t time);
