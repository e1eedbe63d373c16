/* The files that a program's case reads, by which it knows where it belongs and what changed. */
#pragma once

#include "harness/program/execution.h"

/* In a worker: those that `ledger` saw read in the working directory, and the file of --stdin. */
json_t *inputs_list(const struct execution *run, const struct ledger *ledger);
/* Notes each of a case's "inputs" that is missing or has changed. */
void inputs_note_changes(const json_t *inputs, json_t *report);
/* The paths of those inputs, of what the command names, and of the code at the last run's sites. */
json_t *files_used(const struct execution *run, const json_t *inputs);
