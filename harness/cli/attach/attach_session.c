#include "harness/cli/attach/attach_session.h"

#include "harness/base/interrupt.h"
#include "harness/cli/attach/refusal.h"
#include "harness/sweep/plan/targets.h"
#include "inject/base/clock.h"
#include "inject/base/file.h"
#include "inject/trace/attach.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

static struct attach_session *session_of(struct probe *probe)
{
    return CONTAINER_OF(probe, struct attach_session, probe);
}

/* ---- Moments at which the process can be looked at ---- */

/* Every thread is halted. */
static void at_start(struct attach_session *session)
{
    struct process *process = tracer_process(session->tracer, session->pid);
    session->variables.start = variables_read(session, process);
    const struct tracer_message message = {
        TRACER_ATTACHED,
        .variables = variable_readings_copy(&session->variables.start),
        .result = {.pid = session->pid,
                   .program = xstrdup(process_program(process)),
                   .threads = (int64_t)process->threads},
    };
    channel_post(&session->channel, message);
}

/* The thread is stopped at the call; the others run, unless tracer_freeze stops them. */
static void on_firing(struct probe *probe, const struct firing *firing)
{
    struct attach_session *session = session_of(probe);
    /* A child that runs another program does not have the variables. */
    const pid_t owner = strcmp(firing->program, session->program) == 0 ? firing->pid : session->pid;
    const struct timed_firing fired = {
        .spec = xstrdup(session->config->faults.items[firing->rule].text),
        .call = string_copy(firing->call),
        .path = string_copy_unless_empty(firing->name),
        .program = xstrdup(firing->program),
        .pid = firing->pid,
        .time_ms = (firing->time - session->began) / MILLISECOND,
        .variables = variables_read(session, tracer_process(session->tracer, owner)),
    };
    channel_post(&session->channel, (struct tracer_message){
                                        TRACER_FIRED, .firing = fired,
                                        .stack = stack_relay_pack(&session->relay, firing->stack)});
}

/* Every thread is halted, for the last time. The process may have ended. */
static void at_end(struct attach_session *session)
{
    session->ended = session->ended ?: clock_now();
    if (!session->began || (session->has_exited && session->variables.end.count > 0))
        return;
    auto_variable_readings(&session->variables.end);
    session->variables.end = variables_read(session, tracer_process(session->tracer, session->pid));
}

static void on_exiting(struct probe *probe, const struct thread *thread, int signal)
{
    struct attach_session *session = session_of(probe);
    if (session->config->status.count > 0 && thread->process->pid == session->pid &&
        session->variables.end.count == 0 &&
        (!signal || procfs_signal_is_default(thread->tid, signal)))
        session->variables.end = variables_read(session, thread->process);
}

/* ---- Following ---- */

