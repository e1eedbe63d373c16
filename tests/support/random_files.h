/* A seeded program that does to the files of its working directory all that can be recorded. */
#pragma once

#include "inject/base/text.h"

enum { MOST_SEALED = 64 };

/* Files that it has synced by the book, as sealed/0, sealed/1 and so on, and never touches again.
 */
struct sealed_files {
    _Atomic uint64_t count;
    uint64_t hashes[MOST_SEALED];
};

/* The shell command that makes the files which it starts on. */
extern const char random_files_originals[];

/* `sealed` is NULL where several run at once. */
void random_files_run(uint64_t seed, int steps, struct sealed_files *sealed);

/* 0 if it cannot be read. */
uint64_t file_hash(const char *path);
/* A line for each entry below `folder`: its name, mode, links and content. */
void tree_describe(const char *folder, struct text *out);
