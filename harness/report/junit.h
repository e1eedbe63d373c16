#pragma once

#include "harness/case/json.h"

char *junit_render(const json_t *result);
