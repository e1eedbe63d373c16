#include "harness/model/runner/runner.h"

#include "harness/model/process/server.h"
#include "harness/model/runner/runner_agent.h"
#include "harness/model/runner/step_take.h"
#include "harness/model/state/lock_delays.h"
#include "harness/model/state/model_error.h"
#include "harness/probe/coverage/dump.h"
#include "inject/base/signal_mask.h"
#include "inject/trace/filter.h"

#include <signal.h>
#include <stdio.h>
#include <stdio_ext.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/single_threaded.h>
#include <sys/syscall.h>

/* Fits an int, and is no pid, descriptor or likely id. */
static const int64_t first_foreign_value = 0x7ff00000;

static struct runner {
    const struct runner_context *context;
    const mh_model *hooks;
    struct history history;
    struct judge judge;
    mh_status status;
    bool lacks_agent; /* for the reason in `abort_reason` */
} runner;

void __sanitizer_set_death_callback(void (*callback)(void)) __attribute__((weak)); /* NOLINT */
void __lsan_do_leak_check(void) __attribute__((weak));                             /* NOLINT */

static __attribute__((noreturn)) void leave(void)
{
    servers_close();
    if (__fpending(stdout))
        fflush(stdout);
    dump_counts();
    for (;;)
        untraced_call(SYS_exit_group, 0, 0, 0, 0);
}

static __attribute__((noreturn)) void abort_case(const char *message)
{
    step_sync_close_all(&runner.history.head->step_sync);
    servers_settle(true);
    if (!runner.history.head->aborted)
        error_set(runner.context->abort_reason, 0, "%s", message);
    runner.history.head->aborted = true;
    leave();
}

void mh_abort(mh_run *run, const char *format, ...)
{
    step_require(run, HOOKS_OF_THE_SYSTEM, __func__);
    char message[ERROR_BYTES];
    va_list args;
    va_start(args, format);
    vsnprintf(message, sizeof message, format, args);
    va_end(args);
    abort_case(message);
}

void runner_fail_in_system_half(const char *file, int line, const char *identity,
                                const char *message)
{
    if (!runner.history.head || runner.history.head->stage == STAGE_MODEL)
        return;
    step_sync_close_all(&runner.history.head->step_sync);
    history_add_failure(&runner.history, file, line, identity, message);
    servers_settle(true);
    leave();
}

bool mh_runner_died(mh_run *run)
{
    step_require(run, HOOK_CLEANUP, __func__);
    return run->history->head->in_fresh_process;
}

/* A step that was cut off has no transition, but what it had returned by then exists. */
static void rebuild_state(void)
{
    judge_history(&runner.judge);
    const struct test_case *test = runner.judge.test;
    for (size_t i = 0; i < test->step_count; i++) {
        const struct step *step = &test->steps[i];
        const struct step_record *record = &runner.history.records[i];
        for (int j = 0;
             record->outcome == STEP_STARTED && j < MIN(step->ref_count, record->created); j++)
            runner.judge.refs.items[step->first_ref + j] =
                (struct ref_entry){REF_LIVE, step->command->creates};
    }
}

const int64_t *mh_live_refs(mh_run *run, const char *kind, size_t *count)
{
    step_require(run, HOOKS_OF_THE_SYSTEM, __func__);
    int64_t *values = (int64_t *)history_bytes(
        run->history, history_add(run->history, NULL, runner.judge.refs.count * sizeof *values));
    *count = 0;
    for (size_t i = 0; i < runner.judge.refs.count; i++) {
        const struct ref_entry *ref = &runner.judge.refs.items[i];
        if (ref->state == REF_LIVE && strcmp(ref->kind, kind) == 0)
            values[(*count)++] = run->history->refs[i];
    }
    return values;
}

/* LeakSanitizer's check at exit fails under ptrace, which would turn a plain exit into a crash. */
static void exit_before_the_leak_check(int status, void *unused)
{
    (void)unused;
    fflush(NULL);
    _exit(status);
}

void runner_prepare(struct runner_entry *entry)
{
    const struct runner_context *context = CONTAINER_OF(entry, struct runner_context, entry);
    runner.context = context;
    runner.hooks = &context->model->hooks;
    mprotect(context->test, CASE_MEMORY_BYTES, PROT_READ);
    if (context->queue) {
        mprotect(context->queue, sizeof *context->queue, PROT_READ);
        for (size_t i = 0; i < COUNT_OF(context->queued); i++)
            mprotect(context->queued[i], CASE_MEMORY_BYTES, PROT_READ);
    }
    sigaltstack(&(const stack_t){.ss_flags = SS_DISABLE}, NULL);
    setvbuf(stdout, NULL, _IOLBF, BUFSIZ);
    model_errors_redirect(abort_case);
    watch_for_forks();
    dump_prepare();
    servers_prepare(context->registry);
    /* A sanitizer's report would end in a plain exit, which shows no stack. */
    if (__sanitizer_set_death_callback)
        __sanitizer_set_death_callback(abort);
    if (__lsan_do_leak_check)
        on_exit(exit_before_the_leak_check, NULL);
    runner.lacks_agent =
        runner_agent_load(context->allocations, context->finds_leaks, context->abort_reason) < 0;
}

