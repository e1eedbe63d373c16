#include "inject/stack/space.h"

#include "inject/base/hash.h"
#include "inject/process/procfs.h"
#include "inject/process/remote.h"
#include "inject/stack/trail.h"

#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

enum { LARGEST_IMAGE_IN_MEMORY = 256 << 20 }; /* as all of it is copied */

static void read_mappings(struct address_space *space, pid_t tid)
{
    if (tid == STORED_PROCESS)
        return;
    space->mappings.count = 0;
    space->layout = 0;
    char *rest = procfs_maps(tid, &space->listing);
    for (struct maps_line line; procfs_next_mapping(&rest, &line);) {
        const struct mapping mapping = {
            .start = line.start,
            .end = line.end,
            .file_offset = line.file_offset,
            .path = line.path,
            .inode = XXH3_64bits(&line.device, sizeof line.device) ^ line.inode,
            .executable = line.executable,
        };
        ARRAY_PUSH(space->mappings, mapping);
    }
}

static struct mapping *find_mapping(const struct address_space *space, uint64_t address)
{
    for (size_t low = 0, high = space->mappings.count; low < high;) {
        const size_t middle = (low + high) / 2;
        struct mapping *mapping = &space->mappings.items[middle];
        if (address < mapping->start)
            high = middle;
        else if (address >= mapping->end)
            low = middle + 1;
        else
            return mapping;
    }
    return NULL;
}

/* Pieces the file together from its mappings: enough to unwind, and all there is of the vDSO. */
static struct module *module_from_memory(const struct address_space *space, pid_t tid,
                                         const struct mapping *code, const char *name)
{
    const struct mapping *first = code, *last = code;
    const struct mapping *const all = space->mappings.items;
    while (first > all && strcmp(first[-1].path, code->path) == 0)
        first--;
    while (last + 1 < all + space->mappings.count && strcmp(last[1].path, code->path) == 0)
        last++;
    char magic[SELFMAG] = {0};
    remote_read(tid, first->start, magic, sizeof magic);
    if (first->file_offset != 0 || memcmp(magic, ELFMAG, SELFMAG) != 0)
        return NULL;

    uint64_t size = 0;
    for (const struct mapping *part = first; part <= last; part++)
        size = MAX(size, part->file_offset + (part->end - part->start));
    struct image image = {0};
    if (size > LARGEST_IMAGE_IN_MEMORY || !image_reserve(&image, size))
        return NULL;
    for (const struct mapping *part = first; part <= last; part++)
        remote_read(tid, part->start, image.bytes + part->file_offset, part->end - part->start);
    return image_parse(&image) ? module_from_image(space->modules, name, &image) : NULL;
}

static bool link_points_to(const char *link, const char *path)
{
    char target[PATH_MAX];
    const ssize_t length = readlink(link, target, sizeof target);
    return length == (ssize_t)strlen(path) && memcmp(target, path, (size_t)length) == 0;
}

static struct module *find_module(const struct address_space *space, pid_t tid,
                                  const struct mapping *code)
{
    if (strcmp(code->path, "[vdso]") == 0)
        return module_from_memory(space, tid, code, code->path);
    if (code->path[0] != '/')
        return NULL;

    AUTO(free) char *name = xstrndup(code->path, procfs_path_length(code->path));
    const bool is_deleted = strcmp(name, code->path) != 0;
    const struct proc_path program = procfs_path(tid, "exe");
    AUTO(free) char *in_its_root = xformat("/proc/%d/root%s", tid, name);
    const struct proc_path for_root =
        procfs_path(tid, "map_files/%" PRIx64 "-%" PRIx64, code->start, code->end);
    const char *const sources[] = {
        link_points_to(program.text, code->path) ? program.text : NULL,
        is_deleted ? NULL : in_its_root,
        for_root.text,
    };
    for (size_t i = 0; i < COUNT_OF(sources); i++) {
        struct module *module =
            sources[i] ? module_from_file(space->modules, name, sources[i]) : NULL;
        if (module)
            return module;
    }
    return module_from_memory(space, tid, code, name);
}

