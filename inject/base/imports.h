/* Redirects calls between the modules of this process, without exporting any symbol. */
#pragma once

#include <stddef.h>

typedef void any_function(void);

struct redirection {
    const char *name;
    any_function *replacement;
    any_function **original; /* is set first */
};

/* Rewrites what every loaded module imports under these names. */
void imports_redirect(const struct redirection *table, size_t count);
