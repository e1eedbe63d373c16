/* Finds where a case belongs, joins its options with those of the command line, and replays it. */
#include "harness/cli/options.h"
#include "harness/cli/replay.h"
#include "harness/model/search/replay.h"
#include "harness/sweep/search/replay.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

static int recall(const struct model *model, const struct case_file *file, struct config *config,
                  struct error *err)
{
    if (model && strcmp(file->model.name ?: "", model->hooks.name) != 0)
        return error_set(err, -EINVAL, "it is no case of the model \"%s\"", model->hooks.name);
    if (!model && config->set.count > 0)
        return error_set(err, -EINVAL, "--set is for a model's case, and this is a program's");
    if (!config->has_seed && file->has_seed)
        config->seed = file->seed;
    const int r = model ? case_file_parameters(file, &config->set, err) : 0;
    return r ?: options_recall(config, case_file_options(file), err);
}

static int replay_here(const struct model *model, struct case_file *file, const char *path,
                       char *const *arguments, struct result *result, struct error *err)
{
    AUTO(config) struct config config = {0};
    int r =
        options_parse(&config, COMMAND_REPLAY, arguments, err) ?: case_file_settle_here(file, err);
    if (r == 0 && !model && file->model.name)
        return replay_in_model_program(file, path, arguments, config.gdb, result, err);
    r = r ?: recall(model, file, &config, err);
    if (r == 0)
        r = model ? model_replay(model, &config, file, path, result, err)
                  : program_replay(&config, file, path, result, err);
    return r < 0 ? error_prefix(err, r, "%s", path) : 0;
}

/* The folders that a replay writes to were named from here, not from the case's directory. */
static char **anchor_folders(char *const *arguments, const char *present)
{
    AUTO(config) struct config config = {0};
    options_parse(&config, COMMAND_REPLAY, arguments, NULL);
    struct word_list words = {0};
    for (; *arguments && strcmp(*arguments, "--") != 0; arguments++)
        word_list_add(&words, xstrdup(*arguments));
    if (config.out[0] != '/')
        word_list_add(&words, xformat("--out=%s/%s", present, config.out));
    if (config.keep && config.keep[0] != '/')
        word_list_add(&words, xformat("--keep=%s/%s", present, config.keep));
    for (; *arguments; arguments++)
        word_list_add(&words, xstrdup(*arguments));
    return (char **)words.items;
}

int replay_one(const struct model *model, const char *path, char *const *arguments,
               struct result *result, struct error *err)
{
    AUTO(case_file) struct case_file file = {0};
    int r = case_file_read(path, &file, err);
    if (r < 0)
        return r;
    AUTO(free) char *absolute = path_resolve(path);
    AUTO(free) char *home = model ? NULL : case_file_home(&file, path);
    AUTO(free) char *present = path_resolve(".");
    if (!absolute || !home || strcmp(home, present ?: "") == 0)
        return replay_here(model, &file, path, arguments, result, err);

    AUTO(fd) const int here = open(".", O_PATH | O_CLOEXEC);
    AUTO(words) char **anchored = present ? anchor_folders(arguments, present) : NULL;
    if (chdir(home) < 0)
        return error_errno(err, "%s: cannot enter its directory, %s", path, home);
    r = replay_here(model, &file, absolute, anchored ?: arguments, result, err);
    return fchdir(here) < 0 ? error_errno(err, "cannot return to the working directory") : r;
}
