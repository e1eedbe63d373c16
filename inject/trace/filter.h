/* The seccomp filter that decides which calls stop for the tracer. */
#pragma once

#include "inject/base/error.h"

#include <stdbool.h>
#include <stdint.h>

enum { CALL_LIMIT = 512 }; /* every syscall number is below it */

/* No call of its own: fcntl where it makes a descriptor, without the many that take locks. */
enum { CALL_DUPLICATING_FCNTL = CALL_LIMIT - 1 };

struct call_set {
    uint64_t bits[CALL_LIMIT / 64];
};

static inline bool call_set_has(const struct call_set *set, long call)
{
    return call >= 0 && call < CALL_LIMIT && (set->bits[call / 64] >> (call % 64) & 1);
}

static inline void call_set_add(struct call_set *set, long call)
{
    if (call >= 0 && call < CALL_LIMIT)
        set->bits[call / 64] |= UINT64_C(1) << (call % 64);
}

static inline void call_set_merge(struct call_set *set, const struct call_set *more)
{
    for (int i = 0; i < CALL_LIMIT / 64; i++)
        set->bits[i] |= more->bits[i];
}

static inline bool call_sets_meet(const struct call_set *a, const struct call_set *b)
{
    for (int i = 0; i < CALL_LIMIT / 64; i++)
        if (a->bits[i] & b->bits[i])
            return true;
    return false;
}

/* Adds the calls that those in the set have succeeded; see inject/arch/old_calls.h. */
void call_set_add_predecessors(struct call_set *set);

/* Why a call stopped. */
enum filter_reason { FILTER_CHOSEN, FILTER_FOREIGN };

/* For the caller and its descendants, for good. Until traced, they get ENOSYS from these calls. */
int filter_load(const struct call_set *traced, struct error *err);

/* Makes the call with UNTRACED_MARK. */
long untraced_call(long call, long first, long second, long third, long fourth);
