/* Where the agent cannot work, breakpoints take over, or the program is noted as out of reach. */
#include "harness/probe/allocation/allocations.h"
#include "harness/probe/allocation/state.h"
#include "harness/probe/allocation/traps.h"

#include <stdio.h>
#include <sys/wait.h>

static void note_out_of_reach(struct engine *engine, const char *program)
{
    if (!engine->result.without_agent[0])
        snprintf(engine->result.without_agent, sizeof engine->result.without_agent, "%s", program);
}

/* Breakpoints cost much, so they are left out of a run that has nothing to count. */
void allocations_fall_back(struct engine *engine, struct thread *thread)
{
    if (allocations_are_counted(engine) && !allocation_traps_request(engine, thread))
        note_out_of_reach(engine, process_program(thread->process));
}

void allocations_on_exec(struct engine *engine, struct thread *thread)
{
    struct process *process = thread->process;
    process->traps_on_request = false;
    if (!engine->plan->allocations)
        return;
    if (process->awaits_agent[0])
        note_out_of_reach(engine, process->awaits_agent);
    process->awaits_agent[0] = '\0';
    const enum allocation_route route = allocation_route(thread, engine->allocations->files.path);
    if (route == ROUTE_AGENT)
        snprintf(process->awaits_agent, sizeof process->awaits_agent, "%s",
                 process_program(process));
    else if (route == ROUTE_BREAKPOINTS)
        allocations_fall_back(engine, thread);
    else
        note_out_of_reach(engine, process_program(process));
}

void allocations_on_end(struct engine *engine, const struct process *process, int status)
{
    /* It ran without LD_PRELOAD, unless it was killed first or the loader gave up. */
    enum { LOADER_FAILED = 127 };
    if (process->awaits_agent[0] && WIFEXITED(status) && WEXITSTATUS(status) != LOADER_FAILED)
        note_out_of_reach(engine, process->awaits_agent);
}
