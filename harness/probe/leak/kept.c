/* Descriptors that a library opens once and keeps, with no way to have it close them. */
#include "harness/probe/leak/leaks.h"

#include "harness/probe/allocation/scope.h"
#include "harness/probe/leak/reach.h"
#include "inject/process/procfs.h"
#include "inject/process/remote.h"

#include <sys/param.h>

/* It is copied for each descriptor, so a huge segment is searched only in part. */
enum { DATA_SEARCHED = 1 << 20 };

/* The module that asked the C library for the descriptor, unless that is the program. */
static const struct module *taking_library(pid_t runner, const struct stack *stack)
{
    char program[PATH_MAX];
    const size_t caller = stack_leaves_runtime(stack, 0);
    const struct module *module = caller < stack->depth ? stack->frames[caller].module : NULL;
    if (!module || !procfs_link(runner, "exe", program))
        return NULL;
    return strcmp(program, module_path(module)) != 0 ? module : NULL;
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
    AUTO(text) struct text listing = {0};
    char *rest = procfs_maps(runner, &listing);
    uint64_t data_end = 0;
    for (struct maps_line line; procfs_next_mapping(&rest, &line);) {
        const bool is_data =
            line.readable && line.writable &&
            (line.path[0] ? strcmp(line.path, module_path(library)) == 0 : line.start == data_end);
        if (is_data && was_stored_in(runner, (struct extent){line.start, line.end}, fd))
            return true;
        data_end = is_data && line.path[0] ? line.end : 0;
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
