/* A sandbox starts /tmp and the like empty, so programs that lie there have to be brought in. */
#include "harness/model/process/server.h"
#include "harness/program/named_paths.h"
#include "inject/base/file.h"

static void show_program(struct word_list *visible, const char *name)
{
    AUTO(free) char *path = executable_find(name, getenv("PATH"));
    if (path && can_execute(path))
        named_paths_show_executable(visible, path);
}

char **servers_gather_paths(const struct model *model)
{
    struct word_list visible = {0};
    for (const char *const *name = model->hooks.programs; name && *name; name++)
        show_program(&visible, *name);
    for (const mh_parameter *param = model->hooks.params; param && param->name; param++)
        show_program(&visible, mh_param(param->name));
    return (char **)visible.items;
}
