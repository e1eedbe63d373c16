#include "harness/model/trial/trial.h"

#include "harness/base/shared_memory.h"
#include "harness/finding/describe.h"
#include "harness/model/process/server.h"
#include "harness/model/state/model_error.h"
#include "harness/run/usage.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/param.h>
#include <sys/wait.h>

/* A call of a parallel case can be delayed only if it stops. */
enum { DELAYED_CLASSES = CLASS_IO | CLASS_NET | CLASS_PROC };

static void trace_calls(struct trial *trial, struct call_set calls)
{
    call_set_merge(&trial->plan.launch.traced, &calls);
}

static void trace_faults(struct trial *trial, const struct fault_list *faults)
{
    for (EACH_ITEM(fault, *faults)) {
        function_faults_ask(&trial->worker->probes.function_faults, &fault->spec);
        trace_calls(trial, fault_spec_calls(&fault->spec));
        trial->worker->probes.allocations.enabled |= fault_is_of_an_allocator(&fault->spec);
    }
}

void trial_trace_faults_of(struct trial *trial, const struct test_case *test)
{
    if (case_branches(test).branches)
        trace_calls(trial, calls_of_classes(DELAYED_CLASSES));
    for (size_t list = 0; list <= test->step_count; list++)
        trace_faults(trial, case_faults_at(test, list));
}

static void watch_for_leaks(struct trial *trial)
{
    const uintptr_t history = (uintptr_t)trial->shared.history;
    leaks_init(&trial->leaks, &trial->worker->probes.allocations,
               (struct extent){history, history + HISTORY_BYTES});
    engine_add_probe(trial->worker->engine, &trial->leaks.probe);
    trial->worker->probes.allocations.enabled = true;
}

static void choose_calls(struct trial *trial)
{
    const struct search_settings *settings = trial->settings;
    struct run_plan *plan = &trial->plan;
    plan->launch.traced = calls_with_traits(CALL_CHANGES_FILES);

    if (settings->reuses)
        call_set_add(&plan->launch.traced, STEP_SYNC_REST_CALL);
    trace_faults(trial, &settings->fault_specs);
    for (EACH_ITEM(fault, settings->fault_specs))
        call_set_merge(&plan->asked_for, &fault->spec.calls);
    trial->worker->probes.allocations.enabled |= (settings->classes & CLASS_ALLOC) != 0;
    plan->recorded = calls_of_classes(settings->classes);
    call_set_merge(&plan->recorded, &plan->asked_for);
    trace_calls(trial, plan->recorded);
    if (settings->lengths.branches)
        trace_calls(trial, calls_of_classes(DELAYED_CLASSES));
    if (settings->classes & ~(unsigned)CLASSES_OF_CUTS)
        trace_calls(trial, calls_that_set_facts());
}

struct trial *trial_new(const struct search_settings *settings, struct worker *worker)
{
    model_errors_watch();
    struct trial *trial = xcalloc(1, sizeof *trial);
    trial->settings = settings;
    trial->worker = worker;
    const struct sandbox *sandbox = engine_sandbox(worker->engine);
    jitter_probe_init(&trial->jitter);
    engine_add_probe(worker->engine, &trial->jitter.probe);
    trial->children = child_monitor_new(worker->engine,
                                        sandbox_level(sandbox) == SANDBOX_NAMESPACES &&
                                            !settings->config->host_network,
                                        settings->config->verbose);
    trial->shared = (struct runner_context){
        .entry = {runner_prepare, mishap_runner},
        .model = settings->model,
        .allocations = &worker->probes.allocations,
        .finds_leaks = settings->finds_leaks,
        .test = shared_map(CASE_MEMORY_BYTES),
        .history = shared_map(HISTORY_BYTES),
        .registry = child_monitor_registry(trial->children),
        .abort_reason = shared_map(sizeof(struct error)),
    };
    if (settings->reuses) {
        trial->shared.queue = shared_map(sizeof *trial->shared.queue);
        trial->shared.progress = shared_map(sizeof *trial->shared.progress);
        for (size_t i = 0; i < COUNT_OF(trial->shared.queued); i++)
            trial->shared.queued[i] = shared_map(CASE_MEMORY_BYTES);
    }
    const int output = settings->config->verbose ? STDERR_FILENO : engine_output(worker->engine);
    trial->plan = (struct run_plan){
        .launch = {.streams = {open("/dev/null", O_RDONLY | O_CLOEXEC), output, output},
                   .entry = &trial->shared.entry},
        .step_sync = &trial->shared.history->step_sync,
        .ends_at_crash = true,
        .timeout = settings->timeout,
        .setup_timeout = settings->timeout,
        .cleanup_timeout = settings->timeout,
        .deadline = settings->deadline,
        .limits = settings->config->limits,
    };
    choose_calls(trial);
    if (settings->finds_leaks)
        watch_for_leaks(trial);
    return trial;
}

