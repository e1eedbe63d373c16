#include "harness/case/portable.h"

#include "inject/base/file.h"

#include <string.h>

static const char placeholder[] = "${CASE_DIR}";
/* Where a path can begin or end inside an argument, a fault or a shell command. */
static const char separators[] = " \t\n'\"=:,;|&<>()@";

char *project_root(void)
{
    AUTO(free) char *folder = path_resolve(".");
    for (; folder && *folder; *strrchr(folder, '/') = '\0') {
        static const char *const marks[] = {".git", ".hg", ".svn", ".jj"};
        for (size_t i = 0; i < COUNT_OF(marks); i++) {
            AUTO(free) char *mark = xformat("%s/%s", folder, marks[i]);
            if (access(mark, F_OK) == 0)
                return STEAL(folder);
        }
    }
    return path_resolve(".");
}

/* Also after a flag such as -I, and in a URL such as file:///home. */
static bool path_can_begin(const char *text, const char *at)
{
    const char *word = at;
    while (word > text && !strchr(separators, word[-1]))
        word--;
    return word == at || (at - word == 2 && (*word == '-' || starts_with(word, "//")));
}

static bool path_part_can_end(char next)
{
    return next == '/' || strchr(separators, next);
}

static char *replace_folder(const char *text, const char *folder, const char *with)
{
    struct text out = {0};
    const size_t length = strlen(folder);
    for (const char *at = text; *at;) {
        const bool found =
            starts_with(at, folder) && path_can_begin(text, at) && path_part_can_end(at[length]);
        text_format(&out, "%.*s", found ? (int)strlen(with) : 1, found ? with : at);
        at += found ? length : 1;
    }
    return text_take(&out);
}

static char *abstract(const char *text, const char *here)
{
    AUTO(free) char *root = strchr(text, '/') ? project_root() : NULL;
    AUTO(free) char *folder = xstrdup(here);
    AUTO(text) struct text way = {0};
    /* The shell's name for the directory can lead through links. */
    const char *alias = getenv("PWD") ?: "";
    AUTO(free) char *aliased = root && alias[0] == '/' && alias[1] ? path_resolve(alias) : NULL;
    char *result = aliased && strcmp(aliased, here) == 0 ? replace_folder(text, alias, placeholder)
                                                         : xstrdup(text);
    text_add(&way, placeholder);
    for (; root && *folder && folder[1] && path_is_within(folder, root);
         *strrchr(folder, '/') = '\0') {
        AUTO(free) char *before = result;
        result = replace_folder(before, folder, way.bytes);
        text_add(&way, "/..");
    }
    return result;
}

static char *expand(const char *text, const char *here)
{
    struct text out = {0};
    for (const char *found; (found = strstr(text, placeholder));) {
        AUTO(free) char *folder = xstrdup(here);
        const char *rest = found + strlen(placeholder);
        for (; *folder && starts_with(rest, "/..") && path_part_can_end(rest[3]); rest += 3)
            *strrchr(folder, '/') = '\0';
        text_format(&out, "%.*s%s", (int)(found - text), text, folder);
        text = rest;
    }
    text_add(&out, text);
    return text_take(&out);
}

typedef char *rewriter(const char *text, const char *here);

static json_t *rewritten(json_t *value, rewriter *rewrite, const char *here)
{
    AUTO(text) struct text text = {0};
    if (json_read_exact(value, &text)) {
        AUTO(free) char *result = rewrite(text_string(&text), here);
        return strcmp(result, text_string(&text)) == 0 ? json_incref(value)
                                                       : json_exact_string(result);
    }
    json_t *copy = json_copy(value);
    for (size_t i = 0; i < json_array_size(value); i++)
        json_array_set_new(copy, i, rewritten(json_array_get(value, i), rewrite, here));
    const char *key = NULL;
    json_t *member = NULL;
    json_object_foreach(value, key, member)
        json_object_set_new(copy, key, rewritten(member, rewrite, here));
    return copy;
}

static void rewrite_member(json_t *object, const char *key, rewriter *rewrite, const char *here)
{
    if (json_object_get(object, key))
        json_object_set_new(object, key, rewritten(json_object_get(object, key), rewrite, here));
}

/* The arguments of steps are the model's data, and stay as they are. */
static void rewrite_case(json_t *root, rewriter *rewrite)
{
    static const char *const keys[] = {"command", "model", "set", "options", "faults", "finding"};
    AUTO(free) char *here = path_resolve(".");
    for (size_t i = 0; here && i < COUNT_OF(keys); i++)
        rewrite_member(root, keys[i], rewrite, here);
    const json_t *steps = json_object_get(root, "steps");
    for (size_t i = 0; here && i < json_array_size(steps); i++)
        rewrite_member(json_array_get(steps, i), "faults", rewrite, here);
}

json_t *case_made_portable(const json_t *root)
{
    json_t *copy = json_deep_copy(root);
    json_t *command = json_object_get(copy, "command");
    AUTO(text) struct text program = {0};
    if (json_read_exact(json_array_get(command, 0), &program) && text_string(&program)[0] == '/') {
        /* Its last part stays, since a program can act on the name that a link gives it. */
        const char *name = path_base_name(program.bytes);
        AUTO(free) char *folder = xstrndup(program.bytes, (size_t)(name - program.bytes));
        AUTO(free) char *way = path_from_here(folder);
        AUTO(free) char *path = xformat("%s/%s", way, name);
        if (way[0] != '/')
            json_array_set_new(command, 0, json_exact_string(path));
    }
    rewrite_case(copy, abstract);
    return copy;
}

void case_settle_here(json_t *root)
{
    rewrite_case(root, expand);
}

char *path_in(const char *folder, const char *name)
{
    return xformat("%s%s%s", folder, ends_with(folder, "/") ? "" : "/", name);
}

char *path_between(const char *from, const char *to)
{
    AUTO(free) char *start = path_resolve(from);
    AUTO(free) char *end = path_resolve(to);
    if (!start || !end)
        return xstrdup(to);
    struct text way = {0};
    while (!path_is_within(end, start)) {
        *strrchr(start, '/') = '\0';
        text_add(&way, way.length ? "/.." : "..");
    }
    const char *rest = end + strlen(start);
    rest += *rest == '/';
    text_format(&way, "%s%s", way.length && *rest ? "/" : "", way.length || *rest ? rest : ".");
    return text_take(&way);
}

char *path_from_here(const char *path)
{
    AUTO(free) char *project = project_root();
    AUTO(free) char *target = path_resolve(path);
    if (project && project[1] && target && path_is_within(target, project))
        return path_between(".", target);
    return xstrdup(path);
}
