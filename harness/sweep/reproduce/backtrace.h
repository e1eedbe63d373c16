/* Finds the crashing thread's frames in a text from GDB, a sanitizer or coredumpctl. */
#pragma once

#include "harness/finding/named_stack.h"

/* The text may be a whole log. A line can be long with C++ names, and a stack deep by recursion. */
enum { BACKTRACE_MAX_BYTES = 16 << 20, BACKTRACE_MAX_FRAMES = 256, BACKTRACE_MAX_LINE = 16384 };

/* Empty if there are none. A frame has what the text gives, and its offset may be an address. */
named_stack backtrace_parse(const char *text);
