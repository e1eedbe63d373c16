#pragma once

#include "harness/report/result.h"

char *junit_render(const struct result *given);
