/* Signalling, pausing and waiting for spawned processes. */
#include "harness/model/process/local.h"
#include "harness/model/process/server.h"
#include "harness/model/state/lock_delays.h"
#include "harness/model/state/model_error.h"
#include "harness/role/family.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/wait.h>

int mh_pid(const mh_process *process)
{
    process_require(process, __func__);
    return process_is_running(process) ? process->pid : 0;
}

size_t mh_output(const mh_process *process, char *buffer, size_t size)
{
    IN_THE_HARNESS();
    process_require(process, __func__);
    if (size == 0)
        return 0;
    AUTO(free) char *path = process_output_path(process);
    AUTO(fd) const int fd = open(path, O_RDONLY | O_CLOEXEC);
    const off_t start = lseek(fd, 0, SEEK_END) - (off_t)(size - 1);
    const ssize_t length = pread(fd, buffer, size - 1, MAX(start, 0));
    buffer[MAX(length, 0)] = '\0';
    return (size_t)MAX(length, 0);
}

void mh_allow_exit(mh_process *process)
{
    process_require(process, __func__);
    process->permissions |= MAY_END;
}

static void send_signal(mh_process *process, int signal, bool to_group)
{
    if (!process_is_running(process))
        return;
    if (signal == SIGKILL)
        process->permissions |= MAY_BE_KILLED;
    if (signal == SIGTERM || signal == SIGINT || signal == SIGQUIT)
        process->permissions |= MAY_END;
    if (signal == SIGSTOP || signal == SIGCONT)
        process->paused = signal == SIGSTOP;
    role_signal(process->pid, signal, to_group);
}

void mh_signal(mh_process *process, int signal)
{
    IN_THE_HARNESS();
    process_require(process, __func__);
    if (signal <= 0 || signal >= NSIG)
        model_error("mh_signal: %d is no signal", signal);
    HOLDING(&process_local(process)->lock);
    send_signal(process, signal, false);
}

int mh_wait(mh_process *process, int timeout)
{
    IN_THE_HARNESS();
    process_require(process, __func__);
    if (!process_await_end(process, deadline_after(timeout)))
        return MH_TIMED_OUT;
    const int status = process->status;
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

void process_kill(mh_process *process)
{
    send_signal(process, SIGKILL, true);
    process_await_end(process, NEVER);
}

void mh_kill(mh_process *process)
{
    IN_THE_HARNESS();
    process_require(process, __func__);
    HOLDING(&process_local(process)->lock);
    process_kill(process);
}

void mh_pause(mh_process *process)
{
    IN_THE_HARNESS();
    process_require(process, __func__);
    HOLDING(&process_local(process)->lock);
    send_signal(process, SIGSTOP, true);
    /* A thread that only waits for the tracer looks stopped too, but not for long. */
    const int64_t started = clock_now();
    for (int looks = 0; looks < 3 && process_is_running(process);) {
        delay_for(pause_since(started));
        looks = role_is_paused(process->pid) ? looks + 1 : 0;
    }
}

void mh_resume(mh_process *process)
{
    IN_THE_HARNESS();
    process_require(process, __func__);
    HOLDING(&process_local(process)->lock);
    send_signal(process, SIGCONT, true);
}

static bool is_any_busy(void)
{
    for (size_t i = 0; i < registry_count(registry); i++) {
        const mh_process *process = &registry->processes[i];
        if (process_is_running(process) && !process->paused && role_is_busy(process->pid))
            return true;
    }
    return false;
}

void servers_settle(bool failed)
{
    if (!registry || registry->closing || registry_count(registry) == 0)
        return;
    /* A server may never rest, and every case that passes would pay for that. */
    const int64_t longest = (failed ? 500 : 20) * MILLISECOND;
    const int64_t calm_needed = failed ? 5 * MILLISECOND : 0;
    const int64_t started = clock_now();
    for (int64_t calm_since = started; clock_now() - started < longest;) {
        if (is_any_busy())
            calm_since = clock_now();
        else if (clock_now() - calm_since >= calm_needed)
            return;
        delay_for(pause_since(started));
    }
}

void servers_trim_output(void)
{
    /* Far more than a finding shows, and far less than --max-output. */
    enum { MOST_KEPT = 64 << 10 };
    for (size_t i = 0; !registry->keeps_all_output && i < registry_count(registry); i++) {
        AUTO(free) char *path = process_output_path(&registry->processes[i]);
        struct stat status;
        if (stat(path, &status) == 0 && status.st_size > MOST_KEPT && truncate(path, 0) < 0)
            return;
    }
}

void servers_close(void)
{
    if (registry)
        registry->closing = true;
}
