/* For the tests of `mishap attach`, whose target is mostly the fixture attachee. */
#pragma once

#include "tests/support/background.h"
#include "tests/support/command.h"

#include <stdint.h>

#define FULL_DISK "--fault write:error=ENOSPC:path=log"

/* Returns once it is ready. */
struct background *attachee_start(const char *command);
/* Returns its answer. */
const char *attachee_order(struct background *target, const char *what);

/* Returns once it has attached. */
struct background *attach_to(pid_t pid, const char *options);
json_t *attach_result(void);
/* Ends the command as Ctrl-C does, and returns its result. */
json_t *attach_interrupt(struct background *command);

void await_state(pid_t pid, char state);
void await_release(pid_t pid);
void assert_untraced(pid_t pid);
void assert_works_as_before(struct background *target);
/* A hash of all its code, as it is in memory. */
uint64_t code_of(pid_t pid);
