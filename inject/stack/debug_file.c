#include "inject/stack/debug_file.h"

#include "inject/base/file.h"
#include "inject/base/memory.h"

#include <elfutils/libdwelf.h>
#include <string.h>

#define DEBUG_ROOT "/usr/lib/debug"

static uint32_t checksum(const struct image *image)
{
    const uint32_t crc32_polynomial = 0xedb88320;
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < image->size; i++) {
        crc ^= (uint8_t)image->bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = (crc >> 1) ^ (crc & 1 ? crc32_polynomial : 0);
    }
    return ~crc;
}

static bool open_matching(struct image *out, const char *path, const char *build_id, uint32_t crc)
{
    if (!image_open(out, path))
        return false;
    if (build_id ? out->build_id && strcmp(out->build_id, build_id) == 0 : checksum(out) == crc)
        return true;
    image_close(out);
    return false;
}

bool debug_file_open(struct image *out, const struct image *image, const char *path)
{
    const char *id = image->build_id;
    if (id) {
        AUTO(free) char *by_id = xformat(DEBUG_ROOT "/.build-id/%.2s/%s.debug", id, id + 2);
        if (open_matching(out, by_id, id, 0))
            return true;
    }

    static const struct {
        const char *before, *after; /* the file's own folder */
    } folders[] = {{"", ""}, {"", ".debug/"}, {DEBUG_ROOT, ""}};
    GElf_Word crc = 0;
    const char *link = dwelf_elf_gnu_debuglink(image->elf, &crc);
    const int folder_length = (int)(path_base_name(path) - path);
    for (size_t i = 0; link && i < COUNT_OF(folders); i++) {
        AUTO(free)
        char *linked =
            xformat("%s%.*s%s%s", folders[i].before, folder_length, path, folders[i].after, link);
        if (strcmp(linked, path) != 0 && open_matching(out, linked, id, crc))
            return true;
    }
    return false;
}
