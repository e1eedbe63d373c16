/* `mishap run`: one sandboxed run with the faults named. It passes output and status through. */
#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "harness/campaign/search.h"
#include "harness/campaign/session.h"
#include "harness/case/case_json.h"
#include "harness/cli/commands.h"
#include "harness/cli/help.h"
#include "harness/finding/cut_story.h"
#include "harness/finding/describe.h"
#include "harness/program/exact_faults.h"
#include "harness/program/execution.h"
#include "harness/program/keep.h"
#include "harness/report/report.h"
#include "harness/report/text.h"
#include "harness/sweep/search/inputs.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/prctl.h>
#include <sys/wait.h>

enum { EXIT_OWN_ERROR = 125, EXIT_CANNOT_EXECUTE = 126, EXIT_NOT_FOUND = 127 };

struct run_record {
    struct result result;
    int wait_status;
    int exec_error; /* decides the exit status; an error would arrive without its number */
    bool has_case;
    struct stored_case exact; /* the faults that fired */
    case_inputs inputs;
};

static DEFINE_CODEC(run_record, FIELD_AS(run_record, result, &result_codec),
                    FIELD(run_record, wait_status), FIELD(run_record, exec_error),

                    FIELD_AS(run_record, exact, &stored_case_codec, ONLY_IF(run_record, has_case)),
                    FIELD_AS(run_record, inputs, &case_inputs_codec));

struct single_run {
    struct search search;
    struct run_record record;
    struct program program;
    struct workers workers;
    bool saves_case;
};

static void describe_run(const struct execution *execution, struct result *result)
{
    const struct run_result *run = &execution->result;
    result_set_faults(result, engine_injector(execution->engine),
                      &execution->program->config->faults);
    for (EACH_ITEM(crash, run->crashes))
        ARRAY_PUSH(result->findings, finding_of_crash(crash, fired_faults_copy(&result->faults)));
    if (run->end == RUN_EXITED && run->threads.count > 0)
        result_note(result, "%s was still running at the end, and was killed",
                    run->threads.items[0].program);
    if (execution->without_agent[0])
        result_note(result, "allocations in %s cannot be failed", execution->without_agent);
    if (run->used_io_uring)
        result_note_io_uring(result);
    if (run->end != RUN_EXITED)
        result->stopped = run_result_describe(run);
}

static void describe_case(const struct execution *execution, struct run_record *record)
{
    const struct config *config = execution->program->config;
    struct stored_case *exact = &record->exact;
    record->has_case = true;
    exact->seed = config->seed;
    exact->has_seed = !exact_faults_gather(engine_injector(execution->engine), &exact->test);
    for (EACH_ITEM(fault, config->faults))
        if (fault->spec.cut || exact->has_seed)
            fault_list_add(&exact->test.faults, &exact->test.arena, fault);
    if (exact->has_seed)
        result_note(&record->result,
                    "too many faults fired to list them, so the case holds the seed");
    record->inputs = inputs_list(execution, &execution->ledger);
    if (!config->input && ledger_name(&execution->ledger, "<stdin>")->first_read)
        result_note(&record->result,
                    "the program read standard input, which a replay leaves empty; "
                    "--stdin FILE puts it in the case");
}

/* The case is named for its first crash. Without one, a replay's verdict is that of a sweep. */
static int save_case(const struct config *config, struct run_record *record, struct error *err)
{
    struct result *result = &record->result;
    AUTO(saved_case) struct saved_case saved = {0};
    AUTO(case_file)
    struct case_file file = {list_of_words(config->operands.items),
                             case_inputs_copy(&record->inputs), .has_seed = record->exact.has_seed,
                             .seed = record->exact.seed};
    case_swap(&file.test, &record->exact.test);
    const int r =
        result->findings.count > 0
            ? session_save_case(config, &saved, &file, result->findings.items, err)
            : case_file_save(&file, &config->set, &config->recorded, config->out, &saved, err);
    if (r < 0)
        return error_prefix(err, r, "the case is not saved");
    const size_t count = file.test.faults.count;
    result->case_path = xstrdup(saved.path);
    console_warn("saved the %zu fault%s that fired as %s", count, plural(count), saved.path);
    return 0;
}

