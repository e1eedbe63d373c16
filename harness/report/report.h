/* The result of a command: the JSON of docs/formats.md, and the one way to show and write it. */
#pragma once

#include "harness/base/json.h"
#include "harness/config/config.h"

enum { RESULT_FORMAT = 1 };
enum exit_status { EXIT_NOTHING_FOUND, EXIT_FINDINGS, EXIT_CANNOT_DO_THE_JOB };

/* Before the work: checks the outputs, reads the --accept file, and sets the console up. */
int report_begin(const struct config *config, struct error *err);

json_t *report_new(uint64_t seed);
/* Takes the finding. */
void report_add_finding(json_t *report, json_t *finding);
/* NULL if it has none with that id. */
json_t *report_find_finding(const json_t *report, const char *id);
/* A note that is there already is not repeated. */
void report_note(json_t *report, const char *format, ...) __attribute__((format(printf, 2, 3)));
void report_note_io_uring(json_t *report);
void report_add_notes(json_t *report, const json_t *notes);

/* Marks the findings that are accepted, too. */
void report_print(const json_t *report);
/* The same in two halves, where several results are printed and the advice comes after them all. */
void report_print_part(const json_t *report);
void report_print_advice(const json_t *report);
/*
 * Ends a command whose work returned `r`: shows `err` if that is negative, writes the files that
 * `options` ask for, and returns the exit status. After an interrupt it does not return.
 */
int report_conclude(json_t *report, const struct config *config, int r, struct error *err);
