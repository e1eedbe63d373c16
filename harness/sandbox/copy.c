#include "harness/sandbox/copy.h"

#include "inject/base/clock.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/xattr.h>
#include <time.h>

/* Lists the entries of the folder at `index` that the manifest lacks. */
static int list_strangers(const struct copy *copy, size_t index, name_list *paths)
{
    const struct manifest_entry *entries = copy->manifest.entries.items;
    AUTO(names) name_list names = {0};
    const int r = tree_list(copy->top, entries[index].path, &names);
    size_t child = index + 1;
    for (size_t i = 0; i < names.count; i++) {
        int order = 1;
        while (child < entries[index].end &&
               (order = strcmp(path_base_name(entries[child].path), names.items[i])) < 0)
            child = entries[child].end;
        if (order != 0)
            ARRAY_PUSH(*paths, tree_join(entries[index].path, names.items[i]));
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
        AUTO(names) name_list strangers = {0};
        int r = list_strangers(copy, index, &strangers);
        for (size_t i = 0; r == 0 && i < strangers.count; i++)
            r = tree_remove(copy->top, strangers.items[i]);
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
            return error_set(err, r, "cannot set the mode and times of the copy of %s/%s: %s",
                             folder, entry->path, strerror(-r));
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
    if (r < 0)
        return error_set(err, r, "cannot remove what a run left in %s: %s", folder, strerror(-r));
    if (r == 0)
        return 0;
    r = restore(copy, folder, err);
    return r < 0 ? r : 1;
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
    enum { LONGEST_TICK = 10 * MILLISECOND };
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
    for (size_t i = 0; i < copy->manifest.entries.count; i++) {
        /* Backdated, so that there is no tick to wait for. */
        struct manifest_entry *entry = &copy->manifest.entries.items[i];
        entry->before.st_mtim.tv_sec--;
        entry->before.st_atim.tv_sec--;
        entry->stale = true;
    }
    return restore(copy, folder, err);
}

/* ---- Changes ---- */

static int report_new(const struct copy *copy, const struct change_walk *walk, const char *path);

static int report_new_entries(const struct copy *copy, const struct change_walk *walk,
                              const char *path)
{
    AUTO(names) name_list names = {0};
    int r = tree_list(copy->top, path, &names);
    if (r < 0)
        return error_set(walk->err, r, "cannot list %s/%s: %s", walk->folder, path, strerror(-r));
    for (size_t i = 0; r == 0 && i < names.count; i++) {
        AUTO(free) char *child = tree_join(path, names.items[i]);
        r = report_new(copy, walk, child);
    }
    return r;
}

static void lock_again(const struct copy *copy, const char *path, const struct stat *status)
{
    fchmodat(copy->top, path, status->st_mode & ALLPERMS, 0);
}

static int report_below_new(const struct copy *copy, const struct change_walk *walk,
                            const char *path, const struct stat *now)
{
    if (!S_ISDIR(now->st_mode))
        return 0;
    const bool unlocked = tree_unlock(copy->top, path, now);
    const int r = report_new_entries(copy, walk, path);
    if (unlocked)
        lock_again(copy, path, now);
    return r;
}

static int report_new(const struct copy *copy, const struct change_walk *walk, const char *path)
{
    struct stat now;
    if (!tree_stat(copy->top, path, &now))
        return 0; /* too deep to have a path */
    const int r = change_report(walk, path, NULL, &now);
    return r < 0 ? r : report_below_new(copy, walk, path, &now);
}

static int report_entry(const struct copy *copy, const struct change_walk *walk, size_t index);

static int report_folder(const struct copy *copy, const struct change_walk *walk, size_t index,
                         bool touched)
{
    const struct manifest_entry *entries = copy->manifest.entries.items;
    AUTO(names) name_list strangers = {0};
    int r = touched ? list_strangers(copy, index, &strangers) : 0;
    if (r < 0)
        return error_set(walk->err, r, "cannot list %s/%s: %s", walk->folder, entries[index].path,
                         strerror(-r));
    for (size_t i = index + 1; r == 0 && i < entries[index].end; i = entries[i].end)
        r = report_entry(copy, walk, i);
    for (size_t i = 0; r == 0 && i < strangers.count; i++)
        r = report_new(copy, walk, strangers.items[i]);
    return r;
}

static int report_entry(const struct copy *copy, const struct change_walk *walk, size_t index)
{
    const struct manifest_entry *entries = copy->manifest.entries.items;
    const struct manifest_entry *entry = &entries[index];
    struct stat status;
    const struct stat *now = tree_stat(copy->top, entry->path, &status);
    const bool touched = !now || !tree_is_untouched(now, &entry->copied);
    int r = touched ? change_report(walk, entry->path, &entry->before, now) : 0;
    if (r < 0)
        return r;

    if (now && S_ISDIR(now->st_mode) && S_ISDIR(entry->before.st_mode)) {
        const bool unlocked =
            (touched || !(now->st_mode & S_IXUSR)) && tree_unlock(copy->top, entry->path, now);
        r = report_folder(copy, walk, index, touched);
        if (unlocked)
            lock_again(copy, entry->path, now);
        return r;
    }
    for (size_t i = index + 1; r == 0 && i < entry->end; i++)
        r = change_report(walk, entries[i].path, &entries[i].before, NULL);
    return r < 0 || !now ? r : report_below_new(copy, walk, entry->path, now);
}

int copy_each_change(const struct copy *copy, const struct change_walk *walk)
{
    return report_entry(copy, walk, 0);
}
