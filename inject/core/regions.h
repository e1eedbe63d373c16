/* Which parts of a process's memory a core file holds. */
#pragma once

#include "inject/base/memory.h"
#include "inject/process/procfs.h"

struct region {
    uint64_t start, end;
    uint64_t stored; /* bytes from the start; the rest is zeros, or in a file */
    uint32_t flags;  /* PF_R and so on */
    bool is_vital;   /* a debugger can do little without it */
};

struct memory_plan {
    struct text listing;
    ARRAY(struct region) regions; /* by address */
    ARRAY(struct maps_line) files;
    bool is_partial;
};

/* The stacks come first, and then the smaller regions, up to `limit` bytes in all. */
void memory_plan_make(struct memory_plan *plan, pid_t tid, const uint64_t *stack_pointers,
                      size_t count, uint64_t limit);
void auto_memory_plan(struct memory_plan *plan);
