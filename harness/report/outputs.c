#include "harness/report/outputs.h"

#include "harness/base/console.h"
#include "harness/base/text_file.h"
#include "harness/report/html.h"
#include "inject/base/file.h"

#include <errno.h>
#include <libgen.h>
#include <string.h>

enum { FORMATS = 4 };

struct outputs {
    struct output {
        const char *option, *path;
        char *(*render)(const struct result *result);
    } items[FORMATS];
    size_t count;
};

static char *render_json(const struct result *result)
{
    return codec_render(&result_codec, result);
}

static struct outputs outputs_of(const struct config *config)
{
    return (struct outputs){{{"json", config->json, render_json},
                             {"junit", config->junit, junit_render},
                             {"sarif", config->sarif, sarif_render},
                             {"html", config->html, html_render}},
                            FORMATS};
}

static bool is_stdout(const char *path)
{
    return path && strcmp(path, "-") == 0;
}

static char *full_name(const char *path)
{
    char *real = path_resolve(path);
    if (real)
        return real;
    AUTO(free) char *here = path_resolve(".");
    char *full = xformat("%s/%s", path[0] == '/' ? "" : here ?: "", path);
    path_normalise(full);
    return full;
}

static bool are_one_place(const char *first, const char *second)
{
    if (!first || !second)
        return false;
    if (is_stdout(first) || is_stdout(second))
        return is_stdout(first) && is_stdout(second);
    AUTO(free) char *first_name = full_name(first);
    AUTO(free) char *second_name = full_name(second);
    return strcmp(first_name, second_name) == 0 && strcmp(first_name, "/dev/null") != 0;
}

static bool is_an_input(const struct config *config, const char *path)
{
    if (config->command & COMMANDS_WITH_A_PROGRAM || is_stdout(path))
        return false;
    for (size_t i = 0; i < config->operands.count; i++)
        if (are_one_place(path, config->operands.items[i]))
            return true;
    return false;
}

int outputs_check(const struct config *config, struct error *err)
{
    const struct outputs outputs = outputs_of(config);
    bool takes_stdout = false;
    for (EACH_ITEM(output, outputs)) {
        takes_stdout |= is_stdout(output->path);
        if (are_one_place(output->path, config->accept))
            return error_set(err, -EINVAL, "--%s would replace %s, the file of --accept",
                             output->option, output->path);
        if (is_an_input(config, output->path))
            return error_set(err, -EINVAL,
                             "--%s would replace %s, which is an input; name another file",
                             output->option, output->path);
        for (const struct output *earlier = outputs.items; earlier < output; earlier++)
            if (are_one_place(earlier->path, output->path))
                return error_set(err, -EINVAL,
                                 "--%s and --%s both write to %s; give each a file of its own",
                                 earlier->option, output->option,
                                 is_stdout(output->path) ? "standard output" : output->path);
    }
    return takes_stdout;
}

/* Takes the text. */
static int write_output(const char *path, char *given, struct error *err)
{
    AUTO(free) char *text = given;
    if (is_stdout(path))
        return console_write_result(text, err);
    AUTO(free) char *copy = xstrdup(path);
    const int r = directory_create(dirname(copy), err);
    return r < 0 ? r : text_file_write(path, text, true, err);
}

int outputs_write_document(const json_t *document, const struct config *config, struct error *err)
{
    return config->json ? write_output(config->json, json_render(document), err) : 0;
}

int outputs_write(const struct result *result, const struct config *config, struct error *err)
{
    const struct outputs outputs = outputs_of(config);
    int outcome = 0;
    for (EACH_ITEM(output, outputs)) {
        struct error problem;
        const int r =
            output->path ? write_output(output->path, output->render(result), &problem) : 0;
        if (r < 0 && outcome < 0)
            console_error(err);
        if (r < 0)
            outcome = r, *err = problem;
    }
    return outcome;
}
