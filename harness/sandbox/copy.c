#include "harness/sandbox/copy.h"

#include "inject/base/clock.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/xattr.h>
#include <time.h>

/* Lists what lies in the folder at `path`, but not below its entry, which may be NULL. */
static int list_added(const struct copy *copy, const char *path,
                      const struct manifest_entry *folder, text_list *paths)
{
    const struct manifest_entry *entries = copy->manifest.entries.items;
    AUTO(text_list) text_list names = {0};
    const int r = tree_list(copy->top, path, &names);
    const struct manifest_entry *child = folder ? folder + 1 : NULL;
    for (EACH_ITEM(name, names)) {
        int order = 1;
        while (child && child < entries + folder->end &&
               (order = strcmp(path_base_name(child->path), *name)) < 0)
            child = entries + child->end;
        if (order != 0)
            ARRAY_PUSH(*paths, tree_join(path, *name));
    }
    return r;
}

/* ---- Reset ---- */

static void mark_missing(struct copy *copy, size_t index)
{
    struct manifest_entry *entries = copy->manifest.entries.items;
    for (size_t i = index; i < entries[index].end; i++)
        entries[i].missing = entries[i].stale = true;
}

/* A default ACL that one run left would change the files of the next. */
static void remove_extended_attributes(int top, const char *path)
{
    const bool is_top = strcmp(path, ".") == 0;
    AUTO(fd) const int opened = is_top ? -1 : tree_open(top, path, O_DIRECTORY);
    const int fd = is_top ? top : opened;
    char names[4096];
    const ssize_t length = flistxattr(fd, names, sizeof names);
    for (ssize_t at = 0; at < length; at += (ssize_t)strlen(names + at) + 1)
        if (!starts_with(names + at, "security."))
            fremovexattr(fd, names + at);
}

static void open_for_repair(struct copy *copy, struct manifest_entry *folder,
                            const struct stat *now)
{
    if (!folder->stale)
        tree_unlock(copy->top, folder->path, now);
    folder->stale = true;
}

/* Removes what differs below the folder at `index`. Returns whether anything did. */
static int prune(struct copy *copy, size_t index, const struct stat *now)
{
    struct manifest_entry *entries = copy->manifest.entries.items;
    struct manifest_entry *folder = &entries[index];
    if (!tree_is_untouched(now, &folder->copied) || !(now->st_mode & S_IXUSR)) {
        open_for_repair(copy, folder, now);
        remove_extended_attributes(copy->top, folder->path);
        AUTO(text_list) text_list added = {0};
        int r = list_added(copy, folder->path, folder, &added);
        for (size_t i = 0; r == 0 && i < added.count; i++)
            r = tree_remove(copy->top, added.items[i]);
        if (r < 0)
            return r;
    }

    bool changed = false;
    for (size_t i = index + 1; i < folder->end; i = entries[i].end) {
        struct stat status;
        const bool exists = tree_stat(copy->top, entries[i].path, &status);
        int r = 0;
        if (exists && S_ISDIR(status.st_mode) && S_ISDIR(entries[i].before.st_mode)) {
            r = prune(copy, i, &status);
        } else if (!exists || !tree_is_untouched(&status, &entries[i].copied)) {
            open_for_repair(copy, folder, now);
            mark_missing(copy, i);
            r = exists ? tree_remove(copy->top, entries[i].path) : 0;
        }
        if (r < 0)
            return r;
        changed |= r > 0;
    }
    return changed || folder->stale;
}

static int restore(struct copy *copy, const char *folder, struct error *err)
{
    struct manifest_entry *entries = copy->manifest.entries.items;
    const size_t count = copy->manifest.entries.count;
    for (size_t i = 0; i < count; i++) {
        const int r =
            entries[i].missing ? manifest_create(&copy->manifest, &entries[i], copy->top) : 0;
        if (r < 0)
            return error_set(err, r, "cannot copy %s/%s: %s%s", folder, entries[i].path,
                             strerror(-r), r == -ENOSPC ? "\nrun mishap in a smaller folder" : "");
        entries[i].missing = false;
    }
    /* Backwards: a folder's mode may lock its entries away, and a file's first name comes last. */
    for (size_t i = count; i-- > 0;) {
        struct manifest_entry *entry = &entries[i];
        if (!entry->stale)
            continue;
        int r = tree_set_attributes(copy->top, entry->path, &entry->before);
        if (r == 0 && !tree_stat(copy->top, entry->path, &entry->copied))
            r = -errno;
        if (r < 0)
            return error_code(err, r, "cannot set the mode and times of the copy of %s/%s", folder,
                              entry->path);
        entry->stale = false;
    }
    for (size_t i = 0; copy->manifest.has_links && i < count; i++)
        entries[i].copied = entries[entries[i].first_link].copied;
    return 0;
}

