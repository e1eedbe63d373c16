/*
 * Waiting until a program is ready. No connection is tried: it could reach someone else's server,
 * and ours would count it. The kernel's tables say who listens.
 */
#pragma once

#include "inject/base/error.h"

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* The caller embeds it in a struct of its own. */
struct role_wait {
    pid_t pid;
    const char *name; /* for messages */
    /* All of these have to hold, but for those that are empty or 0. */
    const char *line;   /* a line of its output has this text */
    const char *socket; /* it listens on this Unix socket; an abstract one starts with @ */
    int port;           /* it listens on this TCP port of the loopback */

    const char *output;   /* the file that it prints to */
    off_t printed;        /* what was there before it started */
    bool private_network; /* so a socket whose holder cannot be seen is its own */
    /* Waits for its end, and returns whether that came by the deadline. */
    bool (*await_end)(struct role_wait *, int64_t deadline);
    /* Whether `line` has come in output that is not in the file. May be NULL. */
    bool (*has_line_elsewhere)(struct role_wait *);

    bool over_ipv6; /* afterwards: its port is open on ::1 alone */
};

/*
 * Has no time limit. -ESRCH if the program ends first, -EADDRINUSE if another process has its port,
 * and -EACCES if that cannot be told.
 */
int role_await_ready(struct role_wait *wait, struct error *err);

/* For polling: a pause that grows with the time waited. */
int64_t pause_since(int64_t started);