int case_copy_in_place(struct test_case *to, size_t room, const struct test_case *from,
                       struct error *err)
{
    arena_init_over(&to->arena, (char *)(to + 1), room - sizeof *to);
    case_copy(to, from);
    if (!to->arena.blocks)
        return 0;
    auto_case(to);
    return error_set(err, -E2BIG, "the case takes more than %d MiB", CASE_MEMORY_BYTES >> 20);
}

uint64_t trial_choose_jitter(struct trial *trial, const struct test_case *test)
{
    if (!case_branches(test).branches)
        return 0;
    const uint64_t seed = (uint64_t)trial->settings->config->seed + case_hash(test);
    const uint64_t jitter_seed = random_stream(seed, trial->jitter_runs++).state;
    trial->jitter.jitter = jitter_for(jitter_seed, 0);
    return jitter_seed;
}

static void add_faults_of_step(struct trial *trial, const struct test_case *test, size_t position)
{
    const struct fault_list *faults = &test->steps[position].faults;
    int recovery = 0;
    for (size_t i = 0; i < faults->count; i++) {
        const struct fault_spec *spec = &faults->items[i].spec;
        if (spec->cut)
            cuts_add(trial, spec, phase_of(position, recovery++));
        else
            injector_add(engine_injector(trial->worker->engine), spec,
                         phase_of(position, recovery));
    }
}

int trial_stage(struct trial *trial, const struct test_case *test, struct error *err)
{
    struct engine *engine = trial->worker->engine;
    int r = engine_begin(engine, err);
    r = r ?: case_copy_in_place(trial->shared.test, CASE_MEMORY_BYTES, test, err);
    if (r == 0 && (settings_have_cuts(trial->settings) || case_has_cuts(test)))
        r = cuts_enable(trial, err);
    if (trial->shared.queue)
        trial->shared.queue->count = 0;
    history_view(&trial->history, trial->shared.history, test);
    history_clear(&trial->history, test);
    leaks_forget(&trial->leaks);
    atomic_store(&trial->plan.step_sync->setting_up, true);
    trial->history.head->jitter_seed = trial_choose_jitter(trial, test);

    cuts_begin(trial);
    for (size_t i = 0; r == 0 && i < test->step_count; i++)
        add_faults_of_step(trial, test, i);
    for (size_t i = 0; r == 0 && i < test->faults.count; i++)
        injector_add(engine_injector(engine), &test->faults.items[i].spec, ANY_STEP);
    engine_injector(engine)->random = random_stream((uint64_t)trial->settings->config->seed, 0);
    return r;
}

static bool ended_properly(const struct trial *trial, const struct run_result *run)
{
    return run->end == RUN_EXITED && trial->history.head->stage == STAGE_DONE;
}

static void note_cleanup_trouble(struct trial *trial, const struct run_result *run)
{
    char *note = trial->verdict.cleanup_trouble;
    const size_t size = sizeof trial->verdict.cleanup_trouble;
    /* A hook that hangs need not be waited for at length again, while shrinking is in a hurry. */
    if (run->end == RUN_HUNG)
        trial->plan.cleanup_timeout = 0;
    const bool died =
        run->end == RUN_CRASHED || (run->end == RUN_EXITED && WIFSIGNALED(run->status));
    if (died && run->crashes.count > 0) {
        AUTO(free) char *summary = crash_summary(&run->crashes.items[run->crashes.count - 1]);
        snprintf(note, size, "the cleanup hook crashed: %s", summary);
    } else if (run->end == RUN_HUNG || run->end == RUN_OVER_LIMIT) {
        snprintf(note, size, "the cleanup hook %s, and was cut off",
                 run->end == RUN_HUNG ? "hung" : run->limit);
    } else if (!ended_properly(trial, run)) {
        snprintf(note, size, "the cleanup hook ended its process");
    }
}

/* Whether the hook never began, or was broken off through no fault of its own. */
static bool cleanup_is_owed(const struct trial *trial, const struct history_head *head)
{
    const enum run_end end = trial->verdict.run.end;
    const bool runner_lives = engine_runner(trial->worker->engine) != 0;
    if (!trial->settings->model->hooks.cleanup || head->stage == STAGE_DONE)
        return false;
    return head->stage != STAGE_CLEANUP ||
           (runner_lives && end != RUN_HUNG && end != RUN_OVER_LIMIT);
}

static int run_cleanup_alone(struct trial *trial, struct error *err)
{
    struct engine *engine = trial->worker->engine;
    struct history_head *head = trial->history.head;
    step_sync_close_all(&head->step_sync);
    head->in_fresh_process = true;
    head->stage = STAGE_MODEL;
    struct run_plan plan = trial->plan;
    plan.uninterruptible = true;
    plan.ends_at_crash = false;
    plan.timeout = trial->settings->timeout;
    /* What the case has used up is not the hook's doing. */
    plan.limits.output += usage_output(&plan.launch) + child_monitor_output_size(trial->children);
    plan.limits.disk += sandbox_space_used(engine_sandbox(engine));
    const int r = engine_run(engine, &plan, err);
    engine_set_plan(engine, &trial->plan);
    return r;
}

