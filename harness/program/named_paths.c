#include "harness/program/named_paths.h"

#include "inject/base/file.h"

#include <fcntl.h>
#include <gelf.h>

/* Where a path can begin or end inside an argument or a shell command. */
static const char separators[] = " \t\n'\"=:,;|&<>()@";

const char *temporary_folder_of(const char *path)
{
    static const char *const folders[] = {"/tmp", "/var/tmp", "/dev/shm", "/run"};
    for (size_t i = 0; i < COUNT_OF(folders); i++)
        if (path_is_within(path, folders[i]))
            return folders[i];
    return NULL;
}

static void add_once(struct word_list *list, const char *path, size_t length)
{
    for (size_t i = 0; i < list->count; i++)
        if (strlen(list->items[i]) == length && strncmp(list->items[i], path, length) == 0)
            return;
    word_list_add(list, xstrndup(path, length));
}

/* A program needs what lies beside it, so the whole tree that holds it is shown. */
static void show_tree_of(struct word_list *visible, const char *path)
{
    AUTO(free) char *real = path_resolve(path);
    const char *const spellings[] = {real, path};
    for (size_t i = 0; real && i < COUNT_OF(spellings); i++) {
        const char *spelling = spellings[i];
        const char *top = spelling[0] == '/' ? temporary_folder_of(spelling) : NULL;
        if (top && spelling[strlen(top)] && spelling[strlen(top) + 1])
            add_once(visible, spelling,
                     (size_t)(strchrnul(spelling + strlen(top) + 1, '/') - spelling));
    }
}

static void show_each(struct word_list *visible, const char *list)
{
    AUTO(free) char *copy = xstrdup(list ?: "");
    for (char *rest = copy; rest;)
        show_tree_of(visible, strsep(&rest, separators));
}

static void show_library_folders(struct word_list *visible, Elf *elf, Elf_Scn *section,
                                 size_t names)
{
    Elf_Data *data = elf_getdata(section, NULL);
    GElf_Dyn entry;
    for (int i = 0; data && gelf_getdyn(data, i, &entry); i++)
        if (entry.d_tag == DT_RUNPATH || entry.d_tag == DT_RPATH || entry.d_tag == DT_NEEDED)
            show_each(visible, elf_strptr(elf, names, entry.d_un.d_val));
}

void named_paths_show_executable(struct word_list *visible, const char *path)
{
    show_tree_of(visible, path);
    AUTO(fd) const int fd = open(path, O_RDONLY | O_CLOEXEC);
    char start[256] = "";
    if (pread(fd, start, sizeof start - 1, 0) > 2 && starts_with(start, "#!")) {
        start[strcspn(start, "\n")] = '\0';
        show_each(visible, start + 2);
        return;
    }
    elf_version(EV_CURRENT);
    Elf *elf = elf_begin(fd, ELF_C_READ, NULL);
    GElf_Shdr header;
    for (Elf_Scn *section = NULL; elf && (section = elf_nextscn(elf, section));)
        if (gelf_getshdr(section, &header) && header.sh_type == SHT_DYNAMIC)
            show_library_folders(visible, elf, section, header.sh_link);
    elf_end(elf);
}

/* Also of a file that is yet to be made, in a folder that exists. */
static char *real_path_of(const char *word)
{
    char *real = path_resolve(word);
    const char *name = path_base_name(word);
    if (real || name == word || !*name)
        return real;
    AUTO(free) char *given = xstrndup(word, (size_t)(name - word));
    AUTO(free) char *folder = path_resolve(given);
    return folder && folder[1] ? xformat("%s/%s", folder, name) : NULL;
}

static void consider(struct program *program, const char *here, const char *word, bool is_data)
{
    AUTO(free) char *path = real_path_of(word);
    struct stat status = {0};
    if (!path || !path[1] ||
        (stat(path, &status) == 0 && !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode)))
        return;
    const bool executable = S_ISREG(status.st_mode) && status.st_mode & 0111;
    if (executable)
        named_paths_show_executable(&program->visible, word);
    const char *top = temporary_folder_of(path);
    if (path_is_within(path, here) || path_is_within(path, "/proc") ||
        path_is_within(path, "/sys") || (path_is_within(path, "/dev") && !top))
        return;
    if (is_data)
        ARRAY_PUSH(program->scope.named, xstrdup(path));
    if (!top || executable || strcmp(top, "/run") == 0 || strcmp(path, top) == 0)
        return;
    /* The folder, so that the file can be renamed and removed. A new file needs no copy of /tmp. */
    const size_t length =
        S_ISDIR(status.st_mode) ? strlen(path) : (size_t)(strrchr(path, '/') - path);
    if (status.st_mode || length > strlen(top))
        add_once(&program->writable, path, length);
}

static void consider_parts(struct program *program, const char *here, const char *text,
                           bool is_data)
{
    consider(program, here, text, is_data);
    if (text[0] == '-' && text[1] && text[2] == '/')
        consider(program, here, text + 2, is_data);
    AUTO(free) char *copy = xstrdup(text);
    for (char *rest = strpbrk(text, separators) ? copy : NULL; rest;) {
        const char *part = strsep(&rest, separators);
        if (strchr(part, '/'))
            consider(program, here, part, is_data);
    }
}

void named_paths_gather(struct program *program)
{
    const struct config *config = program->config;
    AUTO(free) char *here = path_resolve(".");
    for (size_t i = 0; i < config->writable.count; i++)
        word_list_add(&program->writable, xstrdup(config->writable.items[i]));
    if (!here)
        return;
    named_paths_show_executable(&program->visible, program->executable);
    for (const char *const *word = program->argv + 1; *word; word++)
        consider_parts(program, here, *word, true);
    show_each(&program->visible, config->check);
    for (size_t i = 0; i < config->env.count; i++)
        consider_parts(program, here, strchr(config->env.items[i], '=') + 1, false);
    static const char *const searched[] = {"PATH", "LD_LIBRARY_PATH", "LD_PRELOAD"};
    for (size_t i = 0; i < COUNT_OF(searched); i++)
        show_each(&program->visible, program_variable(program, searched[i]));
}
