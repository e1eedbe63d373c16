#include "inject/stack/debug_file.h"

#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "inject/process/procfs.h"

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

/* What tells the right file: its build id, or else its checksum. */
struct wanted {
    const char *root, *build_id;
    GElf_Word crc;
};

/* Takes over `path`, and returns it or NULL. */
static char *try_path(struct image *out, struct wanted wanted, char *path)
{
    AUTO(free) char *rooted = xformat("%s%s", wanted.root, path);
    if (image_open(out, rooted) &&
        (wanted.build_id ? strcmp(out->build_id ?: "", wanted.build_id) == 0
                         : checksum(out) == wanted.crc))
        return path;
    image_close(out);
    free(path);
    return NULL;
}

static char *try_build_id(struct image *out, struct wanted wanted)
{
    const char *id = wanted.build_id;
    return id ? try_path(out, wanted, xformat(DEBUG_ROOT "/.build-id/%.2s/%s.debug", id, id + 2))
              : NULL;
}

char *debug_file_find(struct image *out, const struct image *image, const char *root,
                      const char *path)
{
    static const struct {
        const char *before, *after; /* the file's own folder */
    } folders[] = {{"", ""}, {"", ".debug/"}, {DEBUG_ROOT, ""}};
    struct wanted wanted = {root, image->build_id, 0};
    const char *link = dwelf_elf_gnu_debuglink(image->elf, &wanted.crc);
    char *found = try_build_id(out, wanted);
    AUTO(free) char *folder = path_beside(path, "");
    for (size_t i = 0; !found && link && i < COUNT_OF(folders); i++) {
        AUTO(free)
        char *linked = xformat("%s%s%s%s", folders[i].before, folder, folders[i].after, link);
        if (strcmp(linked, path) != 0)
            found = try_path(out, wanted, STEAL(linked));
    }
    return found || !*root ? found : debug_file_find(out, image, "", path);
}

static struct proc_path other_root;

void debug_files_also_within(int root)
{
    other_root = fd_path(root);
}

bool debug_file_open(struct image *out, const struct image *image, const char *path)
{
    AUTO(free) char *found = debug_file_find(out, image, other_root.text, path);
    return found != NULL;
}

bool debug_file_open_shared(struct image *out, const char *root, const char *referrer,
                            const char *link, const char *build_id)
{
    const struct wanted wanted = {root, build_id, 0};
    AUTO(free)
    char *found = try_path(out, wanted, path_beside(link[0] == '/' ? "" : referrer, link))
                      ?: try_build_id(out, wanted);
    return found || (*root && debug_file_open_shared(out, "", referrer, link, build_id));
}
