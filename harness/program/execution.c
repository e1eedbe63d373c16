#include "harness/program/execution.h"

#include "harness/base/interrupt.h"
#include "harness/base/tree.h"
#include "harness/program/shells.h"
#include "inject/base/clock.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>
#include <sys/wait.h>

/* A program that has met one fault so often is retrying, and there is no use in waiting longer. */
enum { LIFT_AFTER_FIRINGS = 5000 };
/* A script may start failing processes without end. */
enum { ENDS_KEPT = 1000 };

static struct execution *execution_of(struct probe *probe)
{
    return CONTAINER_OF(probe, struct execution, probe);
}

static bool is_on_data(struct probe *probe, struct call *call)
{
    const struct execution *execution = execution_of(probe);
    return scope_has_call(&execution->program->scope, engine_sandbox(execution->engine), call);
}

static bool allows_site(struct site_filter *filter, const struct site *site)
{
    return scope_has_site(&CONTAINER_OF(filter, struct execution, site_filter)->program->scope,
                          site);
}

static void lift_if_retried(struct execution *execution)
{
    struct injector *injector = engine_injector(execution->engine);
    const int64_t limit = execution->manner.lift_after;
    for (EACH_ITEM(rule, injector->rules))
        if (limit && rule->spec.persist && rule->fired > 1 &&
            (rule->fired >= LIFT_AFTER_FIRINGS || clock_now() - execution->started >= limit))
            injector->lifted = execution->lifted = true;
}

static void note_refusal(struct execution *execution, struct call *call)
{
    const unsigned traits = call->row ? call->row->traits : 0;
    if (!(traits & CALL_CHANGES_FILES) ||
        (traits & CALL_OPENS && !(call_open_flags(call) & (O_ACCMODE | O_CREAT))))
        return;
    const struct call_object *object = call_object(call);
    if (object->path[0] == '/' && object->kind & (ON_FILE | ON_DIRECTORY) &&
        !path_is_within(object->path, "/dev") && !path_is_within(object->path, "/proc") &&
        !sandbox_is_private(engine_sandbox(execution->engine), object->path)) {
        free(execution->ledger.refused);
        execution->ledger.refused = xstrdup(object->path);
    }
}

static void on_candidate(struct probe *probe, struct call *call, const struct rule *struck)
{
    struct execution *execution = execution_of(probe);
    if (struck && struck->fired == 0) {
        execution->strayed |=
            struck->spec.site && !call->function && !engine_in_scope(execution->engine, call);
        execution->struck_shell |= process_is_shell(call->thread->process);
    }
    if (struck)
        lift_if_retried(execution);
    if (execution->manner.with_ledger && !call->function) {
        ledger_add(&execution->ledger, call, struck ? &struck->spec : NULL);
        note_refusal(execution, call);
        if (execution->manner.transcript)
            transcript_add(execution->manner.transcript, call, struck != NULL);
    }
}

static void on_process_end(struct probe *probe, const struct process *process, int status,
                           bool crashed)
{
    (void)crashed;
    struct execution *execution = execution_of(probe);
    if ((status == 0 && !process->fault_at) || execution->ends.count == ENDS_KEPT)
        return;
    struct process *parent = tracer_process(engine_tracer(execution->engine), process->parent);
    struct process_end end = {
        .pid = process->pid,
        .parent = process->parent,
        .status = status,
        .handled_signal = process->fault_at && WIFEXITED(status) ? process->fault.si_signo : 0,
        .child_of_shell = parent && process_is_shell(parent),
    };
    memcpy(end.program, process->program, sizeof end.program);
    ARRAY_PUSH(execution->ends, end);
}

static void on_tick(struct probe *probe)
{
    struct execution *execution = execution_of(probe);
    const int64_t longest = execution->manner.longest;
    lift_if_retried(execution);
    if (longest && clock_now() - execution->started > longest && engine_is_running(probe->engine))
        engine_stop_overdue(probe->engine, longest);
}

static int open_input(const struct program *program, struct error *err)
{
    if (!program->config->input) {
        const int fd = open("/dev/null", O_RDONLY | O_CLOEXEC);
        return fd < 0 ? error_errno(err, "cannot open /dev/null") : fd;
    }
    AUTO(fd) const int filled = output_file_create("stdin", err);
    if (filled < 0)
        return filled;
    const int fd = fd_write_all(filled, program->input.bytes, program->input.length) < 0
                       ? -1
                       : open(fd_path(filled).text, O_RDONLY | O_CLOEXEC);
    return fd < 0 ? error_errno(err, "cannot prepare standard input") : fd;
}

/* Streams that were used cannot be taken back, so the sandbox has to be fit for a rename now. */
static void forestall_restart(struct engine *engine)
{
    /* What can be copied in a second or so. */
    static const struct tree_size worth_copying = {.bytes = 256 << 20, .entries = 10000};
    const char *directory = sandbox_directory(engine_sandbox(engine));
    AUTO(text_list) text_list names = {0};
    tree_list(AT_FDCWD, directory, &names);
    bool at_risk = false;
    for (size_t i = 0; !at_risk && i < names.count; i++) {
        AUTO(free) char *path = tree_join(directory, names.items[i]);
        at_risk = sandbox_cannot_rename(engine_sandbox(engine), path);
    }
    if (at_risk && tree_measure(AT_FDCWD, directory, NULL, worth_copying, &(struct tree_size){0})) {
        sandbox_use_copies(engine_sandbox(engine));
        engine_mark_dirty(engine);
    }
}