/* For a model half that failed on what the last step brought, and would do so again. */
static int run_cleanup_without(struct trial *trial, struct step_record *record, struct error *err)
{
    const struct step_record kept = *record;
    record->restart = MH_NO_CUT;
    if (record->outcome >= STEP_RETURNED)
        record->outcome = STEP_STARTED;
    else
        record->status = (struct span){0};
    engine_kill_runner(trial->worker->engine);
    tracer_resume_all(engine_tracer(trial->worker->engine));
    const int r = run_cleanup_alone(trial, err);
    *record = kept;
    return r;
}

/* What the runner started stays alive, for the hook to stop in its own way, unless past a limit. */
static int clean_up_afresh(struct trial *trial, const struct test_case *test, struct error *err)
{
    struct engine *engine = trial->worker->engine;
    const struct history_head *head = trial->history.head;
    if (trial->verdict.run.end == RUN_OVER_LIMIT)
        engine_end(engine);
    engine_kill_runner(engine);
    /* A runner that was still alive may have got there meanwhile. */
    if (head->stage == STAGE_DONE)
        return 0;
    tracer_resume_all(engine_tracer(engine));
    const size_t position = MIN(head->position, test->step_count);
    int r = run_cleanup_alone(trial, err);
    if (r == 0 && head->stage < STAGE_CLEANUP)
        r = run_cleanup_without(trial, &trial->history.records[position], err);
    if (r == 0 && !head->aborted)
        note_cleanup_trouble(trial, engine_result(engine));
    return r;
}

void trial_forget_verdict(struct trial *trial)
{
    run_result_clear(&trial->verdict.run);
    trial->verdict = (struct verdict){0};
}

static int finish_run(struct trial *trial, const struct test_case *test, struct history_head *head,
                      struct error *err)
{
    struct engine *engine = trial->worker->engine;
    struct verdict *verdict = &trial->verdict;
    int r = 0;
    trial_forget_verdict(trial);
    verdict->run = engine_take_result(engine);
    verdict->death = *child_monitor_death(trial->children);
    memcpy(verdict->without_agent, trial->worker->probes.allocations.without_agent,
           sizeof verdict->without_agent);
    memcpy(head, trial->history.head, sizeof *head);
    if (cleanup_is_owed(trial, head))
        r = clean_up_afresh(trial, test, err);
    else if (head->stage == STAGE_CLEANUP && !head->aborted)
        note_cleanup_trouble(trial, &verdict->run);
    engine_end(engine);
    return r;
}

int trial_conclude(struct trial *trial, const struct test_case *test, struct error *err)
{
    struct verdict *verdict = &trial->verdict;
    struct history_head head;
    const int r = finish_run(trial, test, &head, err);
    if (r < 0 || verdict->run.end == RUN_SPOILT)
        return r;
    if (trial->history.head->aborted) {
        trial->shared.abort_reason->message[ERROR_BYTES - 1] = '\0';
        return trial_refuse(trial, trial->shared.abort_reason->message, &(const named_stack){0},
                            err);
    }
    if (worker_interrupted && verdict->cleanup_trouble[0])
        worker_warn(trial->worker, verdict->cleanup_trouble);
    if (worker_interrupted || atomic_load(&head.step_sync.stop))
        return worker_interrupted ? -EINTR : -ETIME;
    return trial_judge(trial, test, &head, err);
}

int trial_judge_finished(struct trial *trial, const struct test_case *test, struct error *err)
{
    const struct history_head head = {.stage = STAGE_DONE};
    trial_forget_verdict(trial);
    trial->verdict.run.used_io_uring = engine_result(trial->worker->engine)->used_io_uring;
    return trial_judge(trial, test, &head, err);
}

int trial_may_run(const struct trial *trial)
{
    return worker_interrupted ? -EINTR : clock_now() >= trial->plan.deadline ? -ETIME : 0;
}

int trial_run(struct trial *trial, const struct test_case *test, struct error *err)
{
    int r = trial_may_run(trial);
    for (bool again = true; r == 0 && again; again = trial->verdict.run.end == RUN_SPOILT) {
        r = trial_stage(trial, test, err);
        if (r == 0)
            r = trial->cuts.recorder ? cuts_run(trial, test, err)
                                     : engine_run(trial->worker->engine, &trial->plan, err);
        trial->runs += r == 0;
        if (r == 0)
            r = trial_conclude(trial, test, err);
    }
    return r;
}

bool trial_has_failed(const struct trial *trial)
{
    return trial->verdict.symptom.kind != FINDING_NONE;
}

bool verdict_is_a_timeout(const struct verdict *verdict)
{
    return verdict->symptom.kind == FINDING_HANG && verdict->run.end == RUN_HUNG &&
           !verdict->run.deadlocked;
}

int trial_run_patiently(struct trial *trial, const struct test_case *test, struct error *err)
{
    const int64_t usual = trial->plan.timeout;
    trial->plan.timeout = 2 * trial->settings->timeout;
    const int r = trial_run(trial, test, err);
    trial->plan.timeout = usual;
    return r;
}

int64_t trial_take_runs(struct trial *trial)
{
    const int64_t runs = trial->runs;
    trial->runs = 0;
    return runs;
}