static void finish(struct attach_session *session, const char *reason)
{
    session->reason = session->reason ?: reason;
    if (!session->tracer->halting)
        engine_stop(session->engine, RUN_INTERRUPTED);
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

static void on_process_end(struct probe *probe, const struct process *process, int status,
                           bool crashed)
{
    (void)crashed;
    struct attach_session *session = session_of(probe);
    if (session->crashes_seen < engine_result(session->engine)->crashes.count)
        session->firings_before[session->crashes_seen++] = session->injector->firings.count;
    if (process->pid != session->pid)
        return;
    session->has_exited = true;
    session->status = status;
    finish(session, "exit");
}

static void on_tick(struct probe *probe)
{
    struct attach_session *session = session_of(probe);
    const int64_t duration = session->config->duration;
    channel_flush(&session->channel, false);
    if (interrupt_signal() || channel_asks_to_detach(&session->channel))
        finish(session, "interrupt");
    if (!session->began && !session->tracer->halting)
        engine_stop(session->engine, RUN_INTERRUPTED);
    if (!duration || !session->began || session->tracer->halting)
        return;
    if (clock_now() - session->began >= duration)
        finish(session, "time");
    else if (duration < NEVER - session->began)
        tracer_tick_by(session->began + duration);
}

/* A program that the engine refuses must not keep the others from coming to rest. */
static void halt(struct attach_session *session)
{
    do
        tracer_halt(session->tracer);
    while (engine_follow(session->engine, NULL) < 0 ||
           engine_result(session->engine)->end != RUN_HALTED);
}

static struct thread *parked_thread(const struct attach_session *session)
{
    return tracer_parked_thread(session->tracer, tracer_process(session->tracer, session->pid));
}

static void run_for_a_tick(struct attach_session *session)
{
    tracer_go_on(session->tracer);
    engine_follow(session->engine, NULL);
    halt(session);
}

static bool is_ready(const struct attach_session *session)
{
    /* Its only thread may wait for the disk, or for a vfork child that we have parked. */
    return parked_thread(session) &&
           !(session->probes.function_faults.functions && tracer_unseen_thread(session->tracer));
}

static void await_readiness(struct attach_session *session)
{
    int64_t warn_at = clock_now() + SECOND;
    while (!session->reason && !is_ready(session)) {
        const struct thread *late = tracer_unseen_thread(session->tracer);
        if (late && clock_now() > warn_at) {
            char *warning =
                xformat("waiting for thread %d, which is held up in the kernel, as by a vfork "
                        "child; no fault starts until it returns",
                        late->tid);
            channel_post(&session->channel,
                         (struct tracer_message){TRACER_WARNS, .warning = warning});
            warn_at = NEVER;
        }
        run_for_a_tick(session);
    }
}

static int seize(struct attach_session *session, struct error *err)
{
    int r = 0;
    while (!session->reason && (r = tracer_attach(session->tracer, session->pid)) > 0)
        halt(session);
    if (r == 0)
        await_readiness(session);
    if (r < 0 || session->has_exited)
        return refusal_explain(session->pid, r < 0 ? r : -ESRCH, err);
    const struct thread *thread = parked_thread(session);
    if (thread && !registers_are_native(&thread->registers))
        return error_set(err, -ENOEXEC,
                         "process %d is a 32-bit program\n"
                         "  mishap can inject faults into 64-bit programs only",
                         session->pid);
    return 0;
}

static void plant_breakpoints(struct attach_session *session)
{
    struct functions *functions = session->probes.function_faults.functions;
    if (!functions)
        return;
    for (const struct process *process = session->tracer->processes; process;
         process = process->hh.next) {
        struct thread *thread = tracer_parked_thread(session->tracer, process);
        if (!thread)
            continue;
        functions_plant(functions, thread, true);
        tracer_unpark(thread);
    }
    halt(session);
}

static void remove_breakpoints(struct attach_session *session)
{
    struct functions *functions = session->probes.function_faults.functions;
    for (const struct process *process = session->tracer->processes; functions && process;
         process = process->hh.next) {
        struct thread *thread = tracer_parked_thread(session->tracer, process);
        if (thread)
            functions_remove(functions, thread);
    }
}

static int inject_until_done(struct attach_session *session, struct error *err)
{
    survey_adopt(session);
    at_start(session);
    plant_breakpoints(session);
    session->injector->lifted = false;
    session->began = clock_now();
    tracer_go_on(session->tracer);
    tracer_tick_by(0);
    const int r = session->reason ? 0 : engine_follow(session->engine, err);
    session->ended = clock_now();
    return r;
}

static void restore_and_detach(struct attach_session *session)
{
    session->injector->lifted = true;
    if (session->probes.function_faults.functions)
        functions_want_none(session->probes.function_faults.functions);
    halt(session);
    at_end(session);
    remove_breakpoints(session);
    while (!tracer_detach(session->tracer) || tracer_find_straggler(session->tracer)) {
        halt(session);
        remove_breakpoints(session);
    }
}

static int prepare(struct attach_session *session, struct error *err)
{
    const struct config *config = session->config;
    session->probe = (struct probe){.on_firing = on_firing,
                                    .on_exiting = on_exiting,
                                    .on_process_end = on_process_end,
                                    .on_tick = on_tick,
                                    .is_on_data = is_on_data};
    session->plan = (struct run_plan){
        .launch.streams = {-1, -1, -1},
        .recording = config->faults.count == 0,
        .recorded = calls_of_classes(sweep_classes(config)),
        .takes_cores = true,
        .limits = {.core = config->limits.core, .tasks = UINT64_MAX},
    };
    int r = usual_engine_new(NULL, &session->probes, &session->engine, err);
    if (r < 0)
        return r;
    struct engine *engine = session->engine;
    session->tracer = engine_tracer(engine);
    session->injector = engine_injector(engine);
    engine_set_plan(engine, &session->plan);
    engine_add_probe(engine, &session->probe);
    session->injector->random = random_stream((uint64_t)config->seed, 0);
    /* The command reads the modules through our descriptors. */
    unwinder_modules(session->tracer->unwinder)->keeps_files = true;

    struct call_set chosen = {0};
    if (session->plan.recording) {
        chosen = calls_that_set_facts();
        call_set_merge(&chosen, &session->plan.recorded);
    }
    for (EACH_ITEM(fault, config->faults)) {
        injector_add(session->injector, &fault->spec, ANY_STEP);
        if (!fault->spec.function) {
            const struct call_set calls = fault_spec_calls(&fault->spec);
            call_set_merge(&chosen, &calls);
        }
    }
    /* For the last values, but not at the price of stopping every call. */
    if (config->status.count > 0 && memcmp(&chosen, &(struct call_set){0}, sizeof chosen) != 0)
        call_set_add(&chosen, SYS_exit_group);
    tracer_go_filterless(session->tracer, &chosen);
    r = function_faults_choose(&session->probes.function_faults, err);
    session->injector->lifted = true;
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

void attach_session_run(const struct config *config, pid_t pid, int channel)
{
    static struct attach_session session;
    session = (struct attach_session){.config = config, .pid = pid, .channel.fd = channel};
    become_independent();
    struct error err;
    int r = prepare(&session, &err);
    if (r == 0)
        r = survey_ahead(&session, &err);
    if (r == 0) {
        tracer_set_ticking(true);
        r = seize(&session, &err);
        if (r == 0 && !session.reason)
            r = inject_until_done(&session, &err);
        restore_and_detach(&session);
        tracer_set_ticking(false);
    }
    if (!channel_is_closed(&session.channel, false)) {
        channel_flush(&session.channel, false);
        if (r == 0 && session.began) {
            engine_injector(session.engine)->lifted = false;
            r = function_faults_check(&session.probes.function_faults, &err);
        }
        struct tracer_message last = {TRACER_DETACHED, .result = outcome_of(&session)};
        last.result.error = r < 0 ? xstrdup(err.message) : NULL;
        channel_post(&session.channel, last);
        channel_flush(&session.channel, true);
        /* The command still reads modules through our descriptors. */
        channel_is_closed(&session.channel, true);
    }
    _exit(0);
}
