/* Descriptors that a library opens once and keeps, with no way to have it close them. */
#pragma once

#include "inject/stack/stack.h"

/* `runner` is a fork of this process. `taken_at` may be NULL. */
bool descriptor_is_kept(pid_t runner, int fd, const char *path, const struct stack *taken_at);
