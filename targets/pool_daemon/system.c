/* A second system half for the pool's model. The status comes from the daemon's variables. */
#include "../pool/system.h"

#include "../pool/pool.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { NO_SUCH_PID = 9999999 }; /* Linux hands out pids below 2^22 */

#define SOCKET "pool.socket"

const mh_parameter *const system_params =
    MH_PARAMS({.name = "bug",
               .value = "none",
               .help = "a bug to plant in the pool",
               .choices = pool_bug_names},
              {.name = "daemon", .value = POOL_DAEMON, .help = "the program to test"});

static mh_process *server; /* NULL while stopped */

/* Returns the daemon's answer, having passed on a negative one as the step's error. */
static int ask(mh_run *run, const char *verb, int64_t number)
{
    char line[64];
    snprintf(line, sizeof line, "%s %" PRId64, verb, number);
    mh_channel *connection = mh_connect(server, MH_FOREVER);
    mh_send_line(connection, line, MH_FOREVER);
    const bool answered = mh_receive_line(connection, line, sizeof line, MH_FOREVER) > 0;
    mh_close(connection);
    const int answer = answered ? atoi(line) : -ECONNRESET;
    if (answer < 0)
        mh_return_error(run, "%s",
                        answer == -EAGAIN      ? "full"
                        : answer == -ETIMEDOUT ? "timeout"
                                               : strerror(-answer));
    return answer;
}

static void ask_for_worker(mh_run *run, const char *verb)
{
    const int worker = ask(run, verb, mh_branch(run));
    if (worker > 0)
        mh_return_ref(run, worker);
}

void run_start(mh_run *run)
{
    char size[24], overflow[24];
    snprintf(size, sizeof size, "%" PRId64, mh_int(run, "size"));
    snprintf(overflow, sizeof overflow, "%" PRId64, mh_int(run, "overflow"));
    server = mh_spawn(&(mh_program){
        .argv = MH_WORDS(mh_param("daemon"), SOCKET, size, overflow, mh_param("bug")),
        .socket = SOCKET,
    });
}

void run_stop(mh_run *run)
{
    mh_allow_exit(server);
    ask(run, "stop", 0);
    mh_wait(server, MH_FOREVER);
    server = NULL;
}

void run_checkout(mh_run *run)
{
    ask_for_worker(run, "checkout");
}

void run_checkout_blocking(mh_run *run)
{
    ask_for_worker(run, "await");
}

void run_checkin(mh_run *run)
{
    ask(run, "checkin", mh_ref(run, "worker"));
}

void run_kill_busy(mh_run *run)
{
    ask(run, "kill", mh_ref(run, "worker"));
}

void run_kill_idle(mh_run *run)
{
    ask(run, "kill-idle", 0);
}

void run_stray_exit(mh_run *run)
{
    ask(run, "exited", NO_SUCH_PID);
}

void system_end_branch(mh_run *run)
{
    ask(run, "leave", mh_branch(run));
}

int64_t system_foreign(mh_run *run, const char *kind)
{
    (void)run;
    (void)kind;
    return NO_SUCH_PID;
}

/* POOL_READY is "ready" to the model. */
static const char *state_name(char *enumerator)
{
    for (char *letter = enumerator; *letter; letter++)
        *letter = (char)tolower((unsigned char)*letter);
    const char *prefix_end = strchr(enumerator, '_');
    return prefix_end ? prefix_end + 1 : enumerator;
}

void system_status(mh_status *out)
{
    enum { STATE, IDLE, WORKERS, SIZE, MONITORS, VARIABLES };
    mh_value values[VARIABLES] = {[STATE].text = "stopped"};
    if (server)
        mh_read_variables(server,
                          MH_WORDS("pool->state", "pool->idle_count", "pool->worker_count",
                                   "pool->config.size", "pool->monitor_count"),
                          values);
    const int64_t beyond_size = values[WORKERS].integer - values[SIZE].integer;
    mh_report(out, "state", state_name(values[STATE].text));
    mh_report(out, "idle", values[IDLE].integer);
    mh_report(out, "overflow", beyond_size > 0 ? beyond_size : 0);
    mh_report(out, "monitors", values[MONITORS].integer);
}

void system_cleanup(const struct mh_state *state, mh_run *run)
{
    (void)state;
    (void)run;
    if (server)
        mh_kill(server);
}
