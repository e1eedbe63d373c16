#pragma once

#include "harness/report/result.h"

/* SARIF 2.1.0. */
char *sarif_render(const struct result *given);
