#include "harness/cli/attach/command.h"

#include "harness/base/console.h"
#include "harness/base/fd_transfer.h"
#include "harness/base/interrupt.h"
#include "harness/cli/attach/attach_session.h"
#include "harness/cli/attach/refusal.h"
#include "harness/cli/attach/show.h"
#include "inject/base/clock.h"
#include "inject/stack/debug_file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/wait.h>

static const int interrupts[] = {SIGINT, SIGTERM, SIGHUP, SIGPIPE};
static struct sigaction usual_actions[NSIG];
static int channel_to_shut = -1;

/* Here and not in the loop, so that the faults end even while our output is blocked. */
static void ask_to_detach(int number)
{
    /* Later, another one ends a wait for a thread that is stuck; the tracer carries on alone. */
    static int64_t first;
    first = first ?: clock_now();
    if (clock_now() - first > SECOND && number != SIGPIPE) {
        signal(number, SIG_DFL);
        raise(number);
    }
    const int saved = errno;
    shutdown(channel_to_shut, SHUT_WR);
    usual_actions[number].sa_handler(number);
    errno = saved;
}

static void relay_interrupts(int channel)
{
    channel_to_shut = channel;
    const struct sigaction action = {.sa_handler = ask_to_detach, .sa_flags = SA_RESTART};
    for (size_t i = 0; i < COUNT_OF(interrupts); i++) {
        struct sigaction *usual = &usual_actions[interrupts[i]];
        sigaction(interrupts[i], NULL, usual);
        if (usual->sa_handler != SIG_IGN && usual->sa_handler != SIG_DFL)
            sigaction(interrupts[i], &action, NULL);
    }
    if (interrupt_signal())
        shutdown(channel, SHUT_WR);
}

/* Returns whether the tracer got as far as its last message. */
static bool listen_to(pid_t tracer, struct channel *channel, const struct config *config,
                      struct result *result)
{
    AUTO(stack_relay) struct stack_relay relay = {0};
    for (;;) {
        AUTO(tracer_message) struct tracer_message message = channel_receive(channel);
        result_sum(result, &message.result);
        if (message.kind == TRACER_WARNS) {
            console_warn("%s", message.warning);
        } else if (message.kind == TRACER_ATTACHED) {
            show_attached(config, result, &message.variables);
        } else if (message.kind == TRACER_FIRED) {
            message.firing.stack = stack_relay_unpack(&relay, tracer, &message.stack);
            ARRAY_PUSH(result->firings, timed_firing_copy(&message.firing));
            show_firing(&message.firing);
        } else {
            return message.kind == TRACER_DETACHED;
        }
    }
}

int attach_and_inject(const struct config *config, struct result *result, struct error *err)
{
    for (size_t i = 0; i < config->faults.count; i++)
        if (config->faults.items[i].spec.cut)
            return error_set(err, -EINVAL,
                             "--fault %s needs a sandbox, and would destroy a live process's work\n"
                             "  start the program with mishap run or mishap sweep instead",
                             config->faults.items[i].text);
    pid_t pid = 0;
    const int r = refusal_check(&config->operands, &pid, err);
    if (r < 0)
        return r;
    AUTO(free) char *link = xformat("/proc/%d/root", pid);
    AUTO(fd) const int root = open(link, O_PATH | O_CLOEXEC);
    debug_files_also_within(root);
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0)
        return error_errno(err, "cannot create a channel to the tracer");
    AUTO(channel) struct channel channel = {.fd = ends[0]};
    fd_transfer_open();
    const pid_t tracer = fork();
    if (tracer == 0) {
        close(ends[0]);
        attach_session_run(config, pid, ends[1]);
    }
    close(ends[1]);
    if (tracer < 0)
        return error_errno(err, "cannot start the tracer");

    relay_interrupts(channel.fd);
    const bool reported = listen_to(tracer, &channel, config, result);
    channel_to_shut = -1;
    auto_channel(&channel);
    TEMP_FAILURE_RETRY(waitpid(tracer, NULL, 0));
    if (!reported)
        return error_set(
            err, -ECHILD,
            "the tracer was killed, and could not put process %d back as it was\n"
            "  restart that process if a function fault or a short transfer was in use",
            pid);
    result_store_cores(result, config->out);
    if (result->runs > 0)
        show_summary(result);
    return result->error ? error_set(err, -EIO, "%s", result->error) : 0;
}
