#include "harness/model/process/local.h"

#include "harness/base/shared_memory.h"
#include "harness/model/process/server.h"
#include "harness/model/state/model_error.h"
#include "harness/role/sanitizers.h"

#include <sys/param.h>
#include <sys/wait.h>

struct registry *registry;
static struct local locals[REGISTRY_PROCESSES];

void servers_prepare(struct registry *shared)
{
    registry = shared;
    for (size_t i = 0; i < COUNT_OF(locals); i++)
        pthread_mutex_init(&locals[i].lock, NULL);
    sanitizer_options_set();
}

static void require_a_runner(const char *function)
{
    if (!registry)
        model_error("%s belongs in the system half: setup, run, status, reset, recover or cleanup",
                    function);
}

size_t exemption_begin(const char *function)
{
    require_a_runner(function);
    const int32_t thread = gettid();
    registry->exempt_count++;
    for (size_t i = 0; i < REGISTRY_EXEMPT; i++) {
        int32_t vacant = 0;
        if (atomic_compare_exchange_strong(&registry->exempt[i], &vacant, thread))
            return i;
    }
    model_error("more than %d threads use processes at once", REGISTRY_EXEMPT);
}

void auto_exemption(const size_t *exemption)
{
    registry->exempt[*exemption] = 0;
    registry->exempt_count--;
}

void process_require(const mh_process *process, const char *function)
{
    require_a_runner(function);
    const size_t offset = (uintptr_t)process - (uintptr_t)registry->processes;
    if (offset % sizeof *process || offset / sizeof *process >= registry_count(registry))
        model_error("%s was given %s; it takes what mh_spawn or mh_find_process returned", function,
                    process ? "something that is no process" : "NULL");
}

struct local *process_local(const mh_process *process)
{
    return &locals[process - registry->processes];
}

char *process_output_path(const mh_process *process)
{
    return xformat(REGISTRY_OUTPUT_FORMAT, registry->folder,
                   (size_t)(process - registry->processes));
}

bool process_is_running(const mh_process *process)
{
    const enum process_state state = atomic_load(&process->state);
    /* The worker is about to end this runner, and the finding should say where it was. */
    while (state == PROCESS_LOST && !registry->closing)
        sleep(1);
    return state == PROCESS_RUNNING;
}

bool process_await_end(mh_process *process, int64_t deadline)
{
    const pid_t pid = process->pid;
    while (process_is_running(process) && process->pid == pid) {
        const int64_t left = deadline - clock_now();
        if (left <= 0)
            return false;
        word_wait(&process->state, PROCESS_RUNNING, MIN(left, SECOND));
    }
    if (pid > 0)
        waitpid(pid, NULL, WNOHANG);
    return true;
}

int64_t deadline_after(int timeout)
{
    return timeout < 0 ? NEVER : clock_now() + timeout * MILLISECOND;
}
