#include "harness/cli/attach/attach_session.h"

#include "harness/base/interrupt.h"
#include "harness/cli/attach/outcome.h"
#include "harness/cli/attach/refusal.h"
#include "harness/cli/attach/survey.h"
#include "harness/cli/attach/variables.h"
#include "harness/report/report.h"
#include "harness/sweep/targets.h"
#include "inject/base/clock.h"
#include "inject/base/file.h"
#include "inject/trace/attach.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

static struct visit *visit_of(struct probe *probe)
{
    return CONTAINER_OF(probe, struct visit, probe);
}

/* ---- Moments at which the process can be looked at ---- */

/* Every thread is halted. */
static void at_start(struct visit *visit)
{
    struct process *process = tracer_process(engine_tracer(visit->engine), visit->pid);
    visit->variables_at_start = variables_read(visit, process);
    channel_post(&visit->channel,
                 json_pack("{s:{s:i,s:o,s:I},s:O*}", "attached", "pid", visit->pid, "program",
                           json_text(process_program(process)), "threads",
                           (json_int_t)process->threads, "variables", visit->variables_at_start));
}

/* The thread is stopped at the call; the others run, unless tracer_freeze stops them. */
static void at_fault(struct visit *visit, const struct firing *firing)
{
    json_t *fired =
        json_pack("{s:o,s:o,s:o,s:o,s:i,s:I,s:o}", "spec",
                  json_text(visit->config->faults.items[firing->rule].text), "call",
                  json_text(firing->call), "path", json_text(firing->name[0] ? firing->name : NULL),
                  "program", json_text(firing->program), "pid", firing->pid, "time_ms",
                  (json_int_t)((firing->time - visit->began) / MILLISECOND), "stack",
                  stack_relay_pack(&visit->relay, firing->stack));
    /* A child that runs another program does not have the variables. */
    const pid_t owner = strcmp(firing->program, visit->program) == 0 ? firing->pid : visit->pid;
    json_t *variables = variables_read(visit, tracer_process(engine_tracer(visit->engine), owner));
    if (variables)
        json_object_set_new(fired, "variables", variables);
    channel_post(&visit->channel, json_pack("{s:o}", "fired", fired));
}

/* Every thread is halted, for the last time. The process may have ended. */
static void at_end(struct visit *visit)
{
    visit->ended = visit->ended ?: clock_now();
    if (visit->began && !(visit->has_exited && visit->variables_at_end))
        visit->variables_at_end =
            variables_read(visit, tracer_process(engine_tracer(visit->engine), visit->pid));
}

static void on_exiting(struct probe *probe, const struct thread *thread, int signal)
{
    struct visit *visit = visit_of(probe);
    if (visit->config->status.count > 0 && thread->process->pid == visit->pid &&
        !visit->variables_at_end && (!signal || procfs_signal_is_default(thread->tid, signal)))
        visit->variables_at_end = variables_read(visit, thread->process);
}

/* ---- Following ---- */

static void finish(struct visit *visit, const char *reason)
{
    visit->reason = visit->reason ?: reason;
    if (!engine_tracer(visit->engine)->halting)
        engine_stop(visit->engine, RUN_INTERRUPTED);
}

static bool is_on_data(struct probe *probe, struct call *call)
{
    static const char *const of_the_system[] = {"/proc",    "/sys",       "/lib",      "/lib64",
                                                "/usr/lib", "/usr/lib64", "/usr/share"};
    (void)probe;
    const struct call_object *object = call_object(call);
    for (size_t i = 0; i < COUNT_OF(of_the_system); i++)
        if (path_is_within(object->path, of_the_system[i]))
            return false;
    return object->kind != ON_DEVICE && object->stream != STDERR_FILENO;
}

static void on_firing(struct probe *probe, const struct firing *firing)
{
    at_fault(visit_of(probe), firing);
}

static void on_process_end(struct probe *probe, const struct process *process, int status,
                           bool crashed)
{
    (void)crashed;
    struct visit *visit = visit_of(probe);
    if (visit->crashes_seen < engine_result(visit->engine)->crashes.count)
        visit->firings_before[visit->crashes_seen++] =
            engine_injector(visit->engine)->firings.count;
    if (process->pid != visit->pid)
        return;
    visit->has_exited = true;
    visit->status = status;
    finish(visit, "exit");
}

