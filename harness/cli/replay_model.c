#include "harness/cli/replay_model.h"

#include "harness/base/child.h"
#include "harness/base/handover.h"
#include "harness/cli/compile.h"
#include "harness/cli/options.h"
#include "harness/run/engine.h"
#include "inject/fault/spec.h"

#include <errno.h>
#include <fcntl.h>
#include <mishap/mishap.h>
#include <sys/wait.h>

char *model_landmark(const json_t *root)
{
    const json_t *model = json_object_get(root, "model");
    AUTO(text) struct text program = {0};
    if (json_read_exact(json_object_get(model, "program"), &program))
        return text_take(&program);
    AUTO(words) char **words = json_read_words(json_object_get(model, "compile"));
    for (char **word = words; word && *word; word++)
        if (**word != '-' && strchr(*word, '.'))
            return xstrdup(*word);
    return NULL;
}

static int open_program(const json_t *root, const char *landmark, struct error *err)
{
    AUTO(words)
    char **words = json_read_words(json_object_get(json_object_get(root, "model"), "compile"));
    if (words)
        return compile_model(words, DEFAULT_OUT, NULL, err);
    const int program = open(landmark, O_PATH | O_CLOEXEC);
    if (program < 0)
        return error_set(err, -ENOENT,
                         "its model program, %s, is not here\n  build it, or run "
                         "`PROGRAM replay CASE` with the program where it is now",
                         landmark);
    return program;
}

static int explain_silence(int status, const char *name, struct error *err)
{
    if (WIFSIGNALED(status))
        return error_set(err, -ECHILD, "its program was killed by %s before it gave a result",
                         signal_name(WTERMSIG(status)).text);
    return error_set(err, -ENOENT,
                     "its program exited with status %d, and ran no model named \"%s\"",
                     WEXITSTATUS(status), name);
}

static int take_result(json_t *result, json_t *report, struct error *err)
{
    json_object_update(report, result);
    const int code = json_true_at(result, "stale") ? -ESTALE : -ECANCELED;
    return json_string_at(result, "error")
               ? error_set(err, code, "%s", json_string_at(result, "error"))
               : 0;
}

int replay_model(json_t *root, const char *path, char *const *arguments, json_t *report,
                 struct error *err)
{
    const char *name = json_string_at(json_object_get(root, "model"), "name");
    AUTO(free) char *landmark = model_landmark(root);
    if (!landmark)
        return error_set(err, -EINVAL,
                         "%s: \"model\" names neither a \"program\" nor what to \"compile\"", path);
    AUTO(fd) const int program = open_program(root, landmark, err);
    if (program < 0)
        return error_prefix(err, program, "%s", path);
    AUTO(fd) const int result = output_file_create("result", err);
    AUTO(fd) const int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);
    if (result < 0)
        return result;
    fcntl(result, F_SETFD, 0);

    AUTO(json)
    json_t *request =
        json_pack("{s:s,s:o,s:o,s:i}", "model", name, "case", json_exact_string(path), "arguments",
                  json_words((const char *const *)arguments), "result", result);
    AUTO(free) char *text = json_dumps(request, 0);
    AUTO(free) char *variable = xformat(REPLAY_VARIABLE "=%s", text);
    AUTO(config) struct config config = {0};
    options_parse(&config, COMMAND_REPLAY, arguments, NULL);
    const int output = config.gdb ? STDOUT_FILENO : nowhere;
    const struct child child = {MH_WORDS(landmark), program, output, MH_WORDS(variable)};
    const int r = child_run(&child, err);
    if (r < 0)
        return error_prefix(err, r, "%s", path);
    lseek(result, 0, SEEK_SET);
    AUTO(json) json_t *answer = json_loadfd(result, JSON_DISABLE_EOF_CHECK, NULL);
    return answer ? take_result(answer, report, err)
                  : error_prefix(err, explain_silence(r, name, err), "%s", path);
}
