/* A 64-bit ELF file in our memory. It holds no descriptor. */
#pragma once

#include <gelf.h>
#include <stdbool.h>
#include <stdint.h>

struct image {
    char *bytes;
    size_t size;
    Elf *elf; /* NULL in an empty image */
    const Elf64_Phdr *segments;
    size_t segment_count;
    char *build_id; /* in hex, or NULL */
};

/* False, leaving it empty, for anything else than such a file. */
bool image_open(struct image *image, const char *path);
/* Or in two steps: make room, fill `bytes`, and parse them. */
bool image_reserve(struct image *image, size_t size);
bool image_parse(struct image *image);
void image_close(struct image *image);

/* What is loaded at `address`, or NULL; and how many bytes follow in that segment. */
const char *image_at(const struct image *image, uint64_t address, size_t *available);
Elf_Scn *image_section(const struct image *image, const char *name, GElf_Shdr *header);

/* A new string, in hex; or NULL. */
char *elf_build_id(Elf *elf);
