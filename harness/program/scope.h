/* Which of a program's calls a sweep aims at: its own data, widened and narrowed by options. */
#pragma once

#include "harness/config/config.h"
#include "inject/fault/call.h"
#include "inject/fault/sites.h"

typedef ARRAY(struct fault_spec) selector_list;

struct scope {
    selector_list only, skip, also;
    ARRAY(char *) named; /* real paths that the arguments name */
};

/* "path=*.log", or several joined by colons. */
int selector_parse(const char *text, struct fault_spec *out, struct error *err);

void scope_init(struct scope *scope, const struct config *config);
void auto_scope(struct scope *scope);

bool scope_names(const struct scope *scope, const char *path);
bool scope_has_call(const struct scope *scope, const struct sandbox *sandbox, struct call *call);
/* For calls that never stop, and so are first seen as sites. */
bool scope_has_site(const struct scope *scope, const struct site *site);
