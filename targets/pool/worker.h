/* One worker process. It echoes what it is sent, and ends when its parent does. */
#pragma once

#include <sys/types.h>

struct worker {
    pid_t pid;
    int pidfd;      /* readable once the process has ended */
    int connection; /* a socket to the process */
};

/* Returns 0 or a negative errno. */
int worker_start(struct worker *out);
/* Kills the process if it still runs, reaps it, and closes its descriptors. */
void worker_stop(const struct worker *worker);
