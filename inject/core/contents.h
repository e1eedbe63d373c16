/* The parts of a core file, checked against its size. */
#pragma once

#include "inject/arch/registers.h"
#include "inject/base/error.h"
#include "inject/core/regions.h"

#include <libelf.h>

/* Starts as zeros. It points into the bytes that were parsed. */
struct core_contents {
    const char *bytes;
    Elf *elf;
    ARRAY(Elf64_Phdr) loads;
    ARRAY(struct maps_line) files;
    bool has_thread;
    struct registers registers; /* of the first thread, which is the one that crashed */
    int signal;
    uint64_t entry, vdso;
};

/* libelf may change the bytes. */
int core_parse(char *bytes, size_t size, struct core_contents *out, struct error *err);
void auto_core_contents(struct core_contents *core);

/* The segment around an address, whether or not its bytes are stored; or NULL. */
const Elf64_Phdr *core_segment(const struct core_contents *core, uint64_t address);
/* Returns how many bytes there are, up to `length`. */
size_t core_copy(const struct core_contents *core, uint64_t address, void *buffer, size_t length);
/* In hex, from the first page of the file that is mapped at `start`; or NULL. */
char *core_build_id(const struct core_contents *core, uint64_t start);
