#include "harness/sandbox/plan.h"

#include "harness/base/tree.h"
#include "inject/base/file.h"

#include <errno.h>
#include <string.h>

static char *make_absolute(const struct plan *plan, const char *path)
{
    char *absolute = path[0] == '/' ? xstrdup(path) : xformat("%s/%s", plan->directory, path);
    path_normalise(absolute);
    return absolute;
}

/* Resolves the links in as much of an absolute path as exists. */
static char *resolve_existing(const char *path)
{
    char *resolved = path_resolve(path);
    const char *name = path_base_name(path);
    if (resolved || name <= path + 1)
        return resolved ? resolved : xstrdup(path);
    AUTO(free) char *parent = xstrndup(path, (size_t)(name - path - 1));
    AUTO(free) char *resolved_parent = resolve_existing(parent);
    return tree_join(resolved_parent, name);
}

static void add(struct plan *plan, enum place_kind kind, const char *path, const char *original,
                mode_t mode)
{
    ARRAY_PUSH(plan->places, (struct place){kind, arena_string(&plan->strings, path),
                                            arena_string(&plan->strings, original), mode});
}

static bool belongs_to_kernel(const char *path)
{
    return path_is_within(path, "/proc") || path_is_within(path, "/sys") ||
           (path_is_within(path, "/dev") && !path_is_within(path, "/dev/shm"));
}

static int add_copied(struct plan *plan, const char *path, const char *remedy, struct error *err)
{
    AUTO(free) char *real = path_resolve(path);
    struct stat status;
    if (!real || stat(real, &status) < 0)
        return error_set(err, -errno, "cannot make a private copy of %s: %s\n%s", path,
                         strerror(errno), remedy);
    if (strcmp(real, "/") == 0 || belongs_to_kernel(real) ||
        !(S_ISDIR(status.st_mode) || S_ISREG(status.st_mode)))
        return error_set(err, -EINVAL, "the sandbox cannot make a private copy of %s\n%s", real,
                         remedy);
    add(plan, PLACE_COPIED, real, real, status.st_mode);
    return 0;
}

static void add_temporaries(struct plan *plan)
{
    static const struct {
        const char *path;
        mode_t mode;
    } folders[] = {{"/tmp", 01777}, {"/var/tmp", 01777}, {"/run", 0755}};
    for (size_t i = 0; i < COUNT_OF(folders); i++) {
        AUTO(free) char *real = path_resolve(folders[i].path);
        if (real)
            add(plan, PLACE_TEMPORARY, real, real, S_IFDIR | folders[i].mode);
    }
    add(plan, PLACE_TEMPORARY, "/dev/shm", "/dev/shm", S_IFDIR | 01777);
}

static void show_at(struct plan *plan, const char *path, const char *real, mode_t mode)
{
    for (EACH_ITEM(place, plan->places)) {
        if (place->kind == PLACE_TEMPORARY && path_is_within(path, place->path)) {
            /* /tmp itself must stay writable. */
            add(plan, strcmp(path, place->path) == 0 ? PLACE_COPIED : PLACE_VISIBLE, path, real,
                mode);
            return;
        }
    }
}

static void add_visible(struct plan *plan, const char *path)
{
    AUTO(free) char *real = path_resolve(path);
    struct stat status;
    if (!real || stat(real, &status) < 0 || !(S_ISDIR(status.st_mode) || S_ISREG(status.st_mode)))
        return;
    show_at(plan, real, real, status.st_mode);
    /* The links that lead there may be covered too. */
    AUTO(free) char *written = make_absolute(plan, path);
    if (strcmp(written, real) != 0)
        show_at(plan, written, real, status.st_mode);
}

/* Outer places first, and at the same path the copied one. */
static int compare_places(const void *left, const void *right)
{
    const struct place *a = left, *b = right;
    return strcmp(a->path, b->path) ?: (b->kind == PLACE_COPIED) - (a->kind == PLACE_COPIED);
}

static bool covers(const struct place *outer, const struct place *inner)
{
    return path_is_within(inner->path, outer->path) &&
           (outer->kind == PLACE_COPIED || outer->kind == inner->kind);
}

static void drop_covered(struct plan *plan)
{
    struct place *places = plan->places.items;
    ARRAY_SORT(plan->places, compare_places);
    size_t kept = 0;
    for (size_t i = 0; i < plan->places.count; i++) {
        bool covered = false;
        for (size_t outer = 0; outer < kept; outer++)
            covered |= covers(&places[outer], &places[i]);
        if (!covered)
            places[kept++] = places[i];
    }
    plan->places.count = kept;
}

int plan_create(const struct sandbox_options *options, enum sandbox_level level, struct plan *plan,
                struct error *err)
{
    plan->directory = getcwd(NULL, 0);
    if (!plan->directory)
        return error_errno(err, "cannot find the working directory");
    if (options->hidden) {
        AUTO(free) char *hidden = make_absolute(plan, options->hidden);
        plan->hidden = resolve_existing(hidden);
    }
    int r = add_copied(plan, plan->directory,
                       "that is the working directory; change to the folder that holds the "
                       "program's files, or to an empty one",
                       err);
    for (const char *const *path = options->writable; r == 0 && path && *path; path++) {
        r = add_copied(plan, *path, "give --writable an ordinary file or folder that exists", err);
        if (r == 0 && level == SANDBOX_BASIC &&
            !path_is_within(plan->places.items[plan->places.count - 1].path, plan->directory))
            r = error_set(err, -ENOTSUP,
                          "--writable %s needs namespaces, which the basic sandbox lacks\n"
                          "make the program write below the working directory or $TMPDIR instead",
                          *path);
    }
    if (r < 0)
        return r;
    if (level == SANDBOX_NAMESPACES) {
        add_temporaries(plan);
        for (const char *const *path = options->visible; path && *path; path++)
            add_visible(plan, *path);
        if (options->host_network)
            add_visible(plan, "/etc/resolv.conf");
    }
    drop_covered(plan);
    return 0;
}

void auto_plan(struct plan *plan)
{
    arena_release(&plan->strings);
    free(plan->places.items);
    free(plan->directory);
    free(plan->hidden);
}
