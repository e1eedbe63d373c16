/* The files that went into a compiled model. */
#pragma once

#include "harness/case/case_file.h"

/*
 * `listing` is what the compiler printed for -MMD, and the linker for --trace. Returns
 * the hash of each file that it or `words` name, but for the system's.
 */
fingerprints sources_fingerprint(const char *listing, char *const *words);
