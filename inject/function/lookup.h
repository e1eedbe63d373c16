/* From the name that a user writes to the functions of a module. */
#pragma once

#include "inject/base/error.h"
#include "inject/stack/module.h"
#include "inject/stack/symbols.h"

typedef ARRAY(const struct symbol *) symbol_list;

/* Any but our own library and agent, and the vDSO, whose functions are reached through libc's. */
bool module_is_searched(const struct module *module);

/* Appends them. A runtime library offers only what it exports. */
void lookup_function(struct module *module, const char *name, symbol_list *out);
/* One of the module's own symbols by its exact name, or NULL. */
const struct symbol *lookup_symbol(struct module *module, const char *name);

/* Says why none of the modules has the function, and which names are near. Returns -ENOENT. */
int lookup_explain(struct module *const *modules, size_t count, const char *name,
                   struct error *err);
