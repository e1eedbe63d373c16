/* `mishap attach`: starts the tracer, and shows what it sends. */
#include "harness/base/console.h"
#include "harness/base/fd_transfer.h"
#include "harness/base/interrupt.h"
#include "harness/cli/attach/attach_session.h"
#include "harness/cli/attach/refusal.h"
#include "harness/cli/attach/show.h"
#include "harness/cli/commands.h"
#include "inject/base/clock.h"
#include "inject/stack/debug_file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/wait.h>

static int channel_to_shut;

/* Here and not in the loop, so that the faults end even while our output is blocked. */
static void ask_to_detach(int number)
{
    /* Later, another one ends a wait for a thread that is stuck; the tracer carries on alone. */
    static int64_t first;
    first = first ?: clock_now();
    if (clock_now() - first > SECOND && number != SIGPIPE)
        die_by_signal(number);
    shutdown(channel_to_shut, SHUT_WR);
}

/* Returns whether the tracer got as far as its last message. */
static bool listen_to(pid_t tracer, FILE *channel, const struct config *config,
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
    for (EACH_ITEM(fault, config->faults))
        if (fault->spec.cut)
            return error_set(err, -EINVAL,
                             "--fault %s needs a sandbox, and would destroy a live process's work\n"
                             "  start the program with mishap run or mishap sweep instead",
                             fault->text);
    pid_t pid = 0;
    const int r = refusal_check(&config->operands, &pid, err);
    if (r < 0)
        return r;
    AUTO(fd) const int root = open(procfs_path(pid, "root").text, O_PATH | O_CLOEXEC);
    debug_files_also_within(root);
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0)
        return error_errno(err, "cannot create a channel to the tracer");
    FILE *channel = fdopen(ends[0], "r");
    if (!channel)
        out_of_memory();
    fd_transfer_open();
    const pid_t tracer = fork();
    if (tracer == 0) {
        close(ends[0]);
        attach_session_run(config, pid, ends[1]);
    }
    close(ends[1]);
    if (tracer < 0) {
        error_errno(err, "cannot start the tracer");
        fclose(channel);
        return -ECHILD;
    }

    channel_to_shut = ends[0];
    interrupt_listen(ask_to_detach);
    const bool reported = listen_to(tracer, channel, config, result);
    interrupt_listen(NULL);
    fclose(channel);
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