static void enter(enum stage stage, size_t position)
{
    struct history_head *head = runner.history.head;
    refuse_forked_child();
    runner_agent_note_model_half(stage == STAGE_MODEL);
    head->stage = stage;
    head->position = (uint32_t)position;
    step_sync_progress(&head->step_sync);
}

static mh_run view_of(enum hook hook)
{
    return (mh_run){
        .hook = hook, .history = &runner.history, .ever_faulted = runner.judge.ever_faulted};
}

static bool is_asked_to_stop(void)
{
    return atomic_load_explicit(&runner.history.head->step_sync.stop, memory_order_relaxed);
}

static bool may_go_on(void)
{
    return !runner.history.head->failure.message.offset && !is_asked_to_stop();
}

static bool status_fits(size_t position)
{
    if (!runner.hooks->status)
        return true;
    enter(STAGE_STATUS, position);
    text_clear(&runner.status.packed);
    IN_HOOK("status", NULL, runner.hooks->status(&runner.status));
    runner.history.records[position].status =
        history_add(&runner.history, runner.status.packed.bytes, runner.status.packed.length);
    enter(STAGE_MODEL, position);
    return judge_status(&runner.judge, position);
}

static void make_foreign_values(const struct step *step, size_t position)
{
    struct step_record *record = &runner.history.records[position];
    for (size_t i = 0; i < step->arg_count; i++) {
        if (step->args[i].kind != VALUE_FOREIGN_REF)
            continue;
        enter(STAGE_STEP, position);
        int64_t value = first_foreign_value + (int64_t)(position * STEP_MAX_ARGS + i);
        mh_run view = view_of(HOOK_SETUP);
        if (runner.hooks->foreign)
            IN_HOOK("foreign", NULL,
                    value = runner.hooks->foreign(&view, domain_ref_kind(step->args[i].domain)));
        if (!record->foreign.offset)
            record->foreign = history_add(&runner.history, NULL, step->arg_count * sizeof value);
        memcpy(history_bytes(&runner.history, record->foreign) + i * sizeof value, &value,
               sizeof value);
    }
}

static bool take_step(const struct step *step, size_t position)
{
    struct step_record *record = &runner.history.records[position];
    make_foreign_values(step, position);
    enter(STAGE_MODEL, position);
    if (!judge_allows(&runner.judge, position)) {
        record->outcome = STEP_SKIPPED;
        return true;
    }
    enter(STAGE_STEP, position);
    const bool returned = step_take(&runner.judge, position);
    enter(STAGE_MODEL, position);
    return returned && judge_step(&runner.judge, position);
}

static bool take_branches(const struct test_case *test, struct fork_join span)
{
    for (size_t i = span.first; i < span.end; i++)
        make_foreign_values(&test->steps[i], i);
    enter(STAGE_MODEL, span.first);
    branches_prepare(&runner.judge, span);
    if (!judge_allows_branches(&runner.judge, span)) {
        for (size_t i = span.first; i < span.end; i++)
            runner.history.records[i].outcome = STEP_SKIPPED;
        return true;
    }
    delays_install();
    enter(STAGE_BRANCHES, span.first);
    branches_run(&runner.judge, span);
    enter(STAGE_MODEL, span.first);
    return judge_branches(&runner.judge, span);
}

static void finish_starting(void)
{
    struct history_head *head = runner.history.head;
    refuse_forked_child();
    step_sync_progress(&head->step_sync);
    atomic_store(&head->step_sync.setting_up, false);
    if (head->rests_when_started && may_go_on())
        step_sync_rest(&head->step_sync);
}

static void set_up(void)
{
    mh_run view = view_of(HOOK_SETUP);
    enter(STAGE_SETUP, 0);
    if (runner.hooks->setup)
        IN_HOOK("setup", NULL, runner.hooks->setup(&view));
    finish_starting();
}

static void await_a_cut_after(struct fork_join span)
{
    for (size_t i = span.first; i < span.end; i++)
        if (runner.history.records[i].rests_after && may_go_on())
            step_sync_rest(&runner.history.head->step_sync);
}

