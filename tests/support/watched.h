/* Runs teardown_model in the background, and follows what it prints. */
#pragma once

#include "inject/base/text.h"

#include <stdio.h>
#include <sys/types.h>

struct watched {
    pid_t supervisor;
    FILE *channel; /* its standard output and error */
    struct text printed;
    char line[1024];
    bool has_orphans; /* set by a test that kills the keeper: we must reap in its place */

    /* From the fixture's own lines. */
    int begun, cleaned, cleaned_afresh, daemons;
    int wrong_states, wrong_refs, unblocked; /* among the cleanups */
    long long made;                          /* the sum of the values in the current case */
};

/* Takes the level and the user of a sandboxed_setting loop, and starts to adopt orphans. */
void watched_prepare(int loop);
/* `options` are shell words. The result lasts until the next start. */
struct watched *watched_start(const char *options, ...) __attribute__((format(printf, 1, 2)));
/* False once every process has closed the channel. */
bool watched_next_line(struct watched *run);
void watched_await(struct watched *run, const char *part);
/* Ends a pause: 'g' goes on, 's' goes on slowly, and 'h' hangs. */
void watched_answer(const struct watched *run, char answer);
/*
 * Returns the supervisor's wait status, and fails the test if a process or a file is left. Only
 * after SIGKILL may that take longer than the supervisor lives.
 */
int watched_finish(struct watched *run);

struct holdings {
    int processes, descriptors, mounts;
};

/* Of the supervisor and everything below it. */
struct holdings watched_holdings(const struct watched *run);
/* The first child: the keeper of a supervisor, or the worker of a keeper. */
pid_t watched_child_of(pid_t parent);
