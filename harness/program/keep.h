/* --keep: brings the working directory, as a run left it, out of the sandbox. */
#pragma once

#include "harness/pool/workers.h"

/* In the supervisor, before any worker starts. `path` may be NULL. */
int keep_prepare(struct workers *workers, const char *path, struct error *err);
/* In a worker. */
int keep_files(const struct sandbox *sandbox, int kept_fd, struct error *err);
