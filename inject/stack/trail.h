/* Which words of memory decide a stack, for code that recognises stacks inside a process. */
#pragma once

#include "inject/stack/stack.h"

struct trail_word {
    uint64_t slot, value;
    bool is_frame_pointer; /* or else a return address */
};

/* Where each word lies follows from the values of those before it. */
struct trail {
    struct trail_word words[2 * BACKTRACE_DEPTH];
    size_t count;
    bool conclusive; /* the same words always mean the same stack */
};

/*
 * The callers of the function whose frame pointer is `frame`, up to BACKTRACE_DEPTH of them. The
 * stack ends early where no simple rule leads on: at a signal, at a realigned frame, or more than
 * `reach` bytes away.
 */
const struct stack *stack_capture_trail(struct address_space *space, pid_t tid, uint64_t frame,
                                        uint64_t reach, size_t max_depth, struct trail *out);

/* A hash of which modules lie where, as of the last capture. */
uint64_t address_space_layout(struct address_space *space, pid_t tid);

/*
 * What the call before frame `index` of a trail's stack went to, going by the code: a function that
 * ended in a tail call has left no frame. False for a call through a pointer.
 */
bool trail_callee(struct address_space *space, pid_t tid, const struct trail *trail, size_t index,
                  struct frame *out);
