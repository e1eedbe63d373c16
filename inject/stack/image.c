#include "inject/stack/image.h"

#include "inject/base/memory.h"
#include "inject/base/text.h"

#include <elfutils/libdwelf.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

enum { LARGEST_COPY = 32 << 20 }; /* a larger file would cost too much time and memory */

/* Writable, because libelf edits the headers of the sections that it decompresses. */
static bool map(struct image *image, size_t size, int flags, int fd)
{
    char *bytes = mmap(NULL, size, PROT_READ | PROT_WRITE, flags | MAP_NORESERVE, fd, 0);
    if (bytes == MAP_FAILED)
        return false;
    *image = (struct image){.bytes = bytes, .size = size};
    return true;
}

bool image_reserve(struct image *image, size_t size)
{
    /* fork does not copy the page tables of shared memory. */
    return map(image, size, MAP_SHARED | MAP_ANONYMOUS, -1);
}

static bool copy(struct image *image, size_t size, int fd)
{
    if (!image_reserve(image, size))
        return false;
    for (size_t done = 0; done < size;) {
        const ssize_t got = TEMP_FAILURE_RETRY(read(fd, image->bytes + done, size - done));
        if (got <= 0) {
            image_close(image);
            return false;
        }
        done += (size_t)got;
    }
    return true;
}

bool image_open(struct image *image, const char *path)
{
    AUTO(fd) const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    struct stat status;
    if (fd < 0 || fstat(fd, &status) < 0 || !S_ISREG(status.st_mode))
        return false;

    /* A run may truncate what it can write, and reading a mapping of that would raise SIGBUS. */
    struct statvfs mount;
    const bool read_only = fstatvfs(fd, &mount) == 0 && (mount.f_flag & ST_RDONLY);
    const size_t size = (size_t)status.st_size;
    const bool loaded = read_only || size > LARGEST_COPY ? map(image, size, MAP_PRIVATE, fd)
                                                         : copy(image, size, fd);
    return loaded && image_parse(image);
}

char *elf_build_id(Elf *elf)
{
    const void *note = NULL;
    const ssize_t length = dwelf_elf_gnu_build_id(elf, &note);
    return length > 0 ? hex_of(note, (size_t)length) : NULL;
}

bool image_parse(struct image *image)
{
    elf_version(EV_CURRENT);
    image->elf = elf_memory(image->bytes, image->size);
    const bool is_elf =
        image->elf && elf_kind(image->elf) == ELF_K_ELF && elf64_getehdr(image->elf);
    if (is_elf)
        image->segments = elf64_getphdr(image->elf);
    /* A file of debug information alone may have no segments. */
    if (!is_elf || elf_getphdrnum(image->elf, &image->segment_count) < 0 ||
        (image->segment_count > 0 && !image->segments) ||
        (uintptr_t)image->segments % _Alignof(Elf64_Phdr) != 0) {
        image_close(image);
        return false;
    }
    image->build_id = elf_build_id(image->elf);
    return true;
}

void image_close(struct image *image)
{
    elf_end(image->elf);
    if (image->bytes)
        munmap(image->bytes, image->size);
    free(image->build_id);
    *image = (struct image){0};
}

const char *image_at(const struct image *image, uint64_t address, size_t *available)
{
    for (size_t i = 0; i < image->segment_count; i++) {
        const Elf64_Phdr *segment = &image->segments[i];
        const uint64_t within = address - segment->p_vaddr;
        if (segment->p_type != PT_LOAD || within >= segment->p_filesz)
            continue;
        if (segment->p_offset > image->size || segment->p_filesz > image->size - segment->p_offset)
            return NULL;
        *available = segment->p_filesz - within;
        return image->bytes + segment->p_offset + within;
    }
    return NULL;
}

Elf_Scn *image_section(const struct image *image, const char *name, GElf_Shdr *header)
{
    size_t names = 0;
    if (!image->elf || elf_getshdrstrndx(image->elf, &names) < 0)
        return NULL;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(image->elf, section));) {
        if (!gelf_getshdr(section, header) || header->sh_type == SHT_NOBITS)
            continue;
        const char *found = elf_strptr(image->elf, names, header->sh_name);
        if (found && strcmp(found, name) == 0)
            return section;
    }
    return NULL;
}
