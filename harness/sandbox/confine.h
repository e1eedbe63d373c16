/* The privileges that a run gives up. */
#pragma once

#include "inject/base/error.h"

#include <stdbool.h>
#include <stddef.h>

/* Root keeps what it would have in a container, and others keep nothing. Sets no_new_privs. */
int confine_capabilities(struct error *err);

long landlock_version(void); /* or -1, with errno */
bool landlock_is_usable(void);
/* Allows writes only below `folders` and to harmless devices. Needs no_new_privs. */
int landlock_confine(const char *const *folders, size_t count, struct error *err);
