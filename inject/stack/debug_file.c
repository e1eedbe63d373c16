#include "inject/stack/debug_file.h"

#include "inject/base/file.h"
#include "inject/base/memory.h"

#include <elfutils/libdwelf.h>
#include <stdio.h>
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

/* Takes over `path`, and returns it or NULL. */
static char *try_path(struct image *out, const char *root, char *path, const char *build_id,
                      uint32_t crc)
{
    AUTO(free) char *rooted = xformat("%s%s", root, path);
    if (open_matching(out, rooted, build_id, crc))
        return path;
    free(path);
    return NULL;
}

static char *try_build_id(struct image *out, const char *root, const char *id)
{
    return try_path(out, root, xformat(DEBUG_ROOT "/.build-id/%.2s/%s.debug", id, id + 2), id, 0);
}

char *debug_file_find(struct image *out, const struct image *image, const char *root,
                      const char *path)
{
    static const struct {
        const char *before, *after; /* the file's own folder */
    } folders[] = {{"", ""}, {"", ".debug/"}, {DEBUG_ROOT, ""}};
    const char *id = image->build_id;
    char *found = id ? try_build_id(out, root, id) : NULL;
    GElf_Word crc = 0;
    const char *link = dwelf_elf_gnu_debuglink(image->elf, &crc);
    const int folder_length = (int)(path_base_name(path) - path);
    for (size_t i = 0; !found && link && i < COUNT_OF(folders); i++) {
        AUTO(free)
        char *linked =
            xformat("%s%.*s%s%s", folders[i].before, folder_length, path, folders[i].after, link);
        if (strcmp(linked, path) != 0)
            found = try_path(out, root, STEAL(linked), id, crc);
    }
    return found;
}

static char other_root[32];

void debug_files_also_within(int root)
{
    snprintf(other_root, sizeof other_root, "/proc/self/fd/%d", root);
}

bool debug_file_open(struct image *out, const struct image *image, const char *path)
{
    AUTO(free) char *found = debug_file_find(out, image, other_root, path);
    if (!found && other_root[0])
        found = debug_file_find(out, image, "", path);
    return found != NULL;
}

bool debug_file_open_shared(struct image *out, const char *root, const char *referrer,
                            const char *link, const char *build_id)
{
    const int folder_length = link[0] == '/' ? 0 : (int)(path_base_name(referrer) - referrer);
    AUTO(free)
    char *found = try_path(out, root, xformat("%.*s%s", folder_length, referrer, link), build_id, 0)
                      ?: try_build_id(out, root, build_id);
    return found != NULL;
}
