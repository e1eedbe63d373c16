#pragma once

#include "harness/base/json.h"

/* SARIF 2.1.0. */
char *sarif_render(const json_t *result);
