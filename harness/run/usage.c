#include "harness/run/usage.h"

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
    char totals[2048];
    procfs_read(pid, "smaps_rollup", totals, sizeof totals);
    if (!strstr(totals, "\nPss_Anon:"))
        return procfs_memory(pid);
    return 1024 *
           (procfs_field(totals, "\nPss_Anon:", 10) + procfs_field(totals, "\nPss_Shmem:", 10) +
            procfs_field(totals, "\nSwapPss:", 10));
}

static uint64_t total_memory(const struct tracer *tracer, uint64_t (*measure)(pid_t))
{
    uint64_t total = 0;
    for (EACH_PROCESS(process, tracer))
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
    for (EACH_THREAD(thread, tracer)) {
        AUTO(id_list) id_list children = procfs_children(thread->tid);
        for (EACH_ITEM(child, children))
            zombies += !tracer_process(tracer, *child);
    }
    return zombies;
}
