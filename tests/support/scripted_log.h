/* A disk log that no program made, for testing what is built on one. */
#pragma once

#include "harness/disk/log.h"
#include "inject/base/random.h"

/*
 * The folder starts with one file, "in", of 1000 bytes. A script is such as
 * "create o; write o 0 600; truncate o 10; sync o; fail o; sync .; rename o in; unlink in".
 */
struct disk_log scripted_log(const char *script);
/* Of `length` operations on a few files, with writes of up to `largest` bytes. */
struct disk_log random_log(struct random *random, int length, int largest);
void auto_scripted_log(struct disk_log *log);
