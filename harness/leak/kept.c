#include "harness/leak/kept.h"

#include "harness/leak/reach.h"
#include "harness/run/allocation_scope.h"
#include "inject/base/file.h"
#include "inject/trace/remote.h"

#include <sys/param.h>

enum { LARGEST_LISTING = 64 << 20, DATA_SEARCHED = 1 << 20 };

/* The module that asked the C library for the descriptor, unless that is the program. */
static const struct module *taking_library(pid_t runner, const struct stack *stack)
{
    char program[PATH_MAX];
    for (size_t i = 0; i < stack->depth && stack->frames[i].module; i++) {
        const struct module *module = stack->frames[i].module;
        if (!module_is_runtime(module))
            return procfs_link(runner, "exe", program) && strcmp(program, module_path(module)) != 0
                       ? module
                       : NULL;
    }
    return NULL;
}

/* Small numbers are common in constant data, so only one counts that our own copy lacks. */
static bool was_stored_in(pid_t runner, struct extent data, int fd)
{
    const size_t size = MIN(data.end - data.start, (uint64_t)DATA_SEARCHED);
    AUTO(free) int *now = xcalloc(1, size);
    AUTO(free) int *before = xcalloc(1, size);
    remote_read(runner, data.start, now, size);
    remote_read(getpid(), data.start, before, size);
    for (size_t i = 0; i < size / sizeof *now; i++)
        if (now[i] == fd && before[i] != fd)
            return true;
    return false;
}

static bool is_in_a_global_of(pid_t runner, const struct module *library, int fd)
{
    AUTO(free) char *maps = xformat("/proc/%d/maps", runner);
    AUTO(text) struct text listing = {0};
    if (file_read(maps, LARGEST_LISTING, &listing, NULL) < 0)
        return false;
    uint64_t data_end = 0;
    char *rest = listing.bytes;
    for (char *line; (line = strsep(&rest, "\n")) && *line;) {
        struct extent extent = {.start = strtoull(line, &line, 16)};
        extent.end = strtoull(line + 1, &line, 16);
        const char *path = strpbrk(line, "/[");
        const bool is_data =
            starts_with(line, " rw") &&
            (path ? strcmp(path, module_path(library)) == 0 : extent.start == data_end);
        if (is_data && was_stored_in(runner, extent, fd))
            return true;
        data_end = is_data && path ? extent.end : 0;
    }
    return false;
}

bool descriptor_is_kept(pid_t runner, int fd, const char *path, const struct stack *taken_at)
{
    if (strcmp(path, "/dev/urandom") == 0 || strcmp(path, "/dev/random") == 0 ||
        (taken_at && stack_is_in_optional_service(taken_at)))
        return true;
    const struct module *library = taken_at ? taking_library(runner, taken_at) : NULL;
    return library && is_in_a_global_of(runner, library, fd);
}
