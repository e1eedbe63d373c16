/* What tells one model check from another. See campaign/identity.h. */
#include "harness/model/process/server.h"
#include "harness/model/search/check.h"
#include "inject/base/file.h"

#include <errno.h>
#include <link.h>

/* Whether the program was linked against it, and does not just get it through mishap. */
static bool is_asked_for(const char *name)
{
    const struct link_map *program = _r_debug.r_map;
    uintptr_t strings = 0;
    for (const ElfW(Dyn) *entry = program->l_ld; entry && entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == DT_STRTAB)
            strings = entry->d_un.d_ptr;
    for (const ElfW(Dyn) *entry = program->l_ld; strings && entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == DT_NEEDED &&
            strcmp((const char *)strings + entry->d_un.d_val, name) == 0)
            return true;
    return false;
}

/* By its name alone, since another machine may keep it elsewhere. */
static void add_file(fingerprints *files, const char *path)
{
    char *hash = fingerprint_of(path);
    if (hash)
        fingerprints_put(files, path_base_name(path), hash);
}

static void add_libraries(fingerprints *files)
{
    for (const struct link_map *object = _r_debug.r_map; object; object = object->l_next) {
        const char *path = object->l_name;
        const char *name = path_base_name(path);
        const bool is_the_systems = starts_with(path, "/lib") || starts_with(path, "/usr/lib");
        if (*name && !module_name_is_runtime(name) && !starts_with(name, "libmishap") &&
            (!is_the_systems || is_asked_for(name)))
            add_file(files, path);
    }
}

struct identity model_identify(const struct model *model, const struct config *config,
                               struct model_origin *origin)
{
    struct identity identity = identity_new(CAMPAIGN_CHECK, config, &origin->compile);
    identity.model = xstrdup(model->hooks.name);
    identity.files = origin->sources;
    origin->sources = (fingerprints){0};
    if (origin->compile.count == 0) {
        identity.program = fingerprint_of("/proc/self/exe");
        identity.program_name = xstrdup(program_invocation_short_name);
    }
    add_libraries(&identity.files);
    AUTO(words) char **programs = servers_gather_paths(model);
    for (char **path = programs; path && *path; path++)
        add_file(&identity.files, *path);
    return identity;
}
