/*
 * Where a stopped thread is. Unwinding is on the hot path and naming is not, so a stack holds only
 * modules and offsets, and gets its names when a report or a signature asks for them.
 */
#pragma once

#include "inject/arch/registers.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

enum {
    SITE_DEPTH = 16,     /* frames that tell two sites apart */
    BACKTRACE_DEPTH = 64 /* frames of a crash or a hang */
};

/* An ELF file, or the vDSO. It lives as long as the unwinder. */
struct module;

const char *module_name(const struct module *module); /* the base name */
const char *module_path(const struct module *module);
const char *module_build_id(const struct module *module); /* in hex, or NULL */
/* The C library, the loader, the vDSO, a C++ or sanitizer runtime, or our agent. */
bool module_is_runtime(const struct module *module);
bool module_name_is_runtime(const char *name);
bool module_is_loader(const struct module *module);

struct frame {
    struct module *module; /* NULL outside any module */
    uint64_t offset;       /* the address as the ELF file knows it, so the same under ASLR */
    bool is_return;        /* a return address: the call is just before it */
    bool is_signal;        /* the kernel's trampoline between a handler and what it interrupted */
};

/* One of the names that the symbol table has for its function, counting from 0; or NULL. */
const char *frame_symbol(const struct frame *frame, size_t index);
/* From the start of its function, or of its module where it has no symbol. */
uint64_t frame_offset_in_function(const struct frame *frame);

/* Interned: equal stacks are one object, in every process and run, until the unwinder is freed. */
struct stack {
    size_t index; /* 0, 1, 2, ... in order of first sight */
    size_t depth;
    const struct frame *frames; /* innermost first */
};

/* The first frame from `start` on that is not the runtime's, or the depth. It may lack a module. */
size_t stack_leaves_runtime(const struct stack *stack, size_t start);
bool stack_starts_in_loader(const struct stack *stack);

/* Holds the modules, the stacks and what makes unwinding fast. One for each tracer. */
struct unwinder;
struct unwinder *unwinder_new(void);
void unwinder_free(struct unwinder *unwinder);

/* What one process has mapped. Read lazily, and again on meeting an unknown address. */
struct address_space;
struct address_space *address_space_new(struct unwinder *unwinder);
/* Call after exec, and whenever code may have been unmapped. */
void address_space_forget(struct address_space *space);
void address_space_free(struct address_space *space);

/* Never NULL. A stack that cannot be unwound is short. `tid` is any stopped thread of the space. */
const struct stack *stack_capture(struct address_space *space, pid_t tid,
                                  const struct registers *registers, size_t max_depth);
/* The innermost frames of a stack of that space. */
const struct stack *stack_top(struct address_space *space, const struct stack *stack, size_t depth);

/*
 * Names a site in a way that outlives a rebuild: a hash of the frames' function names, without
 * compiler suffixes, and of module and offset where there is no name. Runtime frames are left out,
 * unless there are no others. Never 0. Cached. Case files store it, so it must never change.
 */
uint32_t stack_signature(const struct stack *stack);

/* Whether a frame's function (inlined or not, mangled or not) or module matches a glob. */
bool stack_has_function(const struct stack *stack, const char *pattern);
bool stack_has_module(const struct stack *stack, const char *pattern);

/* Its strings live as long as the unwinder. */
struct source_frame {
    const char *function; /* demangled, or NULL */
    const char *file;     /* or NULL */
    int line;
    bool inlined;
    const struct frame *frame;
};

/* Names the frames, inlined ones included, innermost first. Returns how many it wrote. */
size_t stack_describe(const struct stack *stack, struct source_frame *out, size_t capacity);
