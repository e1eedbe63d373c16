/* From an address in a process to a module and an offset. */
#pragma once

#include "inject/base/text.h"
#include "inject/stack/module.h"

/* Without them, each unwinding of a damaged stack would read the listing again. */
enum { REMEMBERED_NON_CODE = 32 };

struct mapping {
    uint64_t start, end, file_offset;
    const char *path; /* "" for anonymous memory */
    uint64_t inode;   /* a hash of it and its device */
    bool executable;
    bool resolved; /* the two below are known */
    struct module *module;
    uint64_t bias;
};

struct address_space {
    struct unwinder *unwinder;
    struct module_set *modules;
    struct text listing; /* /proc/PID/maps, which the paths point into */
    ARRAY(struct mapping) mappings;
    uint64_t
        non_code[REMEMBERED_NON_CODE]; /* addresses that a fresh listing showed to be no code */
    size_t non_code_count;
    uint64_t layout; /* of this listing, or 0 until needed */
};

/* Sets the frame's module and offset, or clears them. False unless the address holds code. */
bool address_space_locate(struct address_space *space, pid_t tid, uint64_t address,
                          struct frame *frame);

/* For STORED_PROCESS, whose mappings cannot be looked up. Without a module, memory is tried. */
void address_space_add_code(struct address_space *space, struct mapping code,
                            struct module *module);