static void on_tick(struct probe *probe)
{
    struct visit *visit = visit_of(probe);
    const int64_t duration = visit->config->duration;
    channel_flush(&visit->channel, false);
    if (interrupt_signal() || channel_asks_to_detach(&visit->channel))
        finish(visit, "interrupt");
    if (!visit->began && !engine_tracer(visit->engine)->halting)
        engine_stop(visit->engine, RUN_INTERRUPTED);
    if (!duration || !visit->began || engine_tracer(visit->engine)->halting)
        return;
    if (clock_now() - visit->began >= duration)
        finish(visit, "time");
    else if (duration < NEVER - visit->began)
        tracer_tick_by(visit->began + duration);
}

/* A program that the engine refuses must not keep the others from coming to rest. */
static void halt(struct visit *visit)
{
    do
        tracer_halt(engine_tracer(visit->engine));
    while (engine_follow(visit->engine, NULL) < 0 ||
           engine_result(visit->engine)->end != RUN_HALTED);
}

static struct thread *parked_thread(const struct visit *visit)
{
    const struct tracer *tracer = engine_tracer(visit->engine);
    return tracer_parked_thread(tracer, tracer_process(tracer, visit->pid));
}

static void run_for_a_tick(struct visit *visit)
{
    tracer_go_on(engine_tracer(visit->engine));
    engine_follow(visit->engine, NULL);
    halt(visit);
}

static bool is_ready(const struct visit *visit)
{
    /* Its only thread may wait for the disk, or for a vfork child that we have parked. */
    return parked_thread(visit) && !(visit->probes.function_faults.functions &&
                                     tracer_unseen_thread(engine_tracer(visit->engine)));
}

static void await_readiness(struct visit *visit)
{
    int64_t warn_at = clock_now() + SECOND;
    while (!visit->reason && !is_ready(visit)) {
        const struct thread *late = tracer_unseen_thread(engine_tracer(visit->engine));
        if (late && clock_now() > warn_at) {
            AUTO(free)
            char *warning =
                xformat("waiting for thread %d, which is held up in the kernel, as by a vfork "
                        "child; no fault starts until it returns",
                        late->tid);
            channel_post(&visit->channel, json_pack("{s:s}", "warning", warning));
            warn_at = NEVER;
        }
        run_for_a_tick(visit);
    }
}

static int seize(struct visit *visit, struct error *err)
{
    struct tracer *tracer = engine_tracer(visit->engine);
    int r = 0;
    while (!visit->reason && (r = tracer_attach(tracer, visit->pid)) > 0)
        halt(visit);
    if (r == 0)
        await_readiness(visit);
    if (r < 0 || visit->has_exited)
        return refusal_explain(visit->pid, r < 0 ? r : -ESRCH, err);
    const struct thread *thread = parked_thread(visit);
    if (thread && !registers_are_native(&thread->registers))
        return error_set(err, -ENOEXEC,
                         "process %d is a 32-bit program\n"
                         "  mishap can inject faults into 64-bit programs only",
                         visit->pid);
    return 0;
}

static void plant_breakpoints(struct visit *visit)
{
    struct tracer *tracer = engine_tracer(visit->engine);
    struct functions *functions = visit->probes.function_faults.functions;
    if (!functions)
        return;
    for (const struct process *process = tracer->processes; process; process = process->hh.next) {
        struct thread *thread = tracer_parked_thread(tracer, process);
        if (!thread)
            continue;
        functions_plant(functions, thread, true);
        tracer_unpark(thread);
    }
    halt(visit);
}

static void remove_breakpoints(struct visit *visit)
{
    const struct tracer *tracer = engine_tracer(visit->engine);
    struct functions *functions = visit->probes.function_faults.functions;
    for (const struct process *process = tracer->processes; functions && process;
         process = process->hh.next) {
        struct thread *thread = tracer_parked_thread(tracer, process);
        if (thread)
            functions_remove(functions, thread);
    }
}

static int stay(struct visit *visit, struct error *err)
{
    struct engine *engine = visit->engine;
    survey_adopt(visit);
    at_start(visit);
    plant_breakpoints(visit);
    engine_injector(engine)->lifted = false;
    visit->began = clock_now();
    tracer_go_on(engine_tracer(engine));
    tracer_tick_by(0);
    const int r = visit->reason ? 0 : engine_follow(engine, err);
    visit->ended = clock_now();
    return r;
}

