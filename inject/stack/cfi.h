/*
 * One step of libunwind. Its cache is keyed by address, and processes have different code at the
 * same address. So it never sees a real code address: each module has an imaginary one of its own,
 * which keeps the cache valid for every process and run.
 */
#pragma once

#include "inject/stack/walk.h"

struct unw_addr_space *cfi_new(void);
void cfi_free(struct unw_addr_space *cfi);

enum cfi_result {
    CFI_STEPPED,
    CFI_ENDED,
    CFI_MISSING, /* nothing describes this code, and the walk has not moved */
};

/* Moves to the caller. Writes the rule that would do the same, if there is one. */
enum cfi_result cfi_step(struct unw_addr_space *cfi, struct walk *walk, struct rule *rule);
