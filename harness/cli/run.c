#include "harness/cli/run.h"

#include "harness/base/console.h"
#include "harness/campaign/session.h"
#include "harness/case/case_json.h"
#include "harness/cli/help.h"
#include "harness/finding/cores.h"
#include "harness/finding/describe.h"
#include "harness/program/exact_faults.h"
#include "harness/program/execution.h"
#include "harness/program/keep.h"
#include "harness/report/report.h"
#include "harness/report/text.h"
#include "harness/report/text_cut.h"
#include "harness/sweep/inputs.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/prctl.h>
#include <sys/wait.h>

enum { EXIT_OWN_ERROR = 125, EXIT_CANNOT_EXECUTE = 126, EXIT_NOT_FOUND = 127 };

struct single_run {
    struct program program;
    struct workers workers;
    bool saves_case;
};

static void describe_run(const struct execution *execution, json_t *report)
{
    const struct run_result *result = &execution->result;
    const struct injector *injector = engine_injector(execution->engine);
    json_set_int(report, "wait_status", result->status);
    describe_rules(report, injector, &execution->program->config->faults);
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
    if (execution->without_agent[0])
        report_note(report, "allocations in %s cannot be failed", execution->without_agent);
    if (result->used_io_uring)
        report_note_io_uring(report);
    if (result->end != RUN_EXITED) {
        AUTO(free) char *how = run_result_describe(result);
        json_object_set_new(report, "stopped", json_text(how));
    }
}

static json_t *describe_case(const struct execution *execution, const struct test_case *given,
                             json_t *report)
{
    const struct program *program = execution->program;
    json_t *root =
        json_pack("{s:i,s:o}", "format", CASE_FORMAT, "command", json_words(program->argv));
    AUTO(case) struct test_case exact = {0};
    const bool is_exact = exact_faults_gather(engine_injector(execution->engine), &exact);
    for (size_t i = 0; i < given->faults.count; i++)
        if (given->faults.items[i].spec.cut)
            fault_list_add(&exact.faults, &exact.arena, &given->faults.items[i]);
    case_to_json(is_exact ? &exact : given, root);
    json_object_del(root, "steps");
    if (!is_exact) {
        json_set_int(root, "seed", program->config->seed);
        report_note(report, "too many faults fired to list them, so the case holds the seed");
    }
    AUTO(json) json_t *inputs = inputs_list(execution, &execution->ledger);
    if (json_array_size(inputs) > 0)
        json_object_set(root, "inputs", inputs);
    if (!program->config->input && ledger_name(&execution->ledger, "<stdin>")->first_read)
        report_note(report, "the program read standard input, which a replay leaves empty; "
                            "--stdin FILE puts it in the case");
    return root;
}

/* The case is named for its first crash. Without one, a replay's verdict is that of a sweep. */
static int save_case(const struct config *config, json_t *report, struct error *err)
{
    AUTO(json) json_t *root = json_incref(json_object_get(report, "case"));
    json_object_del(report, "case");
    json_t *findings = json_object_get(report, "findings");
    AUTO(saved_case) struct saved_case saved = {0};
    int r = 0;
    if (json_array_size(findings) > 0) {
        r = session_save_case(config, &saved, root, json_array_get(findings, 0), err);
    } else {
        if (config->recorded.count > 0)
            json_object_set_new(root, "options", json_settings(&config->recorded));
        AUTO(free) char *content = json_dumps(root, 0);
        AUTO(json) json_t *id = finding_id(hash_text(0, content));
        r = case_file_save(&saved, config->out, json_string_value(id), root, err);
    }
    if (r < 0)
        return error_prefix(err, r, "the case is not saved");
    const size_t count = json_array_size(json_object_get(root, "faults"));
    json_object_set_new(report, "case", json_text(saved.path));
    console_warn("saved the %zu fault%s that fired as %s", count, plural(count), saved.path);
    return 0;
}

/* The program ran on to its next operation, so that it has printed what a check would see. */
static int make_cut(struct execution *execution, const struct fault_spec *spec, json_t *report,
                    struct error *err)
{
    struct transcript *transcript = execution->manner.transcript;
    const size_t count = transcript->log->ops.count;
    AUTO(disk)
    struct disk *disk =
        disk_open(transcript->log, spec->disk ?: execution->program->config->disk ?: DISK_ORDERED);
    AUTO(cut) struct cut cut = {0};
    cut_from_spec(spec, transcript->log, &cut);
    AUTO(words) char **notes = recorder_notes(transcript->recorder);
    for (char **note = notes; *note; note++)
        report_note(report, "%s", *note);
    if (count == 0)
        report_note(report, "the program changed no file, so the cut had nothing to strike");
    else if (spec->has_when && spec->when.first > count)
        report_note(report,
                    "the program made only %zu file operation%s, so the cut came at its end", count,
                    plural(count));
    json_count(report, count ? "faults_fired" : "faults_missed", 1);
    json_object_set_new(report, "cut", cut_describe(disk, &cut, NULL));
    if (count > 0)
        json_array_append_new(json_object_get(report, "faults"), cut_as_fault(disk, &cut));
    return transcript_build(transcript, disk, &cut, NULL, err);
}

