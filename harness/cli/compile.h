/* Builds a model's sources into a program that has no name on disk, and so leaves nothing behind.
 */
#pragma once

#include "harness/case/case_file.h"

/*
 * `words` are the sources and the compiler's options. Returns a descriptor to execute. With
 * --coverage, the compiler's notes stay in a folder below `out`, where the counts will join them.
 * `sources`, unless it is NULL, gets the hashes of what was compiled.
 */
int compile_model(char *const *words, const char *out, fingerprints *sources, struct error *err);
/* `mishap check`; returns the exit status, if it returns. */
int command_check(char *const *arguments);
