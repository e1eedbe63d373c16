/*
 * Modules outlive processes and runs. A file is recognised by path, size and time, since every run
 * gets a new copy with a new inode; failing that, by its name and contents.
 */
#pragma once

#include "inject/base/memory.h"
#include "inject/stack/cfi_table.h"
#include "inject/stack/stack.h"

struct module {
    size_t index;
    char *path;
    struct image image;
    int file; /* where the set `keeps_files`; or -1 */
    uint64_t digest;
    uint64_t inode; /* as in a mapping, where the set `keeps_files`; or 0 */
    bool is_runtime, is_loader, is_agent;
    uint64_t libmishap_start, libmishap_end; /* the offsets of our library's code in it, if any */
    struct cfi_table cfi;
    struct symbols *symbols; /* of the file itself; NULL until needed */
    struct places *places;   /* NULL until needed */
};

/* Starts as zeros. */
struct module_set {
    ARRAY(struct module *) modules;
    struct number_table *files; /* the index of the module of each file that was met */
    bool keeps_files; /* open, so that another process can read them whatever becomes of them */
};

/* The module for `path`, which we can open as `source`. NULL if it is not a readable ELF file. */
struct module *module_from_file(struct module_set *set, const char *path, const char *source);
/* Takes over the image. */
struct module *module_from_image(struct module_set *set, const char *path, struct image *image);
void module_set_clear(struct module_set *set);

/* Whether the code is that of our library, shared or static. */
bool frame_is_in_libmishap(const struct frame *frame);

const struct symbols *module_symbols(struct module *module);
struct places *module_places(struct module *module);

struct module_set *unwinder_modules(struct unwinder *unwinder);
/* For frames that another process captured. */
const struct stack *stack_of_frames(struct unwinder *unwinder, const struct frame *frames,
                                    size_t depth);
