/* How a forked process tells its ancestor whether it could set things up. */
#pragma once

#include "inject/base/error.h"

/* `code` is 0, or a negative errno that `err` explains. */
void outcome_send(int pipe, int code, const struct error *err);
/* Returns the code that was sent, or an error if every writer ended without sending one. */
int outcome_receive(int pipe, struct error *err);
