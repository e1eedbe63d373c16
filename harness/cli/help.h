#pragma once

#include "harness/cli/options.h"

struct command_help {
    enum command command;
    const char *name, *usage, *purpose, *about, *examples;
};

/* Ends with a row that has no name. */
extern const struct command_help command_helps[];
/* Of mishap as a whole. */
extern const char help_about[], help_examples[];

/*
 * Parses a command's arguments and sets up the console. False, with the exit status, where an error
 * or the help has been shown and there is no more to do.
 */
bool command_begin(struct config *config, enum command command, char *const *arguments,
                   int *status);
/* These return the exit status. */
int help_print(enum command command);
int help_print_overview(void);
int help_print_version(void);
int help_print_for_model(const char *program, const char *parameters);
