#include "harness/probe/coverage/counts.h"

#include "harness/base/console.h"
#include "harness/base/tree.h"
#include "harness/probe/coverage/gcda.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/syscall.h>

#define FOLDER "/gcov"
#define SUFFIX ".gcda"

/* A run can write anything there, and the file is read whole. */
enum { LARGEST_FILE = 256 << 20 };

static void redirect(struct probe *probe)
{
    const struct sandbox *sandbox = engine_sandbox(probe->engine);
    AUTO(free) char *folder = xformat("%s" FOLDER, sandbox_harness_directory(sandbox));
    setenv("GCOV_PREFIX", folder, true);
    unsetenv("GCOV_PREFIX_STRIP");
}

/* Writing them begins with an open. Where opens stop, no other call needs a look until then. */
static bool is_on_counts(struct probe *probe, struct call *call)
{
    struct coverage *coverage = CONTAINER_OF(probe, struct coverage, probe);
    if (!call->row)
        return false;
    const bool may_begin = call->row->traits & CALL_OPENS && call_open_flags(call) & O_RDWR;
    if (!may_begin && !coverage->was_written &&
        call_set_has(&engine_plan(probe->engine)->launch.traced, SYS_openat))
        return false;
    const char *harness = sandbox_harness_directory(engine_sandbox(probe->engine));
    const char *path = call_object(call)->path;
    const bool is = starts_with(path, harness) && path_is_within(path + strlen(harness), FOLDER);
    coverage->was_written |= is;
    return is;
}

void coverage_init(struct coverage *coverage)
{
    *coverage = (struct coverage){
        .probe = {.rank = PROBE_SERVICE, .in_spawner = redirect, .spares = is_on_counts}};
}

static void take_file(int top, const char *path, count_files *files)
{
    AUTO(fd) const int fd = tree_open(top, path, 0);
    AUTO(text) struct text file = {0};
    /* A run that was killed while it wrote has left half a file. */
    if (fd >= 0 && fd_read_all(fd, LARGEST_FILE, &file) >= 0 && gcda_is_valid(&file)) {
        ARRAY_PUSH(*files, (struct count_file){xstrdup(path), file});
        file = (struct text){0};
    }
    unlinkat(top, path, 0);
}

static void take_folder(int top, const char *folder, count_files *files)
{
    AUTO(text_list) text_list names = {0};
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

count_files counts_take(const struct sandbox *sandbox)
{
    AUTO(free) char *folder = xformat("%s" FOLDER, sandbox_harness_directory(sandbox));
    AUTO(fd) const int top = open(folder, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    count_files files = {0};
    if (top >= 0)
        take_folder(top, ".", &files);
    return files;
}

void auto_count_files(count_files *files)
{
    for (size_t i = 0; i < files->count; i++) {
        free(files->items[i].path);
        auto_text(&files->items[i].bytes);
    }
    free(files->items);
}

/* NULL where the compiler's notes are not beside it, as for a program built in the sandbox. */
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
    return r < 0 ? error_code(err, r, "cannot update %s", path) : 0;
}

void counts_store(const char *path, const struct text *counts)
{
    static bool warned;
    AUTO(free) char *destination = destination_of(path);
    struct error err;
    if (destination && add_to_file(destination, counts, &err) < 0 && !warned) {
        console_warn("coverage is lost: %s; GCOV_PREFIX names another place for it", err.message);
        warned = true;
    }
}
