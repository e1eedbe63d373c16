/* Where the agent cannot work, breakpoints take over, or the program is noted as out of reach. */
#include "harness/probe/allocation/state.h"
#include "harness/probe/function/function_faults.h"
#include "inject/base/file.h"
#include "inject/function/lookup.h"

#include <stdio.h>
#include <sys/wait.h>

/* More than the kernel lets an exec pass. */
enum { LARGEST_ENVIRONMENT = 16 << 20 };

enum allocation_route { ROUTE_AGENT, ROUTE_BREAKPOINTS, ROUTE_NONE };

static bool preloads(const struct thread *thread, const char *agent_path)
{
    AUTO(text) struct text all = {0};
    if (file_read(procfs_path(thread->tid, "environ").text, LARGEST_ENVIRONMENT, &all, NULL) < 0)
        return true;
    for (size_t at = 0; at < all.length; at += strlen(all.bytes + at) + 1)
        if (starts_with(all.bytes + at, "LD_PRELOAD=") && strstr(all.bytes + at, agent_path))
            return true;
    return false;
}

/* That a program has its own allocator shows only later, to the agent. */
static enum allocation_route allocation_route(const struct thread *thread, const char *agent_path)
{
    struct image image = {0};
    if (!image_open(&image, procfs_path(thread->tid, "exe").text))
        return ROUTE_AGENT;
    bool has_loader = false;
    for (size_t i = 0; i < image.segment_count; i++)
        has_loader |= image.segments[i].p_type == PT_INTERP;
    GElf_Shdr header;
    const bool is_go = image_section(&image, ".go.buildinfo", &header) != NULL;
    image_close(&image);
    /* Go takes its memory straight from the kernel. */
    if (is_go)
        return ROUTE_NONE;

    struct module *first = has_loader ? NULL : thread_stack(thread, 1)->frames[0].module;
    if (has_loader || (first && module_is_loader(first)))
        return preloads(thread, agent_path) ? ROUTE_AGENT : ROUTE_BREAKPOINTS;
    /* Only its own symbols tell which allocations of its C library to spare. */
    return first && module_symbols(first)->complete && lookup_symbol(first, "malloc")
               ? ROUTE_BREAKPOINTS
               : ROUTE_NONE;
}

static void note_out_of_reach(struct allocations *allocations, const char *program)
{
    if (!allocations->without_agent[0])
        snprintf(allocations->without_agent, sizeof allocations->without_agent, "%s", program);
}

/* Breakpoints cost much, so they are left out of a run that has nothing to count. */
void allocations_fall_back(struct allocations *allocations, struct thread *thread)
{
    if (!allocations_are_counted(allocations))
        return;
    if (function_faults_prepare(allocations->function_faults, NULL) < 0) {
        note_out_of_reach(allocations, process_program(thread->process));
        return;
    }
    struct functions *functions = allocations->function_faults->functions;
    for (enum allocator allocator = 0; allocator < ALLOCATORS; allocator++)
        functions_want(functions, allocator_name(allocator))->on_request = true;
    thread->process->traps_on_request = true;
    functions_plant(functions, thread, false);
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
