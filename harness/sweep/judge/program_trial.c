#include "harness/sweep/judge/program_trial.h"

#include "harness/report/text.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <libgen.h>
#include <sys/param.h>

/* Nothing is known of the program yet, so these are generous. */
static const int64_t control_timeout = 30 * SECOND;
static const int64_t patient_linger = 2 * SECOND;

static void add_tail(struct text *out, int fd)
{
    enum { SHOWN_BYTES = 1500 };
    AUTO(free) char *tail = output_tail(fd);
    text_add_output(out, tail, SHOWN_BYTES);
}

static void add_remedy(struct text *out, const struct execution *run)
{
    if (run->ledger.refused) {
        AUTO(free) char *copy = xstrdup(run->ledger.refused);
        text_add(out, "  it tried to change ");
        text_add_printable(out, copy, strlen(copy));
        text_add(out, ", which is read-only in the sandbox\n");
        if (sandbox_level(engine_sandbox(run->engine)) == SANDBOX_BASIC) {
            text_add(out, "  make it write below the working directory, by a relative path, or "
                          "below $TMPDIR\n");
            return;
        }
        text_add(out, "  add --writable ");
        text_add_shell_word(out, dirname(copy));
        text_add(out, " to give it a private copy\n");
    } else if (run->result.end == RUN_HUNG) {
        text_add(out, "  the command has to end by itself; if it is only slow, raise --timeout\n");
    } else if (!run->config->input && ledger_name(&run->ledger, "<stdin>")->first_read) {
        text_add(out, "  it read standard input, which is empty; give it some with --stdin FILE\n");
    }
}

static int refuse_failing_program(struct program_trial *trial, struct error *err)
{
    struct execution *run = &trial->run;
    AUTO(free) char *how = run_result_describe(&run->result);
    AUTO(text) struct text text = {0};
    text_format(&text, "%s without faults %s, so there is nothing to compare with\n",
                trial->expected.runs ? "a later run" : "the run", how);
    add_tail(&text, run->streams[STDERR_FILENO]);
    if (!run->manner.with_ledger && run->result.end == RUN_EXITED) {
        struct run_manner manner = run->manner;
        manner.with_ledger = true;
        manner.transcript = NULL;
        execution_run(run, &(const struct test_case){0}, manner, NULL);
    }
    add_remedy(&text, run);
    return error_set(err, -ECANCELED, "%s", text.bytes);
}

static int run_plainly(struct program_trial *trial, struct run_manner manner, struct error *err)
{
    manner.timeout = trial->run.config->timeout ?: control_timeout;
    manner.linger = patient_linger;
    const int r = execution_run(&trial->run, &(const struct test_case){0}, manner, err);
    return r < 0 || execution_succeeded(&trial->run) ? r : refuse_failing_program(trial, err);
}

int program_trial_record(struct program_trial *trial, struct error *err)
{
    return run_plainly(trial, (struct run_manner){.recording = true}, err);
}

int program_trial_control(struct program_trial *trial, bool recording, struct error *err)
{
    struct execution *run = &trial->run;
    const struct run_manner manner = {.recording = recording,
                                      .with_ledger = trial->expected.runs == 0};
    int r = run_plainly(trial, manner, err) ?: execution_read_files(run, err);
    if (r < 0)
        return r;
    expectation_learn(&trial->expected, run);
    if (run->config->check)
        r = checker_run(&trial->checker, run, run->manner.timeout, err);
    if (r < 0 || !trial->checker.failure)
        return r;
    AUTO(text) struct text text = {0};
    text_format(&text, "the --check %s after a run without faults, so it can judge nothing\n",
                trial->checker.failure);
    add_tail(&text, trial->checker.output);
    return error_set(err, -ECANCELED, "%s", text.bytes);
}

/* Whether a fault strikes a close or a sync, whose harm only the ledger shows. */
static bool fails_a_flush(const struct test_case *test)
{
    const struct call_set flushes = calls_with_traits(CALL_CLOSES | CALL_SYNCS);
    for (size_t i = 0; i < test->faults.count; i++)
        if (call_sets_meet(&test->faults.items[i].spec.calls, &flushes))
            return true;
    return false;
}

/*
 * Every fault that hangs pays for the quick timeout, so that is short: a false alarm costs only a
 * confirmation. The patient one is long, so that a slow run on a loaded machine is no hang.
 * `longest` ends a loop that keeps making progress, and a persistent fault is lifted in time for a
 * program that waits it out to finish.
 */
static struct run_manner manner_for(const struct program_trial *trial, enum pace pace)
{
    const struct expectation *expected = &trial->expected;
    const int64_t given = trial->run.config->timeout;
    const int64_t usual = expected->duration - (expected->leaves_processes ? patient_linger : 0);
    const int64_t window = given ?: MAX(SECOND, 5 * usual);
    const int64_t lift_after = MAX(window / 2, 3 * usual);
    if (pace == QUICK)
        return (struct run_manner){
            .timeout = window,
            .longest = MAX(10 * window, 20 * usual),
            .linger = expected->leaves_processes ? SECOND / 20 : MAX(SECOND / 4, 2 * usual),
            .lift_after = lift_after,
        };
    const int64_t timeout = given ? 3 * given : MAX(10 * SECOND, 4 * window);
    return (struct run_manner){
        .with_ledger = true,
        .timeout = timeout,
        .longest = MAX(MAX(6 * timeout, 60 * SECOND), 100 * usual),
        .linger = patient_linger,
        .lift_after = lift_after,
    };
}

int program_trial_run(struct program_trial *trial, const struct test_case *test, enum pace pace,
                      bool recording, struct error *err)
{
    struct run_manner manner = manner_for(trial, pace);
    manner.recording = recording;
    manner.takes_cores = pace == PATIENT_WITH_CORES;
    manner.with_ledger |= fails_a_flush(test);
    return execution_run(&trial->run, test, manner, err);
}

int program_trial_try(struct program_trial *trial, const struct test_case *test, enum pace pace,
                      bool recording, struct error *err)
{
    verdict_clear(&trial->verdict);
    const int r = program_trial_run(trial, test, pace, recording, err)
                      ?: execution_read_files(&trial->run, err);
    return r < 0 ? r : program_trial_judge(trial, err);
}

int program_trial_transcribe(struct program_trial *trial, const struct test_case *test,
                             struct error *err)
{
    struct recorded_run *recorded_run = &trial->recorded_run;
    const uint64_t key = recorded_run_key(test);
    if (recorded_run->is_recorded && recorded_run->key == key)
        return 0;
    struct run_manner manner =
        key ? manner_for(trial, PATIENT) : (struct run_manner){.with_ledger = true};
    manner.transcript = &recorded_run->transcript;
    recorded_run->is_recorded = false;
    const int r =
        key ? execution_run(&trial->run, test, manner, err) : run_plainly(trial, manner, err);
    return r < 0 ? r : recorded_run_adopt(recorded_run, &trial->run, test, err);
}