/* A file may be replaced or renamed under a process, and its breakpoints must still be known. */
static struct module *find_kept_module(const struct address_space *space, pid_t tid,
                                       const struct mapping *code)
{
    const struct module_set *set = space->modules;
    if (!set->keeps_files || code->path[0] != '/')
        return find_module(space, tid, code);
    for (EACH_ITEM(known, set->modules))
        if ((*known)->inode == code->inode)
            return *known;
    struct module *module = find_module(space, tid, code);
    if (module && !module->inode)
        module->inode = code->inode;
    return module;
}

static void place_module(struct mapping *code, struct module *module)
{
    code->resolved = true;
    for (size_t i = 0; module && i < module->image.segment_count; i++) {
        const Elf64_Phdr *segment = &module->image.segments[i];
        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_X) &&
            segment->p_offset < code->file_offset + (code->end - code->start) &&
            code->file_offset < segment->p_offset + segment->p_filesz) {
            code->module = module;
            code->bias = code->start - code->file_offset + segment->p_offset - segment->p_vaddr;
            return;
        }
    }
}

static void resolve(const struct address_space *space, pid_t tid, struct mapping *code)
{
    if (!code->resolved)
        place_module(code, find_kept_module(space, tid, code));
}

void address_space_add_code(struct address_space *space, struct mapping code, struct module *module)
{
    if (module)
        place_module(&code, module);
    ARRAY_PUSH(space->mappings, code);
    struct mapping *all = space->mappings.items;
    for (size_t i = space->mappings.count - 1; i > 0 && all[i - 1].start > code.start; i--) {
        all[i] = all[i - 1];
        all[i - 1] = code;
    }
}

/* The listing cannot tell: the loader maps a library as data before it maps the code over that. */
static bool may_be_new_code(const struct address_space *space, pid_t tid, uint64_t address)
{
    for (size_t i = 0; i < MIN(space->non_code_count, (size_t)REMEMBERED_NON_CODE); i++)
        if (space->non_code[i] == address)
            return false;
    char byte = 0;
    return remote_read(tid, address, &byte, 1) == 1;
}

static struct mapping *find_code(struct address_space *space, pid_t tid, uint64_t address)
{
    struct mapping *mapping = find_mapping(space, address);
    if (mapping && mapping->executable)
        return mapping;
    if (!may_be_new_code(space, tid, address))
        return NULL;
    read_mappings(space, tid);
    mapping = find_mapping(space, address);
    if (mapping && mapping->executable)
        return mapping;
    space->non_code[space->non_code_count++ % REMEMBERED_NON_CODE] = address;
    return NULL;
}

bool address_space_locate(struct address_space *space, pid_t tid, uint64_t address,
                          struct frame *frame)
{
    /* A call that never returns can be the last instruction of a mapping. */
    struct mapping *code = find_code(space, tid, address - frame->is_return);
    if (code)
        resolve(space, tid, code);
    frame->module = code ? code->module : NULL;
    frame->offset = code && code->module ? address - code->bias : 0;
    return code != NULL;
}

uint64_t address_space_layout(struct address_space *space, pid_t tid)
{
    if (space->mappings.count == 0)
        read_mappings(space, tid);
    if (space->layout != 0)
        return space->layout;
    for (EACH_ITEM(code, space->mappings)) {
        if (!code->executable || code->path[0] != '/')
            continue;
        resolve(space, tid, code);
        const uint64_t facts[] = {code->start, code->end, code->bias, (uintptr_t)code->module};
        space->layout = XXH3_64bits_withSeed(facts, sizeof facts, space->layout);
    }
    return space->layout;
}

void address_space_forget(struct address_space *space)
{
    space->mappings.count = 0;
    space->non_code_count = 0;
}

void address_space_free(struct address_space *space)
{
    if (!space)
        return;
    auto_text(&space->listing);
    free(space->mappings.items);
    free(space);
}
