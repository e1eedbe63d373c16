/* The part of a fault that names calls: "read,write", "%file", "/^open", "!close", "all". */
#pragma once

#include "inject/trace/filter.h"

int call_list_parse(const char *list, struct call_set *out, struct error *err);
