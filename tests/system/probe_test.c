/* A probe that is written against probe.h alone, as a newcomer's would be. */
#include "harness/run/probe.h"
#include "inject/base/clock.h"
#include "inject/trace/attach.h"
#include "tests/support/sandboxed.h"
#include "tests/support/test.h"

#include <sys/wait.h>

struct witness {
    struct probe probe;
    struct text events;
    int64_t delay;  /* at the umask */
    int held_ticks; /* there too, for which it keeps a hold of its own */
    bool halts;     /* in place of lifting that hold */
    struct thread *held;
};

static struct witness *witness_of(struct probe *probe)
{
    return CONTAINER_OF(probe, struct witness, probe);
}

static int on_start(struct probe *probe, struct launch *launch, struct error *err)
{
    (void)launch, (void)err;
    text_add(&witness_of(probe)->events, "start");
    return 0;
}

static void on_exec(struct probe *probe, struct thread *thread)
{
    (void)thread;
    text_add(&witness_of(probe)->events, ", exec");
}

static void on_call(struct probe *probe, struct call *call, bool is_restart)
{
    struct witness *witness = witness_of(probe);
    if (call->number != SYS_umask || call_arg(call, 1) != 027 || is_restart)
        return;
    text_add(&witness->events, ", umask");
    call->thread->wants_return = true;
    thread_delay(call->thread, witness->delay);
    if (witness->held_ticks) {
        thread_hold(call->thread, HOLD_TURN);
        witness->held = call->thread;
    }
}

static void on_tick(struct probe *probe)
{
    struct witness *witness = witness_of(probe);
    if (!witness->held || --witness->held_ticks > 0)
        return;
    text_add(&witness->events, witness->halts ? ", halting" : ", lifted");
    struct thread *held = STEAL(witness->held);
    if (witness->halts)
        tracer_halt(engine_tracer(probe->engine));
    else
        tracer_lift_hold(engine_tracer(probe->engine), held, HOLD_TURN);
}

static void on_return(struct probe *probe, struct thread *thread)
{
    (void)thread;
    text_add(&witness_of(probe)->events, ", return");
}

static void on_process_end(struct probe *probe, const struct process *process, int status,
                           bool crashed)
{
    (void)process, (void)crashed;
    text_format(&witness_of(probe)->events, ", exit %d", WEXITSTATUS(status));
}

static int on_finish(struct probe *probe, struct error *err)
{
    (void)err;
    text_add(&witness_of(probe)->events, ", finish");
    return 0;
}

static void become_shell(struct runner_entry *entry)
{
    (void)entry;
    static const char *const argv[] = {"sh", "-c", "umask 027; exit 3", NULL};
    untraced_call(SYS_execve, (long)"/bin/sh", (long)argv, (long)environ, 0);
}

static struct engine *engine_with(struct witness *witness, struct sandbox *sandbox)
{
    struct engine *engine = NULL;
    REQUIRE(engine_new(sandbox, &engine, NULL) == 0);
    witness->probe = (struct probe){.on_start = on_start,
                                    .on_finish = on_finish,
                                    .on_call = on_call,
                                    .on_return = on_return,
                                    .on_exec = on_exec,
                                    .on_process_end = on_process_end,
                                    .on_tick = on_tick};
    call_set_add(&witness->probe.calls, SYS_umask);
    engine_add_probe(engine, &witness->probe);
    tracer_set_ticking(true);
    return engine;
}

static void expect_run(struct witness *witness, const char *events)
{
    static struct runner_entry entry = {.run = become_shell};
    static struct run_plan plan;
    struct engine *engine = witness->probe.engine;
    const int output = engine_output(engine);
    plan = (struct run_plan){
        .launch = {.streams = {output, output, output}, .entry = &entry, .execs = true},
        .timeout = 60 * SECOND,
        .deadline = NEVER,
        .limits = {.output = 1 << 30, .memory = 1 << 30, .disk = 1 << 30, .tasks = 100},
    };
    REQUIRE(engine_begin(engine, NULL) == 0 && engine_run(engine, &plan, NULL) == 0);
    engine_end(engine);
    REQUIRE(engine_result(engine)->end == (witness->halts ? RUN_HALTED : RUN_EXITED));
    if (strcmp(text_string(&witness->events), events) != 0)
        sandboxed_fail(__LINE__, text_string(&witness->events));
    auto_text(&witness->events);
    witness->events = (struct text){0};
}

static void watch_a_run(struct sandbox *sandbox, int channel)
{
    (void)channel;
    struct witness witness = {0};
    struct engine *engine = engine_with(&witness, sandbox);
    expect_run(&witness, "start, exec, umask, return, exit 3, finish");
    probe_remove(&witness.probe);
    expect_run(&witness, "");
    engine_free(engine);
}

TEST(a_new_probe_sees_its_calls_an_exec_and_the_end_until_it_is_removed)
{
    const struct sandbox_options options = sandboxed_setting(WITH_NAMESPACES);
    sandboxed_run(&options, watch_a_run);
}

static void hold_for_two_reasons(struct sandbox *sandbox, int channel)
{
    (void)channel;
    static const char events[] = "start, exec, umask, lifted, return, exit 3, finish";
    struct witness witness = {.delay = MILLISECOND, .held_ticks = 5};
    struct engine *engine = engine_with(&witness, sandbox);
    expect_run(&witness, events);

    witness.delay = 300 * MILLISECOND;
    witness.held_ticks = 1;
    const int64_t started = clock_now();
    expect_run(&witness, events);
    REQUIRE(clock_now() - started >= witness.delay);
    engine_free(engine);
}

TEST(a_thread_runs_only_once_its_last_hold_is_lifted)
{
    const struct sandbox_options options = sandboxed_setting(WITH_NAMESPACES);
    sandboxed_run(&options, hold_for_two_reasons);
}

static void halt_while_held(struct sandbox *sandbox, int channel)
{
    (void)channel;
    struct witness witness = {.held_ticks = 1, .halts = true};
    struct engine *engine = engine_with(&witness, sandbox);
    expect_run(&witness, "start, exec, umask, halting, return, finish");
    engine_free(engine);
}

TEST(a_halt_ends_a_wait_for_the_turn_and_lets_the_call_return)
{
    const struct sandbox_options options = sandboxed_setting(WITH_NAMESPACES);
    sandboxed_run(&options, halt_while_held);
}
