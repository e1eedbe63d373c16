/*
 * The paths that a command line mentions. Faults aim at them, and those below /tmp and the like,
 * which a sandbox starts empty, have to be brought in.
 */
#pragma once

#include "harness/program/program.h"

/* Fills `scope.named`, `visible` and `writable`. */
void named_paths_gather(struct program *program);
/* Adds the trees that hold a program, and its libraries or its interpreter. */
void named_paths_show_executable(struct word_list *visible, const char *path);
/* The folder above `path` that a sandbox starts empty, or NULL. */
const char *temporary_folder_of(const char *path);
