#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "harness/base/text_file.h"
#include "harness/cli/commands.h"
#include "inject/base/embed.h"
#include "inject/base/file.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>
#include <sys/stat.h>

EMBED_FILE(model_template, TEMPLATE_FOLDER "/model.c.in");
EMBED_FILE(system_template, TEMPLATE_FOLDER "/counter.h.in");
EMBED_FILE(build_template, TEMPLATE_FOLDER "/CMakeLists.txt.in");

static const struct {
    const char *name, *content, *purpose;
} files[] = {
    {"model.c", model_template, "the model; its comments say how to make it yours"},
    {"counter.h", system_template, "a tiny system for it to check"},
    {"CMakeLists.txt", build_template, "builds the model as a program, and as a test"},
};

/* The lines of the template that hold it then stay short enough to read. */
enum { LONGEST_NAME = 40 };

/* The folder's name, reduced to what is safe in a C string, a CMake target and a file name. */
static char *model_name(const char *folder)
{
    AUTO(free) char *real = path_resolve(folder);
    struct text name = {0};
    bool has_gap = false;
    for (const char *at = path_base_name(real ?: folder); *at && name.length < LONGEST_NAME; at++) {
        const bool is_safe = isascii((unsigned char)*at) && isalnum((unsigned char)*at);
        if (is_safe)
            text_format(&name, "%s%c", has_gap && name.length ? "_" : "", *at);
        has_gap = !is_safe;
    }
    text_add(&name, name.length ? "" : "my");
    return text_take(&name);
}

static char *fill_in(const char *content, const char *name)
{
    static const char mark[] = "@NAME@";
    struct text text = {0};
    for (const char *at; (at = strstr(content, mark)); content = at + strlen(mark))
        text_format(&text, "%.*s%s", (int)(at - content), content, name);
    text_add(&text, content);
    return text_take(&text);
}

static char *path_of(const char *folder, size_t file)
{
    return xformat("%s%s%s", folder, ends_with(folder, "/") ? "" : "/", files[file].name);
}

static int check_folder(const char *folder, struct error *err)
{
    struct stat status;
    if (stat(folder, &status) == 0 && !S_ISDIR(status.st_mode))
        return error_set(err, -EEXIST, "%s exists, and is no folder\n  choose another name",
                         folder);
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        AUTO(free) char *path = path_of(folder, i);
        if (lstat(path, &status) == 0)
            return error_set(err, -EEXIST,
                             "%s exists already, so nothing was written\n  choose another name",
                             path);
    }
    return 0;
}

/* All of the files, or none. */
static int write_files(const char *folder, struct error *err)
{
    const bool is_new = access(folder, F_OK) < 0;
    int r = directory_create(folder, err);
    AUTO(free) char *name = model_name(folder);
    size_t written = 0;
    while (r == 0 && written < COUNT_OF(files)) {
        AUTO(free) char *path = path_of(folder, written);
        AUTO(free) char *content = fill_in(files[written].content, name);
        r = text_file_write(path, content, false, err);
        written += r == 0;
    }
    while (r < 0 && written > 0) {
        AUTO(free) char *path = path_of(folder, --written);
        unlink(path);
    }
    if (r < 0 && is_new)
        rmdir(folder);
    return r;
}

static void show_next_steps(const char *folder)
{
    AUTO(free) char *target = xformat("%s%s", *folder == '-' ? "./" : "", folder);
    AUTO(text) struct text word = {0};
    text_add_shell_word(&word, target);
    console_print("Created in %s:\n", word.bytes);
    for (size_t i = 0; i < COUNT_OF(files); i++)
        console_print("  %-15s %s\n", files[i].name, files[i].purpose);
    console_print("\nNext:\n  cd %s\n"
                  "  mishap check model.c                           # passes\n"
                  "  mishap check model.c --set bug=ignores-errors  # finds a planted bug\n",
                  word.bytes);
}

int command_new(const struct config *config, struct error *err)
{
    const char *folder = config->operands.count == 1 ? config->operands.items[0] : "";
    int r = *folder ? check_folder(folder, err)
                    : error_set(err, -EINVAL, "give the model one name, such as: mishap new store");
    r = r ?: write_files(folder, err);
    if (r == 0)
        show_next_steps(folder);
    r = r ?: console_finish(err);
    interrupt_finish();
    return r < 0 ? console_error(err) : 0;
}
