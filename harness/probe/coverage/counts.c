#include "harness/probe/coverage/counts.h"

#include "harness/base/console.h"
#include "harness/base/tree.h"
#include "harness/probe/coverage/gcda.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>

#define FOLDER "/gcov"
#define SUFFIX ".gcda"

enum { LARGEST_FILE = 256 << 20 };

void counts_redirect(const struct sandbox *sandbox)
{
    AUTO(free) char *folder = xformat("%s" FOLDER, sandbox_harness_directory(sandbox));
    setenv("GCOV_PREFIX", folder, true);
    unsetenv("GCOV_PREFIX_STRIP");
}

bool counts_hold_path(const struct sandbox *sandbox, const char *path)
{
    const char *harness = sandbox_harness_directory(sandbox);
    return starts_with(path, harness) && path_is_within(path + strlen(harness), FOLDER);
}

static void take_file(int top, const char *path, json_t *files)
{
    AUTO(fd) const int fd = tree_open(top, path, 0);
    AUTO(text) struct text file = {0};
    /* A run that was killed while it wrote has left half a file. */
    if (fd >= 0 && fd_read_all(fd, LARGEST_FILE, &file) >= 0 && gcda_is_valid(&file))
        json_array_append_new(files, json_pack("{s:o,s:o}", "path", json_exact_string(path),
                                               "bytes", json_hex(file.bytes, file.length)));
    unlinkat(top, path, 0);
}

static void take_folder(int top, const char *folder, json_t *files)
{
    AUTO(names) name_list names = {0};
    tree_list(top, folder, &names);
    for (size_t i = 0; i < names.count; i++) {
        AUTO(free) char *path = tree_join(folder, names.items[i]);
        struct stat status;
        if (strlen(path) >= PATH_MAX || !tree_stat(top, path, &status))
            continue;
        if (S_ISDIR(status.st_mode))
            take_folder(top, path, files);
        else if (S_ISREG(status.st_mode) && ends_with(path, SUFFIX))
            take_file(top, path, files);
    }
}

json_t *counts_take(const struct sandbox *sandbox)
{
    AUTO(free) char *folder = xformat("%s" FOLDER, sandbox_harness_directory(sandbox));
    AUTO(fd) const int top = open(folder, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (top < 0)
        return NULL;
    json_t *files = json_array();
    take_folder(top, ".", files);
    return files;
}

/*
 * `path` is the one compiled in, without its first slash. NULL where the compiler's notes are not
 * beside it, as with a program that was built inside the sandbox.
 */
static char *destination_of(const char *path)
{
    const char *prefix = getenv("GCOV_PREFIX") ?: "";
    int64_t strip = 0;
    integer_parse(getenv("GCOV_PREFIX_STRIP") ?: "0", &strip);
    if (*prefix || strip > 0) {
        for (; strip > 0 && strchr(path, '/'); strip--)
            path = strchr(path, '/') + 1;
        return xformat("%s/%s", *prefix ? prefix : ".", path);
    }
    AUTO(free) char *notes = xformat("/%.*s.gcno", (int)(strlen(path) - strlen(SUFFIX)), path);
    return access(notes, F_OK) == 0 ? xformat("/%s", path) : NULL;
}

/* Under the lock that the compiler's runtime takes. Counts of another build are replaced. */
static int add_to_file(const char *path, const struct text *counts, struct error *err)
{
    AUTO(free) char *folder = xformat("%.*s", (int)(path_base_name(path) - path), path);
    int r = directory_create(folder, err);
    if (r < 0)
        return r;
    AUTO(fd) const int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (fd < 0)
        return error_errno(err, "cannot open %s", path);
    TEMP_FAILURE_RETRY(fcntl(fd, F_SETLKW, &(struct flock){.l_type = F_WRLCK}));
    AUTO(text) struct text older = {0};
    AUTO(text) struct text sum = {0};
    r = fd_read_all(fd, LARGEST_FILE, &older);
    const struct text *result = gcda_add(&older, counts, &sum) ? &sum : counts;
    if (r >= 0)
        r = lseek(fd, 0, SEEK_SET) < 0 ? -errno : fd_write_all(fd, result->bytes, result->length);
    if (r >= 0 && ftruncate(fd, (off_t)result->length) < 0)
        r = -errno;
    return r < 0 ? error_set(err, r, "cannot update %s: %s", path, strerror(-r)) : 0;
}

void counts_store(const json_t *files)
{
    static bool warned;
    for (size_t i = 0; i < json_array_size(files); i++) {
        AUTO(text) struct text path = {0};
        AUTO(text) struct text counts = {0};
        json_read_exact(json_object_get(json_array_get(files, i), "path"), &path);
        json_read_exact(json_object_get(json_array_get(files, i), "bytes"), &counts);
        AUTO(free) char *destination = destination_of(text_string(&path));
        struct error err;
        if (destination && add_to_file(destination, &counts, &err) < 0 && !warned) {
            console_warn("coverage is lost: %s; GCOV_PREFIX names another place for it",
                         err.message);
            warned = true;
        }
    }
}