int execution_init(struct execution *execution, const struct program *program,
                   struct worker *worker, bool inherits, struct error *err)
{
    struct engine *engine = worker->engine;
    *execution = (struct execution){
        .probe = {.on_candidate = on_candidate,
                  .on_process_end = on_process_end,
                  .on_tick = on_tick,
                  .is_on_data = is_on_data},
        .site_filter = {allows_site},
        .worker = worker,
        .program = program,
        .config = program->config,
        .engine = engine,
        .inherits = inherits,
        .plan = {.deadline = program->deadline, .limits = program->config->limits},
        .streams = {inherits && !program->config->input ? STDIN_FILENO : open_input(program, err),
                    inherits ? STDOUT_FILENO : output_file_create("stdout", err),
                    inherits ? STDERR_FILENO : output_file_create("stderr", err)},
    };
    launcher_init(&execution->launcher, program, worker, false);
    if (inherits)
        forestall_restart(engine);
    return MIN(MIN(execution->streams[0], execution->streams[1]), MIN(execution->streams[2], 0));
}

void auto_execution(struct execution *execution)
{
    for (int fd = 0; fd < 3; fd++)
        if (execution->streams[fd] > STDERR_FILENO)
            close(execution->streams[fd]);
    auto_launcher(&execution->launcher);
    auto_ledger(&execution->ledger);
    auto_file_states(&execution->files);
    run_result_clear(&execution->result);
    free(execution->ends.items);
    *execution = (struct execution){0};
}

void execution_record(struct execution *execution, unsigned classes,
                      const struct fault_list *faults)
{
    for (size_t i = 0; i < faults->count; i++) {
        call_set_merge(&execution->plan.asked_for, &faults->items[i].spec.calls);
        function_faults_ask(&execution->worker->probes.function_faults, &faults->items[i].spec);
    }
    execution->plan.recorded = calls_of_classes(classes);
    call_set_merge(&execution->plan.recorded, &execution->plan.asked_for);
}

/* A run stops only at the calls that it can fail or has to watch. */
static struct call_set calls_to_trace(const struct execution *execution)
{
    const struct injector *injector = engine_injector(execution->engine);
    struct call_set traced = execution->manner.with_ledger ? ledger_calls() : (struct call_set){0};
    for (size_t i = 0; i < injector->rules.count; i++) {
        const struct call_set calls = fault_spec_calls(&injector->rules.items[i].spec);
        call_set_merge(&traced, &calls);
    }
    if (execution->manner.recording) {
        const struct call_set facts = calls_that_set_facts();
        call_set_merge(&traced, &facts);
        call_set_merge(&traced, &execution->plan.recorded);
    }
    return traced;
}

static void forget_last_run(struct execution *execution)
{
    run_result_clear(&execution->result);
    auto_ledger(&execution->ledger);
    execution->ends.count = 0;
    execution->strayed = execution->lifted = execution->struck_shell = false;
    execution->launcher.exchange->error = 0;
    for (int fd = 0; fd < 3; fd++) {
        const int stream = execution->streams[fd];
        if (stream <= STDERR_FILENO)
            continue;
        if (fd != STDIN_FILENO)
            output_file_clear(stream);
        lseek(stream, 0, SEEK_SET);
        fcntl(stream, F_SETFL, 0);
    }
}

/* Other runs of the engine, such as a check's, go without these. */
static int run_with_probes(struct execution *execution, struct error *err)
{
    struct engine *engine = execution->engine;
    struct allocations *allocations = &execution->worker->probes.allocations;
    const struct transcript *transcript = execution->manner.transcript;
    allocations->enabled = execution->program->allocations;
    allocations->filter = &execution->site_filter;
    engine_add_probe(engine, &execution->probe);
    if (transcript)
        engine_add_probe(engine, recorder_probe(transcript->recorder));

    execution->started = clock_now();
    const int r = engine_run(engine, &execution->plan, err);
    execution->duration = clock_now() - execution->started;
    execution->result = engine_take_result(engine);
    memcpy(execution->without_agent, allocations->without_agent, sizeof execution->without_agent);

    if (transcript)
        probe_remove(recorder_probe(transcript->recorder));
    probe_remove(&execution->probe);
    allocations->filter = NULL;
    return r;
}

