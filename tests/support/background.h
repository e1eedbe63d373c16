/* A shell command that runs beside the test, with pipes to and from it. It dies with the test. */
#pragma once

#include "inject/base/text.h"

#include <stdio.h>
#include <sys/types.h>

struct background {
    pid_t pid; /* of the command itself, which the shell executes in its place */
    int input;
    FILE *output; /* and its errors */
    struct text printed;
    char line[4096];
};

/* The result lasts until the test ends. */
struct background *background_start(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Without its line break; "" at the end. */
const char *background_line(struct background *process);
void background_await(struct background *process, const char *part);
void background_send(const struct background *process, const char *bytes);
/* Closes its input, reads the rest of its output, and returns its wait status. */
int background_finish(struct background *process);
