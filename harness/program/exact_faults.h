/* Turns a run whose faults were left to chance into a case that strikes the same calls. */
#pragma once

#include "harness/case/case.h"
#include "inject/fault/injector.h"

/*
 * Adds a fault to `out` for each firing of a chance, in order, and then the other faults that fired
 * as they are. The injector had `counts_places`. False if there were too many firings for a case.
 */
bool exact_faults_gather(const struct injector *injector, struct test_case *out);
