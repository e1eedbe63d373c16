/*
 * Remembers how to leave the frame at each place in the code, so that libunwind is asked only once.
 * A frame of varying size is measured from the frame pointer, so a stale word cannot mislead it.
 */
#pragma once

#include "inject/base/hash.h"
#include "inject/stack/walk.h"

struct memo_entry {
    struct memo_key {
        const struct module *module;
        uint64_t offset, is_return; /* without padding, as it is compared as bytes */
    } key;
    struct rule rule;
    UT_hash_handle hh;
};

/* For the frame that the walk is at, which it stays at. */
struct rule memo_rule(struct walk *walk);
