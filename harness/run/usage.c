#include "harness/run/usage.h"

#include "inject/base/file.h"

#include <string.h>
#include <sys/param.h>

uint64_t usage_output(const struct launch *launch)
{
    uint64_t output = 0;
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++) {
        struct stat status = {0};
        if (launch->streams[fd] > STDERR_FILENO)
            fstat(launch->streams[fd], &status);
        output = MAX(output, (uint64_t)status.st_size);
    }
    return output;
}

/* Divides each page among the processes that share it, which takes a walk of the page tables. */
static uint64_t proportional_memory(pid_t pid)
{
    static const char *const labels[] = {"\nPss_Anon:", "\nPss_Shmem:", "\nSwapPss:"};
    char totals[2048];
    procfs_read(pid, "smaps_rollup", totals, sizeof totals);
    uint64_t kibibytes = 0;
    for (size_t i = 0; i < COUNT_OF(labels); i++) {
        const char *at = strstr(totals, labels[i]);
        if (!at)
            return procfs_memory(pid);
        kibibytes += strtoull(at + strlen(labels[i]), NULL, 10);
    }
    return 1024 * kibibytes;
}

static uint64_t total_memory(const struct tracer *tracer, uint64_t (*measure)(pid_t))
{
    uint64_t total = 0;
    for (const struct process *process = tracer->processes; process; process = process->hh.next)
        total += measure(process->pid);
    return total;
}

uint64_t usage_memory(const struct tracer *tracer, uint64_t limit)
{
    const uint64_t at_most = total_memory(tracer, procfs_memory);
    return at_most <= limit ? at_most : total_memory(tracer, proportional_memory);
}

uint64_t usage_zombies(const struct tracer *tracer)
{
    uint64_t zombies = 0;
    for (const struct thread *thread = tracer->threads; thread; thread = thread->hh.next) {
        AUTO(free) char *path = xformat("/proc/%d/task/%d/children", thread->tid, thread->tid);
        AUTO(text) struct text children = {0};
        file_read(path, SIZE_MAX, &children, NULL);
        char *end = NULL;
        long pid;
        for (const char *at = text_string(&children); (pid = strtol(at, &end, 10)) > 0; at = end)
            zombies += !tracer_process(tracer, (pid_t)pid);
    }
    return zombies;
}
