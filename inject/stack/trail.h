/* Where in memory a capture found its frames, for code that recognises stacks inside a process. */
#pragma once

#include "inject/stack/stack.h"

struct trail_frame {
    uint64_t address; /* absolute */
    uint64_t slot;    /* the word that held it; 0 for the innermost frame and after a signal */
    /*
     * The slot was found through the frame pointer, so it can move (alloca). It is the right one
     * only while the word at `fp_slot`, or the register if that is 0, holds `slot - 8`.
     */
    bool follows_fp;
    uint64_t fp_slot;
};

struct trail {
    struct trail_frame frames[BACKTRACE_DEPTH]; /* one for each frame of the stack */
    bool repeatable; /* checking the slots proves the stack: no signal frame, guess or odd frame */
    uint64_t stack_start, stack_end; /* the mapping around the stack pointer, or zeros */
};

/* As stack_capture, up to BACKTRACE_DEPTH, but it always asks libunwind and reads the mappings. */
const struct stack *stack_capture_trail(struct address_space *space, pid_t tid,
                                        const struct registers *registers, size_t max_depth,
                                        struct trail *out);

/* How many captures the memo could not answer. */
size_t unwinder_misses(const struct unwinder *unwinder);