int copy_reset(struct copy *copy, const char *folder, struct error *err)
{
    struct stat now;
    int r = fstat(copy->top, &now) < 0 ? -errno : prune(copy, 0, &now);
    /* Removing one name of a file changes the others, which must then go too. */
    if (r > 0 && copy->manifest.has_links)
        r = prune(copy, 0, &now);
    if (r <= 0)
        return error_code(err, r, "cannot remove what a run left in %s", folder);
    return restore(copy, folder, err) ?: 1;
}

/* ---- Creation ---- */

static int64_t nanoseconds_after(struct timespec time, struct timespec base)
{
    if (time.tv_sec < base.tv_sec - 1 || time.tv_sec > base.tv_sec + 1)
        return -1;
    return (time.tv_sec - base.tv_sec) * SECOND + time.tv_nsec - base.tv_nsec;
}

/* File times move in ticks. A change in the tick that an original dates from would not show. */
static void wait_for_next_tick(const struct manifest *manifest)
{
    enum { LONGEST_TICK = 10 * MILLISECOND }; /* of a kernel built for 100 Hz */
    for (size_t i = 0; i < manifest->entries.count;) {
        struct timespec now;
        clock_gettime(CLOCK_REALTIME_COARSE, &now);
        const int64_t modified = nanoseconds_after(manifest->entries.items[i].before.st_mtim, now);
        const int64_t accessed = nanoseconds_after(manifest->entries.items[i].before.st_atim, now);
        if ((modified >= 0 && modified <= LONGEST_TICK) ||
            (accessed >= 0 && accessed <= LONGEST_TICK))
            nanosleep(&(struct timespec){.tv_nsec = MILLISECOND}, NULL);
        else
            i++;
    }
}

int copy_create(struct copy *copy, const char *folder, struct manifest_filter filter,
                struct error *err)
{
    const int r = manifest_scan(&copy->manifest, folder, filter, err);
    if (r < 0)
        return r;
    mark_missing(copy, 0);
    copy->manifest.entries.items[0].missing = false;
    wait_for_next_tick(&copy->manifest);
    return restore(copy, folder, err);
}

int copy_adopt(struct copy *copy, const char *folder, struct error *err)
{
    copy->manifest = (struct manifest){.original = copy->top, .saved = -1};
    const int r = manifest_scan(&copy->manifest, folder, (struct manifest_filter){0}, err);
    if (r < 0)
        return r;
    for (EACH_ITEM(entry, copy->manifest.entries)) {
        /* Backdated, so that there is no tick to wait for. */
        entry->before.st_mtim.tv_sec--;
        entry->before.st_atim.tv_sec--;
        entry->stale = true;
    }
    return restore(copy, folder, err);
}

/* ---- Changes ---- */

static int report(const struct copy *copy, const struct change_walk *walk, const char *path,
                  const struct manifest_entry *entry);

/* `folder` is NULL for one that the run has made. */
static int report_children(const struct copy *copy, const struct change_walk *walk,
                           const char *path, const struct manifest_entry *folder, bool touched)
{
    const struct manifest_entry *entries = copy->manifest.entries.items;
    AUTO(text_list) text_list added = {0};
    int r = touched ? list_added(copy, path, folder, &added) : 0;
    if (r < 0)
        return error_code(walk->err, r, "cannot list %s/%s", walk->folder, path);
    if (folder)
        for (const struct manifest_entry *child = folder + 1;
             r == 0 && child < entries + folder->end; child = entries + child->end)
            r = report(copy, walk, child->path, child);
    for (size_t i = 0; r == 0 && i < added.count; i++)
        r = report(copy, walk, added.items[i], NULL);
    return r;
}

/* `entry` is NULL for a new path. One that is too deep to look up is left out. */
static int report(const struct copy *copy, const struct change_walk *walk, const char *path,
                  const struct manifest_entry *entry)
{
    const struct manifest_entry *entries = copy->manifest.entries.items;
    struct stat status;
    const struct stat *now = tree_stat(copy->top, path, &status);
    const bool touched = !now || !entry || !tree_is_untouched(now, &entry->copied);
    const bool is_folder = now && S_ISDIR(now->st_mode);
    int r = touched ? change_report(walk, path, entry ? &entry->before : NULL, now) : 0;
    if (entry && !is_folder)
        for (const struct manifest_entry *lost = entry + 1; r == 0 && lost < entries + entry->end;
             lost++)
            r = change_report(walk, lost->path, &lost->before, NULL);
    if (r < 0 || !is_folder)
        return r;

    const bool unlocked =
        (touched || !(now->st_mode & S_IXUSR)) && tree_unlock(copy->top, path, now);
    r = report_children(copy, walk, path, entry, touched);
    if (unlocked)
        fchmodat(copy->top, path, now->st_mode & ALLPERMS, 0);
    return r;
}

int copy_each_change(const struct copy *copy, const struct change_walk *walk)
{
    return report(copy, walk, ".", copy->manifest.entries.items);
}
