/* The one way to show and write a result. */
#pragma once

#include "harness/config/config.h"
#include "harness/report/result.h"

enum exit_status { EXIT_NOTHING_FOUND, EXIT_FINDINGS, EXIT_CANNOT_DO_THE_JOB };

/* Before the work: checks the outputs, reads the --accept file, and sets the console up. */
int report_begin(const struct config *config, struct error *err);

/* Marks the findings that are accepted, too. */
void result_print(struct result *result);
/* The same in two halves, where several results are printed and the advice comes after them all. */
void result_print_part(struct result *result);
void result_print_advice(const struct result *result);
/*
 * Ends a command whose work returned `r`: shows `err` if that is negative, writes the files that
 * `config` asks for, and returns the exit status. After an interrupt it does not return.
 */
int result_conclude(struct result *result, const struct config *config, int r, struct error *err);
/* The same for a command whose --json is a document of another form. */
int document_conclude(json_t *document, const struct config *config, int r, struct error *err);
