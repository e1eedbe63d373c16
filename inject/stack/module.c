#include "inject/stack/module.h"

#include "inject/agent/protocol.h"
#include "inject/base/file.h"
#include "inject/base/hash.h"
#include "inject/base/number_table.h"
#include "inject/base/text.h"
#include "inject/stack/places.h"
#include "inject/stack/symbols.h"

#include <fcntl.h>
#include <sys/stat.h>

enum { MOST_KNOWN_FILES = 4096 }; /* a program that builds programs makes new ones in each run */

/* Signatures leave these out, so a change here changes saved cases. */
static const char *const loaders[] = {"ld-linux*.so*", "ld-[0-9]*.so", "ld.so*"};
static const char *const runtimes[] = {
    "\\[vdso]",           "libc.so*",      "libc-[0-9]*.so", "ld-musl-*.so*",
    "libpthread[.-]*so*", "libdl[.-]*so*", "librt[.-]*so*",  "libstdc++.so*",
    "libc++.so*",         "libc++abi.so*", "libgcc_s.so*",   "lib[altm]san.so*",
    "libubsan.so*",       "libhwasan.so*", "libclang_rt.*",  AGENT_NAME};

bool module_name_is_runtime(const char *name)
{
    return matches_any(name, loaders, COUNT_OF(loaders)) ||
           matches_any(name, runtimes, COUNT_OF(runtimes));
}

static void locate_libmishap(struct module *module)
{
    GElf_Shdr section;
    if (starts_with(module_name(module), "libmishap.so")) {
        module->libmishap_end = UINT64_MAX;
    } else if (image_section(&module->image, "mishap_text", &section)) {
        module->libmishap_start = section.sh_addr;
        module->libmishap_end = section.sh_addr + section.sh_size;
    }
}

bool frame_is_in_libmishap(const struct frame *frame)
{
    const uint64_t offset = frame->offset - frame->is_return;
    return frame->module && offset >= frame->module->libmishap_start &&
           offset < frame->module->libmishap_end;
}

struct module *module_from_image(struct module_set *set, const char *path, struct image *image)
{
    const char *name = path_base_name(path);
    const uint64_t contents = image->build_id ? hash_text(image->size, image->build_id)
                                              : XXH3_64bits(image->bytes, image->size);
    const uint64_t digest = hash_text(contents, name);
    for (EACH_ITEM(known, set->modules)) {
        if ((*known)->digest == digest) {
            image_close(image);
            return *known;
        }
    }

    struct module *module = xmalloc(sizeof *module);

    *module = (struct module){
        .index = set->modules.count,
        .path = xstrdup(path),
        .image = *image,
        .file = -1,
        .digest = digest,
        .is_runtime = module_name_is_runtime(name),
        .is_loader = matches_any(name, loaders, COUNT_OF(loaders)),
        .is_agent = strcmp(name, AGENT_NAME) == 0,
        .cfi = cfi_table_read(image),
    };
    locate_libmishap(module);
    ARRAY_PUSH(set->modules, module);
    return module;
}

struct module *module_from_file(struct module_set *set, const char *path, const char *source)
{
    struct stat status;
    if (stat(source, &status) < 0 || !S_ISREG(status.st_mode))
        return NULL;
    const int64_t facts[] = {status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec};
    const uint64_t identity = hash_text(XXH3_64bits(facts, sizeof facts), path);
    const uint64_t *index = number_find(set->files, &identity, sizeof identity);
    if (index)
        return set->modules.items[*index];

    struct image image = {0};
    if (!image_open(&image, source))
        return NULL;
    if (HASH_COUNT(set->files) >= MOST_KNOWN_FILES)
        HASH_RELEASE(set->files, free);
    struct module *module = module_from_image(set, path, &image);
    *number_at(&set->files, &identity, sizeof identity) = module->index;
    if (set->keeps_files && module->file < 0)
        module->file = open(source, O_PATH | O_CLOEXEC);
    return module;
}

void module_set_clear(struct module_set *set)
{
    for (EACH_ITEM(known, set->modules)) {
        struct module *module = *known;
        places_free(module->places);
        symbols_free(module->symbols);
        free(module->cfi.entries);
        image_close(&module->image);
        auto_fd(&module->file);
        free(module->path);
        free(module);
    }
    free(set->modules.items);
    HASH_RELEASE(set->files, free);
    *set = (struct module_set){0};
}

const struct symbols *module_symbols(struct module *module)
{
    if (!module->symbols)
        module->symbols = symbols_read(&module->image);
    return module->symbols;
}

/* No report shows a line of the runtime, and unpacking those of glibc takes 100 ms. */
struct places *module_places(struct module *module)
{
    if (!module->places)
        module->places =
            places_new(&module->image, module->path, module_symbols(module), !module->is_runtime);
    return module->places;
}

const char *module_name(const struct module *module)
{
    return path_base_name(module->path);
}

const char *module_path(const struct module *module)
{
    return module->path;
}

const char *module_build_id(const struct module *module)
{
    return module->image.build_id;
}

bool module_is_runtime(const struct module *module)
{
    return module->is_runtime;
}

bool module_is_loader(const struct module *module)
{
    return module->is_loader;
}

size_t stack_leaves_runtime(const struct stack *stack, size_t start)
{
    for (size_t i = start; i < stack->depth; i++)
        if (!stack->frames[i].module || !stack->frames[i].module->is_runtime)
            return i;
    return stack->depth;
}

bool stack_starts_in_loader(const struct stack *stack)
{
    return stack->depth > 0 && stack->frames[0].module && stack->frames[0].module->is_loader;
}