static void leave(struct visit *visit)
{
    engine_injector(visit->engine)->lifted = true;
    if (visit->probes.function_faults.functions)
        functions_want_none(visit->probes.function_faults.functions);
    halt(visit);
    at_end(visit);
    remove_breakpoints(visit);
    while (!tracer_detach(engine_tracer(visit->engine)) ||
           tracer_find_straggler(engine_tracer(visit->engine))) {
        halt(visit);
        remove_breakpoints(visit);
    }
}

static int prepare(struct visit *visit, struct error *err)
{
    const struct config *config = visit->config;
    visit->probe = (struct probe){.on_firing = on_firing,
                                  .on_exiting = on_exiting,
                                  .on_process_end = on_process_end,
                                  .on_tick = on_tick,
                                  .is_on_data = is_on_data};
    visit->plan = (struct run_plan){
        .launch.streams = {-1, -1, -1},
        .recording = config->faults.count == 0,
        .recorded = calls_of_classes(sweep_classes(config)),

        .takes_cores = true,
        .limits = {.core = config->limits.core, .tasks = UINT64_MAX},
    };
    int r = usual_engine_new(NULL, &visit->probes, &visit->engine, err);
    if (r < 0)
        return r;
    struct engine *engine = visit->engine;
    engine_set_plan(engine, &visit->plan);
    engine_add_probe(engine, &visit->probe);
    engine_injector(engine)->random = random_stream((uint64_t)config->seed, 0);
    stack_relay_prepare(engine_tracer(engine)->unwinder);

    struct call_set chosen = {0};
    if (visit->plan.recording) {
        chosen = calls_that_set_facts();
        call_set_merge(&chosen, &visit->plan.recorded);
    }
    for (size_t i = 0; i < config->faults.count; i++) {
        const struct fault_spec *spec = &config->faults.items[i].spec;
        injector_add(engine_injector(engine), spec, ANY_STEP);
        if (!spec->function) {
            const struct call_set calls = fault_spec_calls(spec);
            call_set_merge(&chosen, &calls);
        }
    }
    /* For the last values, but not at the price of stopping every call. */
    if (config->status.count > 0 && memcmp(&chosen, &(struct call_set){0}, sizeof chosen) != 0)
        call_set_add(&chosen, SYS_exit_group);
    tracer_go_filterless(engine_tracer(engine), &chosen);
    r = function_faults_choose(&visit->probes.function_faults, err);
    engine_injector(engine)->lifted = true;
    return r < 0 ? r : 0;
}

/* Neither a terminal nor a reader of the command's output has any hold on it then. */
static void become_independent(void)
{
    setsid();
    prctl(PR_SET_NAME, "mishap-tracer");
    static const int ignored[] = {SIGQUIT, SIGTSTP, SIGUSR1, SIGUSR2};
    for (size_t i = 0; i < COUNT_OF(ignored); i++)
        signal(ignored[i], SIG_IGN);
    AUTO(fd) const int nowhere = open("/dev/null", O_RDWR | O_CLOEXEC);
    for (int fd = 0; fd < 3; fd++)
        dup2(nowhere, fd);
}

void visit_run(const struct config *config, pid_t pid, int channel)
{
    static struct visit visit;
    visit = (struct visit){.config = config, .pid = pid, .channel.fd = channel};
    become_independent();
    struct error err;
    int r = prepare(&visit, &err);
    if (r == 0)
        r = survey_ahead(&visit, &err);
    if (r == 0) {
        tracer_set_ticking(true);
        r = seize(&visit, &err);
        if (r == 0 && !visit.reason)
            r = stay(&visit, &err);
        leave(&visit);
        tracer_set_ticking(false);
    }
    if (!channel_is_deserted(&visit.channel, false)) {
        channel_flush(&visit.channel, false);
        if (r == 0 && visit.began) {
            engine_injector(visit.engine)->lifted = false;
            r = function_faults_check(&visit.probes.function_faults, &err);
        }
        json_t *report = report_new((uint64_t)config->seed);
        if (visit.engine)
            outcome_describe(&visit, report);
        if (r < 0)
            json_object_set_new(report, "error", json_text(err.message));
        channel_post(&visit.channel, json_pack("{s:o}", "report", report));
        channel_flush(&visit.channel, true);
        /* The command still reads modules through our descriptors. */
        channel_is_deserted(&visit.channel, true);
    }
    _exit(0);
}
