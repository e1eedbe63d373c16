#include "harness/program/files.h"

#include "harness/program/execution.h"

#include <fcntl.h>

struct change_reader {
    struct execution *run;
};

static DEFINE_CODEC(file_state, FIELD(file_state, name), FIELD(file_state, path));
const struct codec file_states_codec = {CODEC_MAP, sizeof(file_states), .item = &file_state_codec};

bool file_is_compared(const struct program *program, const char *name, bool is_temporary)
{
    const struct word_list *ignored = &program->config->ignore;
    for (size_t i = 0; i < ignored->count; i++) {
        /* A pattern that names a folder covers what lies below it. */
        AUTO(free) char *below = xformat("%s/*", ignored->items[i]);
        AUTO(free) char *deeper = xformat("*/%s", below);
        if (file_name_matches(ignored->items[i], name) || file_name_matches(below, name) ||
            file_name_matches(deeper, name))
            return false;
    }
    return !is_temporary || scope_names(&program->scope, name);
}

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

static int visit(struct change_reader *reader, const struct file_change *change)
{
    struct execution *run = reader->run;
    const struct content after = content_after(change);
    const struct content before = content_before(engine_sandbox(run->engine), change, after);
    const struct file_id id = change->after ? file_id_of(change->after) : (struct file_id){""};
    char name[PATH_MAX];
    file_name(engine_naming(run->engine), change->path, name);
    if ((content_equal(before, after) && !ledger_file(&run->ledger, id)->first_write) ||
        MAP_FIND(run->files, name))
        return 0;
    *MAP_AT(run->files, name) = (struct file_state){
        .name = xstrdup(name),
        .path = xstrdup(change->path),
        .compared = file_is_compared(run->program, name, change->temporary),
        .had_other_links = before.type == A_FILE && change->before->st_nlink > 1,
        .before = before,
        .after = after,
        .id = id,
    };
    return 0;
}

int execution_read_files(struct execution *run, struct error *err)
{
    const int output = run->streams[STDOUT_FILENO];
    struct stat status = {0};
    fstat(output, &status);
    auto_file_states(&run->files);
    *MAP_AT(run->files, STDOUT_NAME) = (struct file_state){
        .name = xstrdup(STDOUT_NAME),
        .path = xstrdup(fd_path(output).text),
        .compared = file_is_compared(run->program, STDOUT_NAME, false),
        .after = content_of_fd(output),
        .id = file_id_of(&status),
    };
    return sandbox_each_change(engine_sandbox(run->engine), visit, &(struct change_reader){run},
                               err);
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

void text_add_file_title(struct text *out, const char *name)
{
    text_add_printable(out, file_title(name), strlen(file_title(name)));
}