static void take_steps(const struct test_case *test, size_t first)
{
    for (size_t i = first; runner.judge.judgement == JUDGE_OK && may_go_on() && status_fits(i) &&
                           i < test->step_count;) {
        const struct fork_join span = case_span_at(test, i);
        if (is_asked_to_stop() ||
            !(span.branches ? take_branches(test, span) : take_step(&test->steps[i], i)))
            break;
        await_a_cut_after(span);
        i = span.end;
    }
    runner.history.head->stopped_on_mismatch = runner.judge.judgement != JUDGE_OK;
    servers_settle(runner.history.head->stopped_on_mismatch || !may_go_on());
}

/* Until the hook has returned, the case before is the one to clean up after. */
static bool reset_for(const struct test_case *test)
{
    const struct runner_context *context = runner.context;
    struct history_head *head = runner.history.head;
    mh_run view = view_of(HOOK_SETUP);
    enter(STAGE_RESET, 0);
    atomic_store(&head->step_sync.setting_up, true);
    servers_trim_output();
    IN_HOOK("reset", NULL, runner.hooks->reset(&view));
    enter(STAGE_RESET, 0);
    atomic_store(&head->step_sync.setting_up, false);
    if (head->failure.message.offset) {
        servers_settle(true);
        return false;
    }
    queue_note_history(context->progress, HISTORY_BEING_CLEARED);
    history_renew(&runner.history, head, test);
    head->jitter_seed = context->queue->jitter_seed;
    head->stage = STAGE_MODEL;
    queue_note_history(context->progress, HISTORY_OF_THIS_TURN);
    judge_start(&runner.judge, context->model, test, &runner.history);
    return true;
}

static void take_cases(void)
{
    const struct runner_context *context = runner.context;
    struct history_head *head = runner.history.head;
    set_up();
    take_steps(context->test, 0);
    while (context->queue && context->queue->count && !head->stopped_on_mismatch && may_go_on()) {
        const struct test_case *test = queue_take(context->queue, context->progress, head);
        if (!test || !reset_for(test))
            return;
        take_steps(test, 0);
    }
}

static void recover(size_t position)
{
    struct history_head *head = runner.history.head;
    struct step_record *record = &runner.history.records[position];
    mh_run view = view_of(HOOK_SETUP);
    view.record = record;
    view.cut = record->restart;
    enter(STAGE_RECOVER, position);
    servers_reclaim_ports();
    const bool faulted = recovery_take(&runner.judge, &view);
    /* The worker starts it again. */
    if (faulted && head->failure.message.offset)
        leave();
    record->recovery_faulted |= faulted;
    runner.judge.ever_faulted |= faulted;
    finish_starting();
}

static void take_the_rest_after_a_cut(const struct test_case *test)
{
    const size_t position = runner.history.head->position;
    enter(STAGE_MODEL, position);
    judge_history(&runner.judge);
    recover(position);
    take_steps(test, case_span_at(test, position).end);
}

static void do_nothing(int signal)
{
    (void)signal;
}

static void block_interrupts(void)
{
    static const int interrupts[] = {SIGINT, SIGTERM, SIGHUP, 0};

    for (size_t i = 0; interrupts[i]; i++) {

        /* The mask is this thread's alone; through another, the signal would still end us. */
        struct sigaction action;
        if (!__libc_single_threaded && sigaction(interrupts[i], NULL, &action) == 0 &&
            action.sa_handler == SIG_DFL)
            signal(interrupts[i], do_nothing);
    }
    signals_block(signal_set(interrupts));
}

static void clean_up(void)
{
    servers_close();
    if (!runner.hooks->cleanup)
        return;
    block_interrupts();
    atomic_store(&runner.history.head->step_sync.cleaning_up, true);
    enter(STAGE_CLEANUP, runner.history.head->position);
    mh_run view = view_of(HOOK_CLEANUP);
    IN_HOOK("cleanup", NULL, runner.hooks->cleanup(judge_state(&runner.judge), &view));
}

__attribute__((noinline, flatten)) void mishap_runner(struct runner_entry *entry)
{
    const struct runner_context *context = CONTAINER_OF(entry, struct runner_context, entry);
    history_view(&runner.history, context->history, context->test);
    if (runner.lacks_agent) {
        runner.history.head->aborted = true;
        leave();
    }
    runner_agent_track();
    judge_start(&runner.judge, context->model, context->test, &runner.history);
    if (runner.history.head->in_fresh_process)
        rebuild_state();
    else if (runner.history.head->recovers)
        take_the_rest_after_a_cut(context->test);
    else
        take_cases();
    clean_up();
    if (!runner.history.head->in_fresh_process && !runner.history.head->stopped_on_mismatch &&
        may_go_on())
        runner_agent_check_for_leaks(__builtin_frame_address(0));
    enter(STAGE_DONE, runner.history.head->position);
    leave();
}
