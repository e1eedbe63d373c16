/* The work of each command. cli/help.c describes them. */
#pragma once

#include "harness/config/config.h"
#include "harness/report/result.h"

/* These fill the result, and print it. */
int attach_and_inject(const struct config *config, struct result *result, struct error *err);
int linearize_histories(const struct config *config, struct result *result, struct error *err);
int report_on_folders(const struct config *config, struct result *result, struct error *err);

/* These return the exit status. */
int command_doctor(const struct config *config, struct error *err);
int command_new(const struct config *config, struct error *err);
int command_check(char *const *arguments);
int command_run(char *const *arguments);
