/* What the worker asks of a sandbox once it is set up. */
#include "harness/sandbox/sandbox.h"

#include "harness/sandbox/confine.h"
#include "harness/sandbox/layout.h"
#include "harness/sandbox/namespaces.h"
#include "inject/base/file.h"

#include <errno.h>
#include <string.h>
#include <sys/mount.h>

enum sandbox_level sandbox_level(const struct sandbox *sandbox)
{
    return sandbox->level;
}

const char *sandbox_directory(const struct sandbox *sandbox)
{
    return sandbox->directory;
}

const char *sandbox_temporary_directory(const struct sandbox *sandbox)
{
    return sandbox->temporary_directory;
}

const char *sandbox_harness_directory(const struct sandbox *sandbox)
{
    return sandbox->harness_directory;
}

char *sandbox_show_host(const struct sandbox *sandbox)
{
    AUTO(free) char *path = xformat("%s/host", sandbox->harness_directory);
    const bool is_shown = sandbox->level == SANDBOX_NAMESPACES && mkdir(path, 0755) == 0 &&
                          mounts_bind(sandbox->covered.host, ".", path, MS_REC, NULL) == 0;
    return xstrdup(is_shown ? path : "");
}

static const struct area *find_private_area(const struct sandbox *sandbox, const char *path)
{
    for (size_t i = sandbox->areas.count; i-- > 0;) {
        const struct area *area = &sandbox->areas.items[i];
        if (path_is_within(path, area->path))
            return area->kind == AREA_READ_ONLY ? NULL : area;
    }
    return NULL;
}

bool sandbox_is_private(const struct sandbox *sandbox, const char *path)
{
    return find_private_area(sandbox, path) != NULL;
}

const char *sandbox_disk_root(const struct sandbox *sandbox, const char *path)
{
    const struct area *area = find_private_area(sandbox, path);
    const bool is_memory = area && area->kind == AREA_TEMPORARY &&
                           (strcmp(area->path, "/run") == 0 || strcmp(area->path, "/dev/shm") == 0);
    return area && !is_memory ? area->path : NULL;
}

/* Returns whether it has a new mount. */
static int reset_area(struct area *area, struct error *err)
{
    if (area->kind == AREA_READ_ONLY)
        return 0;
    if (area->kind == AREA_OVERLAY)
        return overlay_reset(&area->overlay, err);
    const int r = copy_reset(&area->copy, area->folder, err);
    if (r > 0 && area->kind == AREA_FILE)
        return layout_rebind_file(area, err);
    return r < 0 ? r : 0;
}

int sandbox_reset(struct sandbox *sandbox, struct error *err)
{
    bool remounted = sandbox->wants_copies;
    for (EACH_ITEM(area, sandbox->areas)) {
        const int r = reset_area(area, err);
        if (r < 0)
            return r;
        remounted |= r > 0;
    }
    if (sandbox->wants_copies) {
        sandbox->wants_copies = false;
        const int r = layout_use_copies(sandbox, err);
        if (r < 0)
            return r;
    }
    if (sandbox->level == SANDBOX_NAMESPACES)
        namespaces_clear_ipc(&sandbox->covered);
    if (remounted && chdir(sandbox->directory) < 0)
        return error_errno(err, "cannot enter %s", sandbox->directory);
    return 0;
}

bool sandbox_cannot_rename(const struct sandbox *sandbox, const char *path)
{
    const struct area *area = find_private_area(sandbox, path);
    return area && area->kind == AREA_OVERLAY &&
           overlay_cannot_rename(&area->overlay, tree_relative(path, area->folder));
}

void sandbox_use_copies(struct sandbox *sandbox)
{
    sandbox->wants_copies = sandbox->level == SANDBOX_NAMESPACES;
}

int sandbox_each_change(struct sandbox *sandbox,
                        int (*visit)(struct change_reader *, const struct file_change *),
                        struct change_reader *reader, struct error *err)
{
    int r = 0;
    for (size_t i = 0; r == 0 && i < sandbox->areas.count; i++) {
        const struct area *area = &sandbox->areas.items[i];
        const struct change_walk walk = {area->folder, area->kind == AREA_TEMPORARY, visit, reader,
                                         err};
        if (area->kind == AREA_OVERLAY)
            r = overlay_each_change(&area->overlay, &walk);
        else if (area->kind != AREA_READ_ONLY)
            r = copy_each_change(&area->copy, &walk);
    }
    return r;
}

int sandbox_open_original(const struct sandbox *sandbox, const char *path)
{
    const struct area *area = find_private_area(sandbox, path);
    if (!area || area->kind == AREA_TEMPORARY)
        return -ENOENT;
    const char *relative = tree_relative(path, area->folder);
    if (area->kind == AREA_OVERLAY)
        return overlay_open_original(&area->overlay, relative);
    const struct manifest_entry *entry = manifest_find(&area->copy.manifest, relative);
    return entry ? manifest_open(&area->copy.manifest, entry) : -ENOENT;
}

static uint64_t growth(uint64_t before, uint64_t after)
{
    return after > before ? after - before : 0;
}

uint64_t sandbox_space_used(const struct sandbox *sandbox)
{
    /* Measuring costs a stat for each entry, so a large copy is measured only after much growth. */
    enum { QUICK_WALK_ENTRIES = 1000, WORTH_A_WALK_BYTES = 64 << 20 };
    const uint64_t in_store = growth(sandbox->store_bytes, layout_store_bytes(sandbox));
    if (sandbox->level == SANDBOX_NAMESPACES)
        return in_store;
    /* A scratch folder shares its file system with others, so that figure is only a hint. */
    if (sandbox->areas.items[0].copy.manifest.entries.count > QUICK_WALK_ENTRIES &&
        in_store < WORTH_A_WALK_BYTES)
        return in_store;
    return growth(sandbox->area_bytes, layout_area_bytes(sandbox));
}

int sandbox_confine(const struct sandbox *sandbox, struct error *err)
{
    if (setenv("PWD", sandbox->directory, 1) < 0 ||
        setenv("TMPDIR", sandbox->temporary_directory, 1) < 0)
        return error_errno(err, "cannot set the environment");
    const int r = confine_capabilities(err);
    if (r < 0 || sandbox->level != SANDBOX_BASIC || !landlock_is_usable())
        return r;
    const char *const folders[] = {sandbox->directory, sandbox->temporary_directory,
                                   sandbox->harness_directory};
    return landlock_confine(folders, COUNT_OF(folders), err);
}