static int run_once(struct execution *execution, const struct test_case *test, struct error *err)
{
    struct engine *engine = execution->engine;
    struct transcript *transcript = execution->manner.transcript;
    forget_last_run(execution);
    int r = engine_begin(engine, err);
    for (size_t i = 0; r == 0 && i < test->faults.count; i++)
        if (!transcript || !test->faults.items[i].spec.cut)
            injector_add(engine_injector(engine), &test->faults.items[i].spec, ANY_STEP);
    if (r == 0 && transcript)
        r = transcript_begin(transcript, execution->worker, execution->streams, err);
    if (r < 0)
        return r;
    engine_injector(engine)->random = random_stream((uint64_t)execution->config->seed, 0);
    engine_mark_dirty(engine);
    struct run_plan *plan = &execution->plan;
    plan->launch = launcher_launch(&execution->launcher, execution->streams);
    plan->launch.traced = calls_to_trace(execution);
    plan->launch.ignored_signals = execution->inherits ? interrupt_inherited_ignores() : 0;
    plan->recording = execution->manner.recording;
    plan->takes_cores = execution->manner.takes_cores;
    plan->timeout = execution->manner.timeout;
    plan->linger = execution->manner.linger;
    r = run_with_probes(execution, err);
    engine_end(engine);
    execution->runs++;
    return r == 0 && transcript ? transcript_finish(transcript, err) : r;
}

int run_result_error(const struct run_result *result)
{
    return result->end == RUN_INTERRUPTED ? -EINTR : result->end == RUN_OUT_OF_TIME ? -ETIME : 0;
}

static const char *why_not_found(const struct execution *execution)
{
    if (sandbox_level(engine_sandbox(execution->engine)) == SANDBOX_BASIC &&
        starts_with(execution->program->executable, "../"))
        return "\n  the basic sandbox runs in a copy of this folder, so give its absolute path";
    return "\n  its interpreter or its loader is missing";
}

int execution_may_start(const struct execution *execution)
{
    return worker_interrupted ? -EINTR : clock_now() >= execution->program->deadline ? -ETIME : 0;
}

int execution_run(struct execution *execution, const struct test_case *test,
                  struct run_manner manner, struct error *err)
{
    int r = execution_may_start(execution);
    if (r < 0)
        return r;
    execution->manner = manner;
    do
        r = run_once(execution, test, err);
    while (r == 0 && execution->result.end == RUN_SPOILT && !execution->inherits);
    if (r == 0 && execution->result.end == RUN_SPOILT)
        return error_set(err, -EXDEV,
                         "the program was stopped as it renamed a folder, which the sandbox cannot "
                         "do in a directory this large\n"
                         "  run it in a smaller directory, or with --sandbox basic");
    const int failure = execution->launcher.exchange->error;
    if (r == 0 && failure)
        return error_set(err, -ENOEXEC, "cannot run %s: %s%s", execution->program->executable,
                         strerror(failure), failure == ENOENT ? why_not_found(execution) : "");
    /* A fault may have ended the run before it loaded a library, so a sweep asks only without. */
    if (r == 0 && execution->result.end == RUN_EXITED &&
        (execution->inherits || execution_faults_fired(execution) == 0))
        r = function_faults_check(&execution->worker->probes.function_faults, err);
    return r < 0 ? r : run_result_error(&execution->result);
}

bool execution_succeeded(const struct execution *execution)
{
    return execution->result.end == RUN_EXITED && execution->result.status == 0;
}

size_t execution_faults_fired(const struct execution *execution)
{
    size_t fired = 0;
    for (EACH_ITEM(rule, engine_injector(execution->engine)->rules))
        fired += rule->fired > 0;
    return fired;
}

char *run_result_describe(const struct run_result *result)
{
    if (result->end == RUN_OVER_LIMIT)
        return xstrdup(result->limit);
    if (result->end == RUN_HUNG && result->deadlocked)
        return xstrdup("deadlocked");
    if (result->end == RUN_HUNG)
        return xformat("made no progress for %s", duration_rounded(result->longest_pause).text);
    if (WIFSIGNALED(result->status))
        return xformat("was killed by %s", signal_name(WTERMSIG(result->status)).text);
    return xformat("exited with %d", WEXITSTATUS(result->status));
}

int status_number(int wait_status)
{
    return WIFSIGNALED(wait_status) ? 128 + WTERMSIG(wait_status) : WEXITSTATUS(wait_status);
}

static void text_add_firing(struct text *out, const struct firing *firing, const struct rule *rule)
{
    const struct fault_spec *spec = &rule->spec;
    text_add(out, firing->call + (spec->function ? strlen("fn/") : 0));
    if (firing->name[0])
        text_format(out, " on %s", file_title(firing->name));
    if (spec->error) {
        text_format(out, " %s with %s", rule->fired > 1 ? "keeps failing" : "fails",
                    errno_name(spec->error).text);
    } else if (spec->short_count) {
        text_add(out, " is short");
    } else {
        text_add(out, " meets ");
        fault_spec_add_effect(out, spec);
    }
}

char *faults_in_words(const struct injector *injector)
{
    enum { NAMED = 2 };
    struct text words = {0};
    size_t count = 0;
    for (EACH_ITEM(firing, injector->firings)) {
        if (!firing->is_first || count++ >= NAMED)
            continue;
        text_add(&words, words.length ? " and then " : "");
        text_add_firing(&words, firing, &injector->rules.items[firing->rule]);
    }
    if (count > NAMED)
        text_format(&words, ", with %zu more fault%s", count - NAMED, plural(count - NAMED));
    return text_take(&words);
}
