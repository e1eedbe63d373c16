/* The library's two ways in. */
#include "harness/base/console.h"
#include "harness/base/hint.h"
#include "harness/base/interrupt.h"
#include "harness/case/case_file.h"
#include "harness/case/portable.h"
#include "harness/cli/handover.h"
#include "harness/cli/help.h"
#include "harness/cli/replay.h"
#include "harness/model/api/assertion.h"
#include "harness/model/search/check.h"
#include "harness/model/state/params.h"
#include "harness/report/report.h"
#include "harness/run/output_file.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>

static json_t *take_variable(const char *name)
{
    json_t *value = getenv(name) ? json_loads(getenv(name), 0, NULL) : NULL;
    unsetenv(name);
    return value;
}

static struct model_origin describe_origin(const struct model *model)
{
    AUTO(json) json_t *compiled = take_variable(ORIGIN_VARIABLE);
    struct model_origin origin = model_origin_from_json(compiled);
    free(origin.name);
    origin.name = xstrdup(model->hooks.name);
    if (compiled)
        return origin;
    AUTO(free) char *program = path_resolve("/proc/self/exe");
    /* A program that was started by a relative path lies there in other checkouts too. */
    const char *typed = program_invocation_name;
    AUTO(free) char *reached = typed[0] != '/' ? path_resolve(typed) : NULL;
    origin.program = program && reached && strcmp(program, reached) == 0
                         ? path_between(".", program)
                         : path_from_here(program ? program : typed);
    return origin;
}

static int serve_replay(const struct model *model, const struct replay_request *request)
{
    if (strcmp(request->model ?: "", model->hooks.name) != 0)
        return 0;
    AUTO(words) char **arguments = words_of_list(&request->arguments);
    AUTO(result) struct result result = result_new(0);
    struct error err = {"the request to replay is malformed"};
    const int r =
        request->path ? replay_one(model, request->path, arguments, &result, &err) : -EINVAL;
    result.error = r < 0 ? xstrdup(err.message) : NULL;
    result.stale = r == -ESTALE;
    AUTO(json) json_t *answer = result_to_json(&result);
    json_dumpfd(answer, request->result, 0);
    interrupt_finish();
    return 0;
}

static int run_model(const mh_model *given, char *const *arguments, bool is_embedded)
{
    json_setup();
    assertions_divert(true);
    interrupt_catch();
    struct error err;
    AUTO(model) struct model model = {0};
    if (model_load(given, &model, &err) < 0)
        return console_error(&err);
    AUTO(json) json_t *asked = take_variable(REPLAY_VARIABLE);
    AUTO(replay_request) struct replay_request request = replay_request_from_json(asked);
    if (asked)
        return serve_replay(&model, &request);
    if (*arguments && strcmp(*arguments, "--version") == 0)
        return help_print_version();
    for (char *const *word = arguments; *word; word += 1 + (option_takes_value(*word) && word[1]))
        if (strcmp(*word, "replay") == 0)
            return replay_cases(arguments, &model);

    AUTO(config) struct config config = {0};
    if (options_parse(&config, COMMAND_CHECK, arguments, &err) < 0)
        return console_error(&err);
    if (config.help) {
        AUTO(text) struct text parameters = {0};
        params_describe(&model, &parameters);
        return help_print_for_model(program_invocation_name, text_string(&parameters));
    }
    if (config.operands.count > 0) {
        const char *word = config.operands.items[0];
        console_warn("unexpected argument '%s'; to run a saved case, put `replay` before it%s",
                     word, hint_among(word, "replay,--help").text);
        return EXIT_CANNOT_DO_THE_JOB;
    }
    if (report_begin(&config, &err) < 0)
        return console_error(&err);
    config.is_embedded = is_embedded;
    AUTO(model_origin) struct model_origin origin = describe_origin(&model);
    AUTO(result) struct result result = result_new(config.seed);
    result.model = xstrdup(model.hooks.name);
    return result_conclude(&result, &config, model_check(&model, &config, &origin, &result, &err),
                           &err);
}

int mh_main(const mh_model *model, int argc, char **argv)
{
    standard_streams_ensure();
    const int status = run_model(model, argc > 0 ? argv + 1 : argv, false);
    assertions_divert(false);
    return status;
}

/* The caller keeps its signal handlers, timers and children: a fork does the supervising. */
int mh_check(const mh_model *model, const char *const *options, char **report)
{
    standard_streams_ensure();
    struct error err;
    AUTO(fd) const int output = output_file_create("report", &err);
    int ends[2] = {-1, -1};
    const pid_t caller = getpid();
    fflush(NULL);
    const pid_t supervisor = output < 0 || pipe2(ends, O_CLOEXEC) < 0 ? -1 : fork();
    if (supervisor == 0) {
        prctl(PR_SET_PDEATHSIG, SIGTERM);
        fcntl(output, F_SETFL, O_APPEND);
        if (report && (dup2(output, STDOUT_FILENO) < 0 || dup2(output, STDERR_FILENO) < 0))
            _exit(EXIT_CANNOT_DO_THE_JOB);
        const char *const none[] = {NULL};
        const char status =
            (char)(getppid() == caller ? run_model(model, (char *const *)(options ?: none), true)
                                       : EXIT_CANNOT_DO_THE_JOB);
        _exit(write(ends[1], &status, 1) == 1 ? 0 : 1);
    }
    /* The status comes through a pipe, since the caller may ignore SIGCHLD or reap on its own. */
    char status = EXIT_CANNOT_DO_THE_JOB;
    auto_fd(&ends[1]);
    AUTO(fd) const int verdict = ends[0];
    const bool answered = supervisor > 0 && TEMP_FAILURE_RETRY(read(verdict, &status, 1)) == 1;
    if (supervisor > 0)
        TEMP_FAILURE_RETRY(waitpid(supervisor, NULL, 0));
    if (report) {
        struct text text = {0};
        lseek(output, 0, SEEK_SET);
        fd_read_all(output, CASE_FILE_MAX_BYTES, &text);
        text_add(&text, answered ? "" : "mishap: the check did not come to an end\n");
        *report = text_take(&text);
    }
    return status;
}
