/*
 * One table for all processes, by module and offset, with the original code taken from the file.
 * So a fork inherits breakpoints harmlessly, planting twice changes nothing, and a trap is still
 * recognised after its breakpoint was removed. A thread passes a breakpoint without lifting it,
 * which is why no other thread can slip by.
 */
#pragma once

#include "inject/arch/instruction.h"
#include "inject/stack/space.h"
#include "inject/trace/tracer.h"

struct function;

struct breakpoint_role {
    enum breakpoint_purpose {
        BREAK_AT_ENTRY,
        BREAK_AT_RESOLVER, /* of an IFUNC */
        BREAK_AT_LOOP,     /* a jump back to the entry, which is no new call */
        BREAK_AT_RETURN,
        BREAK_AT_LOADER, /* it has mapped or unmapped libraries */
    } purpose;
    struct function *function; /* NULL for the last two */
};

struct breakpoint {
    struct breakpoint_key {
        struct module *module;
        uint64_t offset;
    } key;
    struct instruction original;
    ARRAY(struct breakpoint_role) roles;
    UT_hash_handle hh;
};

/* Starts as zeros, but for `tracer`. */
struct breakpoints {
    struct tracer *tracer;
    struct breakpoint *all;
};

/* NULL where the instruction could not be passed. */
struct breakpoint *breakpoints_add(struct breakpoints *table, struct breakpoint_key key,
                                   struct breakpoint_role role);
struct breakpoint *breakpoints_find(const struct breakpoints *table, struct breakpoint_key key);
void breakpoints_release(struct breakpoints *table);
bool breakpoint_has(const struct breakpoint *breakpoint, enum breakpoint_purpose purpose);

/* ---- Each takes a stopped thread ---- */

/* The module is NULL outside any. */
struct breakpoint_key breakpoint_key_at(const struct thread *thread, uint64_t address);
/* Both return whether they changed the code. */
bool breakpoint_plant(const struct breakpoint *breakpoint, const struct thread *thread,
                      uint64_t address);
bool breakpoint_lift(const struct breakpoint *breakpoint, const struct thread *thread,
                     uint64_t address);

/*
 * Carries out the original instruction, which the thread's registers point at. False if that raised
 * a signal: the thread is then stopped for `fault`.
 */
bool breakpoint_pass(const struct breakpoints *table, const struct breakpoint *breakpoint,
                     struct thread *thread, siginfo_t *fault);
/*
 * Calls a function in the thread, which is not inside a syscall's stop, and leaves the thread as it
 * was. `trap` is the address of any planted breakpoint.
 */
bool breakpoints_call(const struct breakpoints *table, struct thread *thread, uint64_t function,
                      uint64_t argument, uint64_t trap, uint64_t *result);
