#pragma once

#include "harness/base/json.h"

char *junit_render(const json_t *result);
