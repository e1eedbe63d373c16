#include "harness/model/runner.h"

#include "harness/model/blame.h"
#include "harness/model/judge.h"
#include "inject/trace/filter.h"

#include <pthread.h>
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
    bool in_forked_child;
} runner;

void __sanitizer_set_death_callback(void (*callback)(void)) __attribute__((weak)); /* NOLINT */
void __lsan_do_leak_check(void) __attribute__((weak));                             /* NOLINT */

static __attribute__((noreturn)) void leave(void)
{
    if (__fpending(stdout))
        fflush(stdout);
    for (;;)
        untraced_call(SYS_exit_group, 0, 0, 0, 0);
}

static void abort_case(const char *message)
{
    gate_close(&runner.history.head->gate);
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
    leave();
}

void runner_fail_in_system_half(const char *file, int line, const char *identity,
                                const char *message)
{
    if (!runner.history.head || runner.history.head->stage == STAGE_MODEL)
        return;
    gate_close(&runner.history.head->gate);
    history_add_failure(&runner.history, file, line, identity, message);
    leave();
}

bool mh_runner_died(mh_run *run)
{
    step_require(run, HOOK_CLEANUP, __func__);
    return run->history->head->in_fresh_process;
}

/* A step that was cut off has no transition, but what it had returned by then exists. */
static void add_refs_of_unfinished_step(void)
{
    const struct test_case *test = runner.context->test;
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

static void note_fork(void)
{
    runner.in_forked_child = true;
}

/* LeakSanitizer's check at exit fails under ptrace, which would turn a plain exit into a crash. */
static void exit_before_the_leak_check(int status, void *unused)
{
    (void)unused;
    fflush(NULL);
    _exit(status);
}

void runner_prepare(const struct runner_context *context)
{
    runner.context = context;
    runner.hooks = &context->model->hooks;
    mprotect(context->test, CASE_MEMORY_BYTES, PROT_READ);
    sigaltstack(&(const stack_t){.ss_flags = SS_DISABLE}, NULL);
    setvbuf(stdout, NULL, _IOLBF, BUFSIZ);
    blame_redirect(abort_case);
    pthread_atfork(NULL, NULL, note_fork);
    /* A sanitizer's report would end in a plain exit, which shows no stack. */
    if (__sanitizer_set_death_callback)
        __sanitizer_set_death_callback(abort);
    if (__lsan_do_leak_check)
        on_exit(exit_before_the_leak_check, NULL);
}

static void enter(enum stage stage, size_t position)
{
    struct history_head *head = runner.history.head;
    if (runner.in_forked_child)
        model_error("a forked child returned from a hook; end the child with _exit");
    head->stage = stage;
    head->position = (uint32_t)position;
    gate_progress(&head->gate);
}

static mh_run view_of(enum hook hook)
{
    return (mh_run){
        .hook = hook, .history = &runner.history, .ever_faulted = runner.judge.ever_faulted};
}

static bool is_asked_to_stop(void)
{
    return atomic_load_explicit(&runner.history.head->gate.stop, memory_order_relaxed);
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
    BLAMING("status", NULL, runner.hooks->status(&runner.status));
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
            BLAMING("foreign", NULL,
                    value = runner.hooks->foreign(&view, domain_ref_kind(step->args[i].domain)));
        if (!record->foreign.offset)
            record->foreign = history_add(&runner.history, NULL, step->arg_count * sizeof value);
        memcpy(history_bytes(&runner.history, record->foreign) + i * sizeof value, &value,
               sizeof value);
    }
}

static void check_created(const mh_command *command, const struct step_record *record)
{
    if (record->result == RESULT_ERROR && record->created > 0)
        model_error("\"%s\" returned both a reference and an error", command->name);
    if (record->result != RESULT_ERROR && record->created != command->creates_count)
        model_error("\"%s\" declares that it creates %d %s%s, but returned %d\n"
                    "  call mh_return_ref once for each, or mh_return_error if there is none",
                    command->name, command->creates_count, command->creates,
                    plural((uint64_t)command->creates_count), record->created);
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
    mh_run view = view_of(HOOK_RUN);
    view.step = step;
    view.record = record;
    enter(STAGE_STEP, position);
    record->outcome = STEP_STARTED;
    gate_open(&runner.history.head->gate, (int)position);
    BLAMING("run", step->name, step->command->run(&view));
    enter(STAGE_MODEL, position);
    record->faulted = gate_close(&runner.history.head->gate);
    if (runner.history.head->failure.message.offset && !record->created)
        return false;
    if (!runner.history.head->failure.message.offset)
        check_created(step->command, record);
    record->outcome = STEP_RETURNED;
    return judge_step(&runner.judge, position);
}

static void take_steps(const struct test_case *test)
{
    mh_run view = view_of(HOOK_SETUP);
    enter(STAGE_SETUP, 0);
    if (runner.hooks->setup)
        BLAMING("setup", NULL, runner.hooks->setup(&view));
    gate_progress(&runner.history.head->gate);
    atomic_store(&runner.history.head->gate.setting_up, false);
    for (size_t i = 0; may_go_on() && status_fits(i) && i < test->step_count; i++)
        if (is_asked_to_stop() || !take_step(&test->steps[i], i))
            break;
    runner.history.head->stopped_on_mismatch = runner.judge.judgement != JUDGE_OK;
}

static void rebuild_state(void)
{
    judge_history(&runner.judge);
    add_refs_of_unfinished_step();
}

static void do_nothing(int signal)
{
    (void)signal;
}

static void block_interrupts(void)
{
    static const int interrupts[] = {SIGINT, SIGTERM, SIGHUP};
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(interrupts); i++) {
        sigaddset(&set, interrupts[i]);
        /* The mask is this thread's alone; through another, the signal would still end us. */
        struct sigaction action;
        if (!__libc_single_threaded && sigaction(interrupts[i], NULL, &action) == 0 &&
            action.sa_handler == SIG_DFL)
            signal(interrupts[i], do_nothing);
    }
    sigprocmask(SIG_BLOCK, &set, NULL);
}

static void clean_up(void)
{
    if (!runner.hooks->cleanup)
        return;
    block_interrupts();
    atomic_store(&runner.history.head->gate.cleaning_up, true);
    enter(STAGE_CLEANUP, runner.history.head->position);
    mh_run view = view_of(HOOK_CLEANUP);
    BLAMING("cleanup", NULL, runner.hooks->cleanup(judge_state(&runner.judge), &view));
}

__attribute__((noinline, flatten)) void mishap_runner(const struct runner_context *context)
{
    history_view(&runner.history, context->history, context->test);
    judge_start(&runner.judge, context->model, context->test, &runner.history);
    if (runner.history.head->in_fresh_process)
        rebuild_state();
    else
        take_steps(context->test);
    clean_up();
    enter(STAGE_DONE, runner.history.head->position);
    leave();
}
