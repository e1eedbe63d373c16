/* The user's --check. */
#include "harness/sweep/judge/program_trial.h"
#include "inject/base/file.h"

#include <fcntl.h>
#include <stdio.h>

static int start(struct checker *checker, const struct execution *run, struct error *err)
{
    launcher_init(&checker->launcher, run->program, run->worker, true);

    checker->output = output_file_create("check", err);
    checker->input = open(fd_path(run->streams[STDOUT_FILENO]).text, O_RDONLY | O_CLOEXEC);
    if (checker->input < 0)
        return error_errno(err, "cannot pass the output to the check");
    return checker->output < 0 ? checker->output : 0;
}

static int copy_stream(const struct execution *run, int fd, struct error *err)
{
    AUTO(free) char *path = check_stream_path(engine_sandbox(run->engine), fd);

    unlink(path);
    AUTO(fd) const int copy = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    if (copy < 0 || fd_copy(run->streams[fd], copy) < 0)
        return error_errno(err, "cannot write %s for the check", path);
    return 0;
}

int checker_run(struct checker *checker, struct execution *run, int64_t timeout, struct error *err)
{
    struct engine *engine = run->engine;
    free(STEAL(checker->failure));
    int r = checker->launcher.exchange ? 0 : start(checker, run, err);
    for (int fd = STDOUT_FILENO; r == 0 && fd <= STDERR_FILENO; fd++)
        r = copy_stream(run, fd, err);
    if (r < 0)
        return r;
    struct exec_exchange *exchange = checker->launcher.exchange;
    snprintf(exchange->status_variable, sizeof exchange->status_variable, "MISHAP_STATUS=%d",
             status_number(run->result.status));
    lseek(checker->input, 0, SEEK_SET);
    output_file_clear(checker->output);
    checker->plan = (struct run_plan){
        .launch = launcher_launch(&checker->launcher,
                                  (const int[]){checker->input, checker->output, checker->output}),
        .timeout = timeout,
        .deadline = run->program->deadline,
        .limits = run->config->limits,
    };
    engine_injector(engine)->lifted = true;
    run->worker->probes.allocations.enabled = false;
    r = engine_run(engine, &checker->plan, err);
    engine_end(engine);
    const struct run_result *result = engine_result(engine);
    if (r == 0 && (result->end != RUN_EXITED || result->status != 0))
        checker->failure = run_result_describe(result);
    return r < 0 ? r : run_result_error(result);
}
