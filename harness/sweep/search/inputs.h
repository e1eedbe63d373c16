/* The files that a program's case reads, by which it knows where it belongs and what changed. */
#pragma once

#include "harness/case/case_file.h"
#include "harness/program/execution.h"
#include "harness/report/result.h"

/* In a worker: those that `ledger` saw read in the working directory, and the file of --stdin. */
case_inputs inputs_list(const struct execution *run, const struct ledger *ledger);
/* Notes each of a case's inputs that is missing or has changed. */
void inputs_note_changes(const case_inputs *inputs, struct result *result);
/* The paths of those inputs, of what the command names, and of the code at the last run's sites. */
text_list files_used(const struct execution *run, const case_inputs *inputs);
