/* A shell goes on after a failed command unless told not to, which is no fault of that command. */
#pragma once

#include "inject/trace/tracer.h"

/* Whether this base name is that of /bin/sh or of one in /etc/shells. */
bool is_shell_name(const char *name);
bool process_is_shell(struct process *process);