/* The program ran on to its next operation, so that it has printed what a check would see. */
static int make_cut(struct execution *execution, const struct fault_spec *spec,
                    struct result *result, struct error *err)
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
        result_note(result, "%s", *note);
    if (count == 0)
        result_note(result, "the program changed no file, so the cut had nothing to strike");
    else if (spec->has_when && spec->when.first > count)
        result_note(result,
                    "the program made only %zu file operation%s, so the cut came at its end", count,
                    plural(count));
    ++*(count ? &result->faults_fired : &result->faults_missed);
    *(count ? &result->has_faults_fired : &result->has_faults_missed) = true;
    result->cut = cut_story_of(disk, &cut, NULL);
    if (count > 0)
        ARRAY_PUSH(result->faults, fired_fault_of_cut(disk, &cut));
    return transcript_build(transcript, disk, &cut, NULL, err);
}

static int run_job(struct task *task, struct worker *worker, struct error *err)
{
    struct single_run *context = CONTAINER_OF(task, struct single_run, search.task);
    const struct config *config = context->program.config;
    struct run_record *record = &context->record;
    record->result = result_new(config->seed);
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
    if (r < 0 && execution.launcher.exchange->error) {
        record->result.error = xstrdup(err->message);
        record->exec_error = execution.launcher.exchange->error;
        return 0;
    }
    if (r < 0)
        return r;
    if (execution.result.end == RUN_HALTED) {
        execution.result.end = RUN_EXITED;
        execution.result.status = SIGKILL;
    }
    record->wait_status = execution.result.status;
    record->result.status = status_number(record->wait_status);
    record->result.has_status = true;
    describe_run(&execution, &record->result);
    if (context->saves_case && execution_faults_fired(&execution) > 0)
        describe_case(&execution, record);
    r = cut.cut ? make_cut(&execution, &cut, &record->result, err) : 0;
    return r < 0 ? r : keep_files(engine_sandbox(worker->engine), context->workers.kept_fd, err);
}

static int status_of_failed_exec(int error)
{
    return error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_EXECUTE;
}

/* Sets `failure` where the error is not our own. */
static int run_in_worker(struct single_run *context, int *failure, struct error *err)
{
    const struct config *config = context->program.config;
    struct run_record *record = &context->record;
    struct result *result = &record->result;
    int r = keep_prepare(&context->workers, config->keep, err)
                ?: search_run(&context->search, &context->workers, err);
    AUTO(free) char *error = STEAL(result->error);
    if (r == 0 && record->exec_error) {
        *failure = status_of_failed_exec(record->exec_error);
        r = error_set(err, -ENOEXEC, "%s", error);
    }
    result->runs = r == 0;
    /* The program has run, so its exit status stands. */
    struct error problem;
    if (record->has_case && save_case(config, record, &problem) < 0)
        console_error(&problem);
    result_store_cores(result, config->out);
    if (r == 0 && result->stopped)
        return error_set(err, -ETIME, "the program %s, and was stopped", result->stopped);
    return r;
}

static void show_faults(const struct result *result)
{
    AUTO(text) struct text text = {0};
    text_add_faults(&text, &result->faults, 0, 0);
    text_add_cut(&text, &result->cut);
    console_print("%s", text_string(&text));
}

static int end_as_it_did(int status)
{
    if (WIFSIGNALED(status)) {
        prctl(PR_SET_DUMPABLE, 0);
        die_by_signal(WTERMSIG(status));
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

    struct single_run context = {
        .program = {.allocations = fault_list_count(&config.faults, fault_is_of_an_allocator) > 0},
        .search.task = {.record = CODED(run_record, &context.record), run_job},
        .record.result = result_new(config.seed),
        .workers.tasks = {&context.search.task},
        .saves_case = fault_list_count(&config.faults, fault_is_random) > 0,
    };
    r = program_open(&context.program, &config, config.operands.items, &context.workers, &err);
    const bool cannot_exec =
        r == -ENOENT || r == -EACCES || r == -ENOTDIR || r == -ELOOP || r == -ENAMETOOLONG;
    int failure = cannot_exec ? status_of_failed_exec(-r) : EXIT_OWN_ERROR;
    if (r == 0)
        r = run_in_worker(&context, &failure, &err);
    session_close(&context.workers);
    auto_program(&context.program);

    const int status = context.record.wait_status;
    if (config.verbose)
        show_faults(&context.record.result);
    result_print(&context.record.result);
    r = result_conclude(&context.record.result, &config, r, &err);
    codec_release(&run_record_codec, &context.record);
    return r == EXIT_CANNOT_DO_THE_JOB ? failure : end_as_it_did(status);
}
