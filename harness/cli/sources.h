/* The files that went into a compiled model. */
#pragma once

#include "harness/base/json.h"

/*
 * `listing` is what the compiler printed for -MMD, and the linker for --trace. Returns
 * the hash of each file that it or `words` name, but for the system's.
 */
json_t *sources_fingerprint(const char *listing, char *const *words);
