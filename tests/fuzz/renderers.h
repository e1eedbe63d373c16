#pragma once

#include "harness/base/json.h"

/* Markup that no renderer writes by itself, as it is spelt inside a JSON string. */
#define HOSTILE_IN_JSON "</script><zq a=\\\"&zq;\\u001b"

/* Writes a result in every format, and checks each. */
void check_renderers(const json_t *json);
