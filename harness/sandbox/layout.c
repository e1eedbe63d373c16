#include "harness/sandbox/layout.h"

#include "harness/sandbox/namespaces.h"
#include "inject/base/file.h"
#include "inject/process/procfs.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/statvfs.h>

/* Up to this size a folder is copied, which has none of the limits of an overlay. */
static const struct tree_size small_folder = {.bytes = 8 << 20, .entries = 500};

/* So that a run is seen to pass its limit before it meets a full disk. */
enum { SPARE_BYTES = 256 << 20 };

uint64_t layout_store_bytes(const struct sandbox *sandbox)
{
    struct statvfs status;
    return fstatvfs(sandbox->covered.store, &status) < 0
               ? 0
               : (status.f_blocks - status.f_bfree) * status.f_frsize;
}

uint64_t layout_area_bytes(const struct sandbox *sandbox)
{
    struct tree_size size = {0};
    for (size_t i = 0; i < sandbox->areas.count; i++)
        tree_measure(sandbox->areas.items[i].copy.top, ".", NULL,
                     (struct tree_size){UINT64_MAX, UINT64_MAX}, &size);
    return size.bytes;
}

static int make_folder(int parent, const char *name, struct error *err)
{
    const int fd = mkdirat(parent, name, 0700) < 0 ? -errno : tree_open(parent, name, O_DIRECTORY);
    return error_code(err, fd, "cannot create a folder for the sandbox");
}

static const char *hidden_below(const struct plan *plan, const char *folder)
{
    const bool below =
        plan->hidden && path_is_within(plan->hidden, folder) && strcmp(plan->hidden, folder) != 0;
    return below ? tree_relative(plan->hidden, folder) : NULL;
}

static int fill_copy(struct area *area, const char *name, struct error *err)
{
    const int top = make_folder(area->store, name, err);
    const int saved = top < 0 ? top : make_folder(area->store, "saved", err);
    if (saved < 0)
        return saved;
    area->copy =
        (struct copy){.top = top, .manifest = {.original = area->original, .saved = saved}};
    const struct manifest_filter filter = {
        area->hidden, area->kind == AREA_FILE ? path_base_name(area->path) : NULL};
    return copy_create(&area->copy, area->folder, filter, err);
}

/* ---- With namespaces ---- */

static int bind_copy(const struct area *area, struct error *err)
{
    return mounts_bind(area->copy.top, tree_relative(area->path, area->folder), area->path, 0, err);
}

int layout_rebind_file(const struct area *area, struct error *err)
{
    if (umount2(area->path, MNT_DETACH) < 0)
        return error_errno(err, "cannot unmount the copy of %s", area->path);
    return bind_copy(area, err);
}

static int mount_copy(struct area *area, struct error *err)
{
    const int r = fill_copy(area, "copy", err);
    return r < 0 ? r : bind_copy(area, err);
}

static bool try_overlay(struct area *area)
{
    /* An overlay would not show the mounts below its folder. */
    struct tree_size size = {0};
    if (tree_measure(area->original, ".", area->hidden, small_folder, &size) ||
        mounts_exist_below(area->path))
        return false;
    area->overlay = (struct overlay){.folder = area->path,
                                     .hidden = area->hidden,
                                     .original = area->original,
                                     .store = area->store};
    return overlay_create(&area->overlay) == 0;
}

static int mount_private(const struct sandbox *sandbox, const struct plan *plan,
                         const struct place *place, struct area *area, struct error *err)
{
    const bool is_folder = S_ISDIR(place->mode);
    area->kind = is_folder ? AREA_COPY : AREA_FILE;
    area->folder = is_folder ? place->path : dirname(xstrdup(place->path));
    area->hidden = hidden_below(plan, area->folder);
    area->original =
        openat(sandbox->covered.host,
               tree_relative(is_folder ? place->original : area->folder, "/"), O_PATH | O_CLOEXEC);
    if (area->original < 0)
        return error_errno(err, "cannot open %s", area->folder);
    if (!is_folder || !try_overlay(area))
        return mount_copy(area, err);
    area->kind = AREA_OVERLAY;
    return 0;
}

/* Creates a place's mount point, and the folders on the way, in a temporary area. */
static int make_mount_point(const struct area *area, const struct place *place, struct error *err)
{
    const int top = area->copy.top;
    AUTO(free) char *path = xstrdup(tree_relative(place->path, area->path));
    for (char *slash = path; (slash = strchr(slash, '/')); *slash++ = '/') {
        *slash = '\0';
        if (mkdirat(top, path, 0755) < 0)
            continue;
        /* Being a mount point, even out of sight, keeps a run from renaming it. */
        AUTO(free) char *pinned = tree_join(fd_path(top).text, path);
        const int r = mounts_bind(top, path, pinned, 0, err);
        if (r < 0)
            return r;
    }
    const int r =
        S_ISDIR(place->mode) ? mkdirat(top, path, 0755) : mknodat(top, path, S_IFREG | 0644, 0);
    return r < 0 ? error_errno(err, "cannot create a mount point for %s", place->path) : 0;
}

