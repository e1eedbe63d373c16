/* A stack with the names of its functions, files and modules, innermost frame first. */
#pragma once

#include "harness/base/codec.h"

/* Its strings are from shared_string. What is unknown is NULL or 0. */
struct named_frame {
    const char *function, *file, *module;
    const char *build_id; /* of the module, where there is no function */
    int64_t line, offset;
    bool inlined, signal_handler;
    bool runtime; /* of the C library and the like */
};

DECLARE_CODEC(named_frame);
DECLARE_LIST(named_stack, struct named_frame);

/* The innermost frame that is the program's own, or NULL. */
const struct named_frame *named_stack_own_frame(const named_stack *stack);
bool named_frames_equal(const struct named_frame *a, const struct named_frame *b);
bool named_stacks_equal(const named_stack *first, const named_stack *second);
/* Whether the names, either of which may be NULL, are of a language's runtime or a sanitizer. */
bool source_is_runtime(const char *function, const char *file);
bool function_is_abort(const char *function);
