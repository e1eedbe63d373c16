#include "harness/program/files.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>

struct change_reader {
    struct file_states *files;
    struct engine *engine;
    const struct ledger *ledger;
};

static enum content_type type_of(const struct stat *status)
{
    if (!status)
        return NO_FILE;
    return S_ISREG(status->st_mode)   ? A_FILE
           : S_ISDIR(status->st_mode) ? A_DIRECTORY
           : S_ISLNK(status->st_mode) ? A_LINK
                                      : A_SPECIAL_FILE;
}

static struct content content_after(const struct file_change *change)
{
    struct content content = {.type = type_of(change->after)};
    char target[PATH_MAX] = "";
    if (content.type == A_LINK && readlink(change->path, target, sizeof target - 1) > 0)
        content = (struct content){A_LINK, strlen(target), hash_text(0, target)};
    if (content.type != A_FILE)
        return content;
    AUTO(fd) const int fd = open(change->path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    return fd < 0 ? (struct content){A_FILE, (uint64_t)change->after->st_size, 0}
                  : content_of_fd(fd);
}

static struct content content_before(const struct sandbox *sandbox,
                                     const struct file_change *change, struct content after)
{
    const enum content_type type = type_of(change->before);
    /* A link's target cannot change; another link would be younger. */
    if (type == A_LINK && after.type == A_LINK &&
        memcmp(&change->before->st_mtim, &change->after->st_mtim, sizeof(struct timespec)) == 0)
        return after;
    if (type != A_FILE)
        return (struct content){.type = type};
    AUTO(fd) const int fd = sandbox_open_original(sandbox, change->path);
    return fd < 0 ? (struct content){A_FILE, (uint64_t)change->before->st_size, 0}
                  : content_of_fd(fd);
}

static void add_state(struct file_states *files, struct file_state state, const struct stat *status)
{
    struct file_state *added = xmalloc(sizeof *added);
    *added = state;
    if (status)
        added->id = (struct file_id){status->st_dev, status->st_ino};
    HASH_ADD_STR(files->all, name, added);
}

static bool was_written(const struct ledger *ledger, const struct stat *status)
{
    return status &&
           ledger_file(ledger, (struct file_id){status->st_dev, status->st_ino})->first_write;
}

static int visit(struct change_reader *reader, const struct file_change *change)
{
    const struct content after = content_after(change);
    const struct content before = content_before(engine_sandbox(reader->engine), change, after);
    if (content_equal(before, after) && !was_written(reader->ledger, change->after))
        return 0;
    char name[PATH_MAX];
    file_name(engine_naming(reader->engine), change->path, name);
    add_state(reader->files,
              (struct file_state){
                  .name = xstrdup(name),
                  .path = xstrdup(change->path),
                  .temporary = change->temporary,
                  .had_other_links = before.type == A_FILE && change->before->st_nlink > 1,
                  .before = before,
                  .after = after,
              },
              change->after);
    return 0;
}

int files_read(struct file_states *out, struct engine *engine, int output,
               const struct ledger *ledger, struct error *err)
{
    auto_files(out);
    struct stat status = {0};
    fstat(output, &status);
    add_state(out,
              (struct file_state){.name = xstrdup(STDOUT_NAME),
                                  .path = xformat("/proc/self/fd/%d", output),
                                  .after = content_of_fd(output)},
              &status);
    struct change_reader reader = {out, engine, ledger};
    return sandbox_each_change(engine_sandbox(engine), visit, &reader, err);
}

static void state_free(struct file_state *state)
{
    free(state->name);
    free(state->path);
    free(state);
}

void auto_files(struct file_states *files)
{
    HASH_RELEASE(files->all, state_free);
}

const struct file_state *files_find(const struct file_states *files, const char *name)
{
    const struct file_state *found = NULL;
    HASH_FIND_STR(files->all, name, found);
    return found;
}

const char *file_title(const char *name)
{
    static const char *const titles[][2] = {
        {"<stdin>", "standard input"},  {STDOUT_NAME, "standard output"},
        {"<stderr>", "standard error"}, {"<pipe>", "a pipe"},
        {"<socket>", "a socket"},       {".", "the working directory"},
    };
    for (size_t i = 0; i < COUNT_OF(titles); i++)
        if (strcmp(titles[i][0], name) == 0)
            return titles[i][1];
    return name;
}
