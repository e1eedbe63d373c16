/* Where the agent cannot work, breakpoints take over, or the program is noted as out of reach. */
#include "harness/probe/allocation/allocations.h"
#include "harness/probe/allocation/state.h"
#include "harness/probe/allocation/traps.h"

#include <stdio.h>
#include <sys/wait.h>

static void note_out_of_reach(struct allocations *allocations, const char *program)
{
    if (!allocations->without_agent[0])
        snprintf(allocations->without_agent, sizeof allocations->without_agent, "%s", program);
}

/* Breakpoints cost much, so they are left out of a run that has nothing to count. */
void allocations_fall_back(struct allocations *allocations, struct thread *thread)
{
    if (allocations_are_counted(allocations) && !allocation_traps_request(allocations, thread))
        note_out_of_reach(allocations, process_program(thread->process));
}

void allocations_on_exec(struct probe *probe, struct thread *thread)
{
    struct allocations *allocations = allocations_of(probe);
    struct process *process = thread->process;
    process->traps_on_request = false;
    if (!allocations->enabled)
        return;
    if (process->awaits_agent[0])
        note_out_of_reach(allocations, process->awaits_agent);
    process->awaits_agent[0] = '\0';
    const enum allocation_route route = allocation_route(thread, allocations->files.path);
    if (route == ROUTE_AGENT)
        snprintf(process->awaits_agent, sizeof process->awaits_agent, "%s",
                 process_program(process));
    else if (route == ROUTE_BREAKPOINTS)
        allocations_fall_back(allocations, thread);
    else
        note_out_of_reach(allocations, process_program(process));
}

void allocations_on_process_end(struct probe *probe, const struct process *process, int status,
                                bool crashed)
{
    (void)crashed;
    /* It ran without LD_PRELOAD, unless it was killed first or the loader gave up. */
    enum { LOADER_FAILED = 127 };
    if (process->awaits_agent[0] && WIFEXITED(status) && WEXITSTATUS(status) != LOADER_FAILED)
        note_out_of_reach(allocations_of(probe), process->awaits_agent);
}
