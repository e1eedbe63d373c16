/* Why a process cannot be attached to, and what to do about it. */
#pragma once

#include "harness/cli/options.h"

/* Reads the operand, and refuses whatever is no live process of its own. */
int refusal_check(const struct word_list *operands, pid_t *out, struct error *err);
/* Explains the negative errno that ptrace gave. */
int refusal_explain(pid_t pid, int code, struct error *err);
