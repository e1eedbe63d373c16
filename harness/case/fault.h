/* A fault, parsed once where it is read or made. Its strings lie in an arena. */
#pragma once

#include "harness/base/arena.h"
#include "inject/fault/spec.h"

/* What a cut costs in a recorded run, which its text cannot say. Zeros without a recording. */
struct cut_damage {
    bool needs_posix; /* as far as is known, the ordered disk does not leave this state */
    uint32_t operations, torn;
};

struct fault {
    const char *text; /* as it was written; stored cases and hashes keep this spelling */
    struct fault_spec spec;
    /* Hints for the shrinker */
    const char *struck; /* the file that it last struck, or NULL */
    struct cut_damage damage;
};

/* Starts as zeros. */
struct fault_list {
    struct fault *items;
    size_t count, capacity;
};

/* From a spec that was put together or edited, and whose `calls` need not match its subject. */
struct fault fault_of_spec(struct arena *arena, const struct fault_spec *spec);

/* Each adds a copy at the end. */
void fault_list_add(struct fault_list *list, struct arena *arena, const struct fault *fault);
int fault_list_parse(struct fault_list *list, struct arena *arena, const char *text,
                     struct error *err);
void fault_list_remove(struct fault_list *list, size_t first, size_t count);
struct fault_list fault_list_copy(struct arena *arena, const struct fault_list *from);

/* How many of its faults pass the test. */
size_t fault_list_count(const struct fault_list *list, bool (*test)(const struct fault_spec *));
bool fault_is_cut(const struct fault_spec *spec);
bool fault_is_random(const struct fault_spec *spec);
