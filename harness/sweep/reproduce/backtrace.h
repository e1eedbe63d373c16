/* Finds the crashing thread's frames in a text from GDB, a sanitizer or coredumpctl. */
#pragma once

#include "harness/base/json.h"

enum { BACKTRACE_MAX_BYTES = 16 << 20, BACKTRACE_MAX_FRAMES = 256, BACKTRACE_MAX_LINE = 16384 };

/*
 * Innermost first; empty if there are none. A frame has what the text gives of "function", "file",
 * "line", "module", and "offset", which may be an address.
 */
json_t *backtrace_parse(const char *text);