static int mount_temporary(const struct plan *plan, const struct place *place, struct area *area,
                           struct error *err)
{
    area->kind = AREA_TEMPORARY;
    area->copy.top = area->store;
    int r = fchmod(area->store, place->mode & ALLPERMS) < 0
                ? error_errno(err, "cannot set the mode of %s", place->path)
                : 0;
    for (const struct place *inner = place + 1;
         r == 0 && inner < plan->places.items + plan->places.count; inner++)
        if (path_is_within(inner->path, place->path))
            r = make_mount_point(area, inner, err);
    if (r == 0)
        r = copy_adopt(&area->copy, area->path, err);
    return r < 0 ? r : bind_copy(area, err);
}

static int mount_place(const struct sandbox *sandbox, const struct plan *plan,
                       const struct place *place, struct area *area, struct error *err)
{
    *area = (struct area){
        .kind = AREA_READ_ONLY, .path = place->path, .folder = place->path, .original = -1};
    if (place->kind == PLACE_VISIBLE)
        return mounts_bind(sandbox->covered.host, tree_relative(place->original, "/"), place->path,
                           MS_REC, err);
    AUTO(free) char *name = xformat("%td", place - plan->places.items);
    area->store = make_folder(sandbox->covered.store, name, err);
    if (area->store < 0)
        return area->store;
    return place->kind == PLACE_TEMPORARY ? mount_temporary(plan, place, area, err)
                                          : mount_private(sandbox, plan, place, area, err);
}

static int limit_store(struct sandbox *sandbox, struct error *err)
{
    sandbox->store_bytes = layout_store_bytes(sandbox);
    return mounts_limit_store(&sandbox->covered,
                              sandbox->store_bytes + SANDBOX_SPACE_BYTES + SPARE_BYTES, err);
}

int layout_with_namespaces(struct sandbox *sandbox, const struct plan *plan, bool host_network,
                           struct error *err)
{
    *sandbox = (struct sandbox){.level = SANDBOX_NAMESPACES,
                                .directory = plan->directory,
                                .temporary_directory = "/tmp",
                                .harness_directory = HARNESS_MOUNT};
    int r = namespaces_enter(host_network, &sandbox->covered, err);
    for (size_t i = 0; r == 0 && i < plan->places.count; i++) {
        ARRAY_PUSH(sandbox->areas, (struct area){0});
        r = mount_place(sandbox, plan, &plan->places.items[i], &sandbox->areas.items[i], err);
    }
    return r < 0 ? r : limit_store(sandbox, err);
}

int layout_use_copies(struct sandbox *sandbox, struct error *err)
{
    int r = mounts_limit_store(&sandbox->covered, 0, err);
    for (size_t i = 0; r == 0 && i < sandbox->areas.count; i++) {
        struct area *area = &sandbox->areas.items[i];
        if (area->kind != AREA_OVERLAY)
            continue;
        if (umount2(area->path, MNT_DETACH) < 0)
            return error_errno(err, "cannot unmount the overlay on %s", area->path);
        area->kind = AREA_COPY;
        r = mount_copy(area, err);
    }
    return r < 0 ? r : limit_store(sandbox, err);
}

/* ---- Without ---- */

int layout_in_scratch(struct sandbox *sandbox, const struct plan *plan, const char *scratch,
                      struct error *err)
{
    *sandbox = (struct sandbox){
        .level = SANDBOX_BASIC,
        .directory = tree_join(scratch, "work"),
        .temporary_directory = tree_join(scratch, "tmp"),
        .harness_directory = tree_join(scratch, "harness"),
        .covered = {.host = -1, .queues = -1, .store = open(scratch, O_RDONLY | O_CLOEXEC)},
    };
    const int store = sandbox->covered.store;
    const int original = open(plan->directory, O_PATH | O_CLOEXEC);
    if (store < 0 || original < 0)
        return error_errno(err, "cannot open %s", store < 0 ? scratch : plan->directory);
    if (mkdir(sandbox->harness_directory, 0755) < 0)
        return error_errno(err, "cannot create %s", sandbox->harness_directory);

    struct area work = {.kind = AREA_COPY,
                        .path = sandbox->directory,
                        .folder = plan->directory,
                        .hidden = hidden_below(plan, plan->directory),
                        .original = original,
                        .store = store};
    int r = fill_copy(&work, "work", err);
    if (r < 0)
        return r;
    work.folder = work.path;
    ARRAY_PUSH(sandbox->areas, work);

    struct area temporary = {.kind = AREA_TEMPORARY,
                             .path = sandbox->temporary_directory,
                             .folder = sandbox->temporary_directory,
                             .original = -1,
                             .copy.top = make_folder(store, "tmp", err)};
    r = temporary.copy.top < 0 ? temporary.copy.top
                               : copy_adopt(&temporary.copy, temporary.path, err);
    if (r < 0)
        return r;
    ARRAY_PUSH(sandbox->areas, temporary);
    sandbox->store_bytes = layout_store_bytes(sandbox);
    sandbox->area_bytes = layout_area_bytes(sandbox);
    return 0;
}
