#include "harness/cli/run.h"

#include "harness/cli/help.h"
#include "harness/cli/session.h"
#include "harness/program/execution.h"
#include "harness/program/keep.h"
#include "harness/report/console.h"
#include "harness/report/describe.h"
#include "harness/report/report.h"
#include "harness/report/text.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/prctl.h>
#include <sys/wait.h>

enum { EXIT_OWN_ERROR = 125, EXIT_CANNOT_EXECUTE = 126, EXIT_NOT_FOUND = 127 };

struct job_context {
    struct program program;
    struct workers workers;
};

static void describe_run(const struct execution *execution, json_t *report)
{
    const struct run_result *result = &execution->result;
    const struct injector *injector = &execution->engine->injector;
    json_object_set_new(report, "faults", describe_faults(injector, NULL));
    json_set_int(report, "wait_status", result->status);
    for (size_t i = 0; i < injector->rules.count; i++) {
        const struct rule *rule = &injector->rules.items[i];
        json_count(report, "faults_fired", (int64_t)rule->fired);
        json_count(report, "faults_missed", rule->fired == 0);
        if (rule->fired == 0)
            report_note(report, "the fault %s never fired; %" PRIu64 " call%s matched it",
                        execution->program->options->faults.items[i], rule->seen,
                        plural(rule->seen));
    }
    for (size_t i = 0; i < result->crashes.count; i++) {
        AUTO(free) char *summary = crash_summary(&result->crashes.items[i]);
        json_t *finding =
            json_pack("{s:s,s:o,s:o,s:O}", "kind", "crash", "id",
                      finding_id(crash_identity(&result->crashes.items[i])), "summary",
                      json_text(summary), "faults", json_object_get(report, "faults"));
        describe_crash(finding, &result->crashes.items[i], NULL);
        report_add_finding(report, finding);
    }
    if (result->end == RUN_EXITED && result->threads.count > 0)
        report_note(report, "%s was still running at the end, and was killed",
                    result->threads.items[0].program);
    if (result->without_agent[0])
        report_note(report, "allocations in %s cannot be failed", result->without_agent);
    if (result->used_io_uring)
        report_note(report, "io_uring was answered with ENOSYS, since its calls cannot be failed");
    if (result->end != RUN_EXITED) {
        AUTO(free) char *how = run_result_describe(result);
        json_object_set_new(report, "stopped", json_text(how));
    }
}

static int run_job(struct worker *worker, struct job_context *context, json_t *job, json_t *reply,
                   struct error *err)
{
    const struct options *options = context->program.options;
    json_object_update(reply, job);
    AUTO(case) struct test_case test = {0};
    for (size_t i = 0; i < options->faults.count; i++)
        case_add_fault(&test, &test.faults, (struct fault){.spec = options->faults.items[i]});
    AUTO(execution) struct execution execution = {0};
    const struct run_manner manner = {.timeout = options->timeout ?: NEVER, .linger = SECOND};
    int r = execution_init(&execution, &context->program, &worker->engine, true, err);
    if (r == 0)
        r = execution_run(&execution, &test, manner, err);
    if (r == -ETIME)
        return error_set(err, r, "the --budget ran out before the program ended");
    /* An error would reach the supervisor without its number, which decides the exit status. */
    if (r < 0 && execution.launcher.exchange->error) {
        json_object_set_new(reply, "error", json_text(err->message));
        json_set_int(reply, "exec_error", execution.launcher.exchange->error);
        return 0;
    }
    if (r < 0)
        return r;
    describe_run(&execution, reply);
    return keep_files(worker->engine.sandbox, context->workers.kept_fd, err);
}

static int status_of_failed_exec(int error)
{
    return error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_EXECUTE;
}

/* Sets `failure` where the error is not our own. */
static int run_in_worker(struct job_context *context, json_t *report, int *failure,
                         struct error *err)
{
    int r = keep_prepare(&context->workers, context->program.options->keep, err);
    if (r == 0)
        r = workers_ask(&context->workers, json_incref(report), report, err);
    if (r == 0 && json_int_at(report, "exec_error")) {
        *failure = status_of_failed_exec((int)json_int_at(report, "exec_error"));
        json_object_del(report, "exec_error");
        r = error_set(err, -ENOEXEC, "%s", json_string_at(report, "error"));
    }
    json_set_int(report, "runs", r == 0);
    if (r == 0 && json_string_at(report, "stopped"))
        return error_set(err, -ETIME, "the program %s, and was stopped",
                         json_string_at(report, "stopped"));
    return r;
}

static void show_faults(const json_t *report)
{
    AUTO(text) struct text text = {0};
    text_add_faults(&text, json_object_get(report, "faults"), 0, 0);
    console_print("%s", text_string(&text));
}

static bool any_fault(const struct options *options, bool (*test)(const struct fault_spec *))
{
    for (size_t i = 0; i < options->faults.count; i++) {
        AUTO(fault_spec) struct fault_spec spec = {0};
        if (fault_spec_parse(options->faults.items[i], &spec, NULL) == 0 && test(&spec))
            return true;
    }
    return false;
}

static bool is_random(const struct fault_spec *spec)
{
    return spec->chance_ppm != 0;
}

static bool is_of_an_allocator(const struct fault_spec *spec)
{
    return spec->function && allocations_cover(spec->function);
}

static int end_as_it_did(int status)
{
    if (WIFSIGNALED(status)) {
        prctl(PR_SET_DUMPABLE, 0);
        signal(WTERMSIG(status), SIG_DFL);
        sigset_t none;
        sigemptyset(&none);
        sigprocmask(SIG_SETMASK, &none, NULL);
        raise(WTERMSIG(status));
    }
    return status_number(status);
}

int command_run(char *const *arguments)
{
    struct error err;
    AUTO(options) struct options options = {0};
    int r = options_parse(&options, COMMAND_RUN, arguments, &err);
    if (r == 0 && options.json && strcmp(options.json, "-") == 0)
        r = error_set(&err, -EINVAL, "standard output is the program's; give --json a file");
    if (r < 0) {
        console_error(&err);
        return EXIT_OWN_ERROR;
    }
    if (options.help)
        return help_print(COMMAND_RUN);
    console_leave_stdout_alone();
    if (any_fault(&options, is_random) && !options.has_seed)
        console_warn("seed %" PRId64, options.seed);

    AUTO(json) json_t *report = report_new((uint64_t)options.seed);
    struct job_context context = {
        .program = {.allocations = any_fault(&options, is_of_an_allocator)},
        .workers = {.handler = run_job, .context = &context},
    };
    r = program_open(&context.program, &options, options.operands.items, &context.workers, &err);
    const bool cannot_exec =
        r == -ENOENT || r == -EACCES || r == -ENOTDIR || r == -ELOOP || r == -ENAMETOOLONG;
    int failure = cannot_exec ? status_of_failed_exec(-r) : EXIT_OWN_ERROR;
    if (r == 0)
        r = run_in_worker(&context, report, &failure, &err);
    auto_workers(&context.workers);
    session_release(&context.workers);
    auto_program(&context.program);

    const int status = (int)json_int_at(report, "wait_status");
    if (json_object_del(report, "wait_status") == 0)
        json_set_int(report, "status", status_number(status));
    if (options.verbose)
        show_faults(report);
    report_print(report);
    if (report_conclude(report, options.json, r, &err) == EXIT_CANNOT_DO_THE_JOB)
        return failure;
    return end_as_it_did(status);
}