static int run_job(struct worker *worker, struct workers *workers, json_t *job, json_t *reply,
                   struct error *err)
{
    struct single_run *context = CONTAINER_OF(workers, struct single_run, workers);
    const struct config *config = context->program.config;
    json_object_update(reply, job);
    const struct test_case test = {.faults = config->faults};
    struct fault_spec cut = {0};
    if (case_find_cut(&test, &cut, err) < 0)
        return -EINVAL;
    AUTO(execution) struct execution execution = {0};
    AUTO(transcript)
    struct transcript transcript = {.stops_after = cut.has_when ? cut.when.first : 0};
    const struct run_manner manner = {
        .with_ledger = context->saves_case,
        .takes_cores = true,
        .transcript = cut.cut ? &transcript : NULL,
        .timeout = config->timeout ?: NEVER,
        .linger = SECOND,
    };
    engine_injector(worker->engine)->counts_places = context->saves_case;
    int r = execution_init(&execution, &context->program, worker, true, err);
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
    if (execution.result.end == RUN_HALTED) {
        execution.result.end = RUN_EXITED;
        execution.result.status = SIGKILL;
    }
    describe_run(&execution, reply);
    if (context->saves_case && execution_faults_fired(&execution) > 0)
        json_object_set_new(reply, "case", describe_case(&execution, &test, reply));
    r = cut.cut ? make_cut(&execution, &cut, reply, err) : 0;
    return r < 0 ? r : keep_files(engine_sandbox(worker->engine), context->workers.kept_fd, err);
}

static int status_of_failed_exec(int error)
{
    return error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_EXECUTE;
}

/* Sets `failure` where the error is not our own. */
static int run_in_worker(struct single_run *context, json_t *report, int *failure,
                         struct error *err)
{
    int r = keep_prepare(&context->workers, context->program.config->keep, err);
    if (r == 0)
        r = workers_ask(&context->workers, json_incref(report), report, err);
    if (r == 0 && json_int_at(report, "exec_error")) {
        *failure = status_of_failed_exec((int)json_int_at(report, "exec_error"));
        json_object_del(report, "exec_error");
        r = error_set(err, -ENOEXEC, "%s", json_string_at(report, "error"));
    }
    json_set_int(report, "runs", r == 0);
    /* The program has run, so its exit status stands. */
    struct error problem;
    if (json_object_get(report, "case") && save_case(context->program.config, report, &problem) < 0)
        console_error(&problem);
    cores_store(report, context->program.config->out);
    if (r == 0 && json_string_at(report, "stopped"))
        return error_set(err, -ETIME, "the program %s, and was stopped",
                         json_string_at(report, "stopped"));
    return r;
}

static void show_faults(const json_t *report)
{
    AUTO(text) struct text text = {0};
    text_add_faults(&text, json_object_get(report, "faults"), 0, 0);
    text_add_cut(&text, json_object_get(report, "cut"));
    console_print("%s", text_string(&text));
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
    AUTO(config) struct config config = {0};
    int r = options_parse(&config, COMMAND_RUN, arguments, &err);
    if (r == 0 && config.json && strcmp(config.json, "-") == 0)
        r = error_set(&err, -EINVAL, "standard output is the program's; give --json a file");
    if (r < 0) {
        console_error(&err);
        return EXIT_OWN_ERROR;
    }
    if (config.help)
        return help_print(COMMAND_RUN);
    console_leave_stdout_alone();
    if (fault_list_count(&config.faults, fault_is_random) > 0 && !config.has_seed)
        console_warn("seed %" PRId64, config.seed);

    AUTO(json) json_t *report = report_new((uint64_t)config.seed);
    struct single_run context = {
        .program = {.allocations = fault_list_count(&config.faults, fault_is_of_an_allocator) > 0},
        .workers = {.handler = run_job},
        .saves_case = fault_list_count(&config.faults, fault_is_random) > 0,
    };
    r = program_open(&context.program, &config, config.operands.items, &context.workers, &err);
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
    if (config.verbose)
        show_faults(report);
    report_print(report);
    if (report_conclude(report, &config, r, &err) == EXIT_CANNOT_DO_THE_JOB)
        return failure;
    return end_as_it_did(status);
}
