#include "harness/sandbox/manifest.h"

#include "harness/base/map.h"
#include "harness/sandbox/scratch.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>

/* Saved contents keep runs alike while the user's files change. The rest is read where it lies. */
enum { SAVED_BYTES = 64 << 20, SAVED_FILES = 2000 };

struct scan {
    struct manifest *manifest;
    const char *folder;
    struct manifest_filter filter;
    counter_map first_links; /* of the files that have several names */
    struct tree_size saved;
    struct error *err;
};

static int copy_sparse(int from, int to, off_t size)
{
    for (off_t end = 0; end < size;) {
        const off_t start = lseek(from, end, SEEK_DATA);
        if (start < 0)
            return errno == ENXIO ? 0 : fd_copy_range(from, to, end, size);
        end = lseek(from, start, SEEK_HOLE);
        if (end <= start || end > size)
            end = size;
        const int r = fd_copy_range(from, to, start, end);
        if (r < 0)
            return r;
    }
    return 0;
}

/* The result has the recorded size, even if `from` has changed or could not be opened. */
static int write_file(int from, int top, const char *path, const struct stat *status)
{
    AUTO(fd) const int to = openat(top, path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (to < 0)
        return -errno;
    int r = 0;
    if (from >= 0 && status->st_blocks * S_BLKSIZE < status->st_size)
        r = copy_sparse(from, to, status->st_size);
    else if (from >= 0)
        r = fd_copy_range(from, to, 0, status->st_size);
    return r == 0 && ftruncate(to, status->st_size) < 0 ? -errno : r;
}

static bool join_known_file(struct scan *scan, struct manifest_entry *entry)
{
    AUTO(free)
    char *id = xformat("%jx:%jx", (uintmax_t)entry->before.st_dev, (uintmax_t)entry->before.st_ino);
    const int64_t *known = MAP_FIND(scan->first_links, id);
    if (!known) {
        counters_add(&scan->first_links, id, (int64_t)entry->first_link);
        return false;
    }
    struct manifest_entry *first = &scan->manifest->entries.items[*known];
    first->linked = entry->linked = scan->manifest->has_links = true;
    entry->first_link = (size_t)*known;
    entry->before = first->before;
    entry->saved = first->saved;
    return true;
}

static int scan_file(struct scan *scan, struct manifest_entry *entry)
{
    if (entry->before.st_nlink > 1 && join_known_file(scan, entry))
        return 0;
    AUTO(fd) const int from = tree_open(scan->manifest->original, entry->path, 0);
    if (from < 0) {
        /* The copy is the user's own, so only its mode can keep it unreadable. */
        entry->before.st_mode &= ~(mode_t)(S_IRUSR | S_IWUSR);
        return 0;
    }
    const uint64_t bytes = (uint64_t)entry->before.st_blocks * S_BLKSIZE;
    if (scan->manifest->saved < 0 || scan->saved.entries >= SAVED_FILES ||
        scan->saved.bytes + bytes > SAVED_BYTES)
        return 0;
    scan->saved.entries++;
    scan->saved.bytes += bytes;
    entry->saved = true;
    AUTO(free) char *name = xformat("%zu", entry->first_link);
    const int r = write_file(from, scan->manifest->saved, name, &entry->before);
    return error_code(scan->err, r, "cannot copy %s/%s", scan->folder, entry->path);
}

static int scan_entry(struct scan *scan, const char *path);

static int scan_folder(struct scan *scan, const char *path)
{
    AUTO(text_list) text_list names = {0};
    if (scan->filter.only)
        ARRAY_PUSH(names, xstrdup(scan->filter.only));
    else
        tree_list(scan->manifest->original, path, &names); /* an unreadable one stays empty */
    for (EACH_ITEM(name, names)) {
        AUTO(free) char *child = tree_join(path, *name);
        if (scratch_is_name(*name) ||
            (scan->filter.hidden && strcmp(child, scan->filter.hidden) == 0))
            continue;
        const int r = scan_entry(scan, child);
        if (r < 0)
            return r;
    }
    return 0;
}

static int scan_entry(struct scan *scan, const char *path)
{
    struct manifest *manifest = scan->manifest;
    const size_t index = manifest->entries.count;
    struct manifest_entry entry = {.first_link = index};
    if (!tree_stat(manifest->original, path, &entry.before))
        return index > 0 ? 0 : error_errno(scan->err, "cannot read %s", scan->folder);

    const mode_t mode = entry.before.st_mode;
    if (S_ISLNK(mode)) {
        char target[PATH_MAX];
        const ssize_t length = readlinkat(manifest->original, path, target, sizeof target);
        if (length < 0)
            return 0;
        entry.target = xstrndup(target, (size_t)length);
    } else if (!S_ISREG(mode) && !S_ISDIR(mode) && !S_ISFIFO(mode)) {
        return 0; /* sockets and devices lead outside */
    }
    entry.path = xstrdup(path);
    ARRAY_PUSH(manifest->entries, entry);

    int r = 0;
    if (S_ISREG(mode))
        r = scan_file(scan, &manifest->entries.items[index]);
    else if (S_ISDIR(mode))
        r = scan_folder(scan, path);
    manifest->entries.items[index].end = manifest->entries.count;
    return r;
}

int manifest_scan(struct manifest *manifest, const char *folder, struct manifest_filter filter,
                  struct error *err)
{
    struct scan scan = {.manifest = manifest, .folder = folder, .filter = filter, .err = err};
    const int r = scan_entry(&scan, ".");
    auto_counter_map(&scan.first_links);
    return r;
}

const struct manifest_entry *manifest_find(const struct manifest *manifest, const char *path)
{
    for (size_t i = 0; i < manifest->entries.count;) {
        const struct manifest_entry *entry = &manifest->entries.items[i];
        if (strcmp(entry->path, path) == 0)
            return entry;
        i = i == 0 || path_is_within(path, entry->path) ? i + 1 : entry->end;
    }
    return NULL;
}

int manifest_open(const struct manifest *manifest, const struct manifest_entry *entry)
{
    AUTO(free) char *name = xformat("%zu", entry->first_link);
    return entry->saved ? tree_open(manifest->saved, name, 0)
                        : tree_open(manifest->original, entry->path, 0);
}

int manifest_create(const struct manifest *manifest, const struct manifest_entry *entry, int top)
{
    const struct manifest_entry *first = &manifest->entries.items[entry->first_link];
    int r;
    if (first != entry) {
        r = linkat(top, first->path, top, entry->path, 0);
    } else if (S_ISDIR(entry->before.st_mode)) {
        r = mkdirat(top, entry->path, 0700);
    } else if (S_ISLNK(entry->before.st_mode)) {
        r = symlinkat(entry->target, top, entry->path);
    } else if (S_ISFIFO(entry->before.st_mode)) {
        r = mkfifoat(top, entry->path, 0600);
    } else {
        AUTO(fd) const int from = manifest_open(manifest, entry);
        return write_file(from, top, entry->path, &entry->before);
    }
    return r < 0 ? -errno : 0;
}
