#include "harness/program/shells.h"

#include "harness/base/map.h"
#include "inject/base/file.h"

static void add_names(struct key_set *names, const char *path)
{
    AUTO(free) char *real = path_resolve(path);
    key_set_add(names, path_base_name(path));
    key_set_add(names, path_base_name(real ?: path));
}

bool is_shell_name(const char *name)
{
    static struct key_set names;
    if (names.count == 0) {
        add_names(&names, "/bin/sh");
        for (const char *path = NULL; (path = getusershell());)
            add_names(&names, path);
        endusershell();
    }
    return *name && key_set_has(&names, name);
}

bool process_is_shell(struct process *process)
{
    /* A program that is many tools in one is told apart by the name it was called by. */
    char called[256];
    return is_shell_name(process_program(process)) ||
           (procfs_read(process->pid, "cmdline", called, sizeof called) &&
            is_shell_name(path_base_name(called)));
}
