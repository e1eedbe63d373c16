#pragma once

#include "harness/cli/options.h"

struct command_help {
    enum command command;
    const char *name, *usage, *purpose, *about, *examples;
};

/* Ends with a row that has no name. */
extern const struct command_help command_helps[];

/* Both return the exit status. */
int help_print(enum command command);
int help_print_overview(void);
void help_for_model(const char *program, struct text *out);
