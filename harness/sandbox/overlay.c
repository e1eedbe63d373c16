#include "harness/sandbox/overlay.h"

#include "inject/base/file.h"
#include "inject/process/procfs.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/xattr.h>

/* The kernel records a renamed folder's old path only up to about this length. */
enum { LONGEST_REDIRECT = 250 };

/* Puts a whiteout for the hidden path into the mask layer, below look-alikes of its parents. */
static int mask_hidden(const struct overlay *overlay, size_t done)
{
    const size_t length = done + strcspn(overlay->hidden + done, "/");
    AUTO(free) char *path = xstrndup(overlay->hidden, length);
    AUTO(free) char *mask = tree_join("mask", path);
    struct stat status;
    if (!overlay->hidden[length] || !tree_stat(overlay->original, path, &status))
        return mknodat(overlay->store, mask, S_IFCHR, 0) < 0 ? -errno : 0;
    if (!S_ISDIR(status.st_mode))
        return 0;
    const int r =
        mkdirat(overlay->store, mask, 0700) < 0 ? -errno : mask_hidden(overlay, length + 1);
    return r < 0 ? r : tree_set_attributes(overlay->store, mask, &status);
}

static int mount_layers(struct overlay *overlay)
{
    const int store = overlay->store;
    if (mkdirat(store, "upper", 0700) < 0 || mkdirat(store, "work", 0700) < 0)
        return -errno;
    const int r = tree_set_attributes(store, "upper", &overlay->before);
    if (r < 0)
        return r;
    const struct proc_path layers = fd_path(store);
    AUTO(free)
    char *options = xformat("lowerdir=%s/mask:%s,upperdir=%s/upper,workdir=%s/work,%s", layers.text,
                            fd_path(overlay->original).text, layers.text, layers.text,
                            overlay->privileged ? "redirect_dir=on" : "userxattr");
    if (mount("mishap", overlay->folder, "overlay", MS_NOSUID | MS_NODEV, options) < 0)
        return -errno;
    tree_stat(store, "upper", &overlay->upper);
    return 0;
}

int overlay_create(struct overlay *overlay)
{
    /* Without attributes in the upper layer an overlay mounts, but cannot replace a folder. */
    overlay->privileged = fsetxattr(overlay->store, "trusted.mishap", "", 0, 0) == 0;
    if (!overlay->privileged && fsetxattr(overlay->store, "user.mishap", "", 0, 0) < 0)
        return -errno;
    if (fstat(overlay->original, &overlay->before) < 0 || mkdirat(overlay->store, "mask", 0700) < 0)
        return -errno;
    const int r = overlay->hidden ? mask_hidden(overlay, 0) : 0;
    return r < 0 ? r : mount_layers(overlay);
}

static bool is_untouched(const struct overlay *overlay)
{
    /* On a tmpfs, a folder's size counts its entries. */
    struct stat now;
    if (!tree_stat(overlay->store, "upper", &now))
        return false;
    now.st_atim = overlay->upper.st_atim;
    return tree_is_untouched(&now, &overlay->upper);
}

int overlay_reset(struct overlay *overlay, struct error *err)
{
    if (is_untouched(overlay))
        return 0;
    int r =
        umount2(overlay->folder, MNT_DETACH) < 0 ? -errno : tree_remove(overlay->store, "upper");
    if (r == 0)
        r = tree_remove(overlay->store, "work");
    if (r == 0)
        r = mount_layers(overlay);
    return r < 0 ? error_code(err, r, "cannot renew the overlay on %s", overlay->folder) : 1;
}

static bool is_hidden(const struct overlay *overlay, const char *path)
{
    return overlay->hidden && path_is_within(path, overlay->hidden);
}

static bool is_folder(const struct stat *status)
{
    return status && S_ISDIR(status->st_mode);
}

bool overlay_cannot_rename(const struct overlay *overlay, const char *path)
{
    if ((overlay->privileged && strlen(path) < LONGEST_REDIRECT) || is_hidden(overlay, path) ||
        strcmp(path, ".") == 0)
        return false;
    struct stat status;
    return is_folder(tree_stat(overlay->original, path, &status));
}

int overlay_open_original(const struct overlay *overlay, const char *path)
{
    return is_hidden(overlay, path) ? -ENOENT : tree_open(overlay->original, path, 0);
}

/* Whether a folder of the upper layer shows something other than the original at its path. */
static bool replaces_original(const struct overlay *overlay, const char *upper)
{
    AUTO(fd) const int fd = tree_open(overlay->store, upper, O_DIRECTORY);
    if (overlay->privileged)
        return fgetxattr(fd, "trusted.overlay.opaque", NULL, 0) >= 0 ||
               fgetxattr(fd, "trusted.overlay.redirect", NULL, 0) >= 0;
    return fgetxattr(fd, "user.overlay.opaque", NULL, 0) >= 0;
}

struct comparison {
    const struct overlay *overlay;
    const struct change_walk *walk;
    int merged; /* the folder as a run sees it */
};

struct sides {
    bool before, after; /* the parent is a folder there */
    bool whole;         /* every entry may differ, not only those of the upper layer */
};

static int compare(const struct comparison *c, const char *path, struct sides parent)
{
    const struct overlay *overlay = c->overlay;
    struct stat old, new;
    const struct stat *before = parent.before && !is_hidden(overlay, path)
                                    ? tree_stat(overlay->original, path, &old)
                                    : NULL;
    const struct stat *after = parent.after ? tree_stat(c->merged, path, &new) : NULL;
    int r = change_report(c->walk, path, before, after);
    struct sides sides = {.before = is_folder(before), .after = is_folder(after)};
    if (r < 0 || (!sides.before && !sides.after))
        return r;

    AUTO(free) char *upper = tree_join("upper", path);
    sides.whole =
        parent.whole || !sides.before || !sides.after || replaces_original(overlay, upper);
    AUTO(text_list) text_list names = {0};
    if (!sides.whole)
        tree_list(overlay->store, upper, &names);
    if (sides.whole && sides.before)
        tree_list(overlay->original, path, &names);
    if (sides.whole && sides.after)
        tree_list(c->merged, path, &names);
    for (size_t i = 0; r == 0 && i < names.count; i++) {
        if (i > 0 && strcmp(names.items[i], names.items[i - 1]) == 0)
            continue;
        AUTO(free) char *child = tree_join(path, names.items[i]);
        r = compare(c, child, sides);
    }
    return r;
}

int overlay_each_change(const struct overlay *overlay, const struct change_walk *walk)
{
    if (is_untouched(overlay))
        return 0;
    AUTO(fd) const int merged = open(overlay->folder, O_PATH | O_CLOEXEC);
    if (merged < 0)
        return error_errno(walk->err, "cannot open %s", overlay->folder);
    const struct comparison comparison = {overlay, walk, merged};
    return compare(&comparison, ".", (struct sides){.before = true, .after = true});
}
