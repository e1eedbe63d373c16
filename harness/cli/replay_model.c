/* Replays a model's case by starting the program that holds the model. */
#include "harness/base/child.h"
#include "harness/cli/compile.h"
#include "harness/cli/handover.h"
#include "harness/cli/replay.h"
#include "harness/config/config.h"
#include "harness/run/output_file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/wait.h>

DEFINE_CODEC(replay_request, FIELD(replay_request, model),
             FIELD_AS(replay_request, path, &exact_codec, .key = "case"),
             FIELD_AS(replay_request, arguments, LIST_OF(&exact_codec), .always = true),
             FIELD(replay_request, result));

static int open_program(const struct model_origin *origin, const char *landmark, struct error *err)
{
    AUTO(words) char **words = words_of_list(&origin->compile);
    if (*words)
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

static int take_result(const json_t *answer, struct result *result, struct error *err)
{
    auto_result(result);
    *result = result_read(answer);
    AUTO(free) char *error = STEAL(result->error);
    return error ? error_set(err, result->stale ? -ESTALE : -ECANCELED, "%s", error) : 0;
}

int replay_in_model_program(const struct case_file *file, const char *path, char *const *arguments,
                            bool for_gdb, struct result *result, struct error *err)
{
    AUTO(free) char *landmark = case_file_landmark(file);
    if (!landmark)
        return error_set(err, -EINVAL,
                         "%s: \"model\" names neither a \"program\" nor what to \"compile\"", path);
    AUTO(fd) const int program = open_program(&file->model, landmark, err);
    if (program < 0)
        return error_prefix(err, program, "%s", path);
    AUTO(fd) const int written = output_file_create("result", err);
    AUTO(fd) const int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);
    if (written < 0)
        return written;
    fcntl(written, F_SETFD, 0);
    AUTO(replay_request)
    struct replay_request request = {xstrdup(file->model.name), xstrdup(path),
                                     list_of_words((const char *const *)arguments), written};
    AUTO(free) char *line = codec_line(&replay_request_codec, &request);
    AUTO(free) char *variable = xformat(REPLAY_VARIABLE "=%s", line);
    const struct child child = {MH_WORDS(landmark), program, for_gdb ? STDOUT_FILENO : nowhere,
                                MH_WORDS(variable)};
    const int r = child_run(&child, err);
    if (r < 0)
        return error_prefix(err, r, "%s", path);
    lseek(written, 0, SEEK_SET);
    AUTO(json) json_t *answer = json_loadfd(written, JSON_DISABLE_EOF_CHECK, NULL);
    return answer ? take_result(answer, result, err)
                  : error_prefix(err, explain_silence(r, file->model.name, err), "%s", path);
}
