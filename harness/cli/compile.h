/* Builds a model's sources into a program with no name on disk, which leaves nothing behind. */
#pragma once

#include "harness/case/case_file.h"

/*
 * `words` are the sources and the compiler's options. Returns a descriptor to execute. With
 * --coverage, the compiler's notes stay in a folder below `out`, where the counts will join them.
 * `sources`, unless it is NULL, gets the hashes of what was compiled.
 */
int compile_model(char *const *words, const char *out, fingerprints *sources, struct error *err);

/* `listing` is what the compiler printed for -MMD, and the linker for --trace. */

/* The hash of each file that it or `words` name, but for the system's. */
fingerprints sources_fingerprint(const char *listing, char *const *words);
/* Whether the program or a library names a function that runs a model or judges a history. */
bool linkage_starts_a_check(int program, const char *listing);
