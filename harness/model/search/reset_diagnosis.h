/*
 * Whose fault is a failure on a reused system? It is the system's if the case fails on a fresh one
 * too, however seldom. It is the reset's if the case never fails there, and always does after the
 * same earlier cases. Those are replayed without their branches, so that no race can look like it.
 */
#pragma once

#include "harness/model/search/case_search.h"
#include "harness/model/trial/reused_system.h"

/*
 * Takes the trial's verdict, and ends the reused system. Returns 1 once it has reported a failure,
 * 0 if the search may go on with a new system, and an error for a bad reset.
 */
int diagnose_failure(struct case_search *search, struct reused_system *reused);
