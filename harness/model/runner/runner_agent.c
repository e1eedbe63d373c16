#include "harness/model/runner/runner_agent.h"

#include "harness/probe/allocation/allocations.h"
#include "inject/agent/host.h"
#include "inject/agent/protocol.h"
#include "inject/base/definitions.h"

#include <dlfcn.h>
#include <errno.h>

#define FIND(name) .name = (__typeof__(next.name))definition_of(#name)

_Static_assert((int)AGENT_LANES == (int)STEP_SYNC_LANES, "the agent has the same lanes");

static const struct agent_services *agent;
static bool checks_for_leaks;

static void route_calls(void *library, const struct agent_services *services)
{
    struct replacement table[MOST_REPLACEMENTS];
    size_t count = 0;
    for (enum allocator i = 0; i < ALLOCATORS; i++)
        table[count++] = (struct replacement){allocator_name(i), dlsym(library, allocator_name(i))};
    if (checks_for_leaks)
        table[count++] = (struct replacement){"free", (any_function *)services->free};
    if (definition_of("__asan_init")) {
        table[count++] = (struct replacement){"strdup", (any_function *)services->strdup};
        table[count++] = (struct replacement){"strndup", (any_function *)services->strndup};
    }
    definitions_replace(table, count);
}

int runner_agent_load(const struct allocations *allocations, bool finds_leaks, struct error *err)
{
    if (!allocations->enabled)
        return 0;
    allocations_preload(allocations);
    void *library = dlopen(allocations->files.path, RTLD_NOW | RTLD_LOCAL);
    const struct agent_services *services = library ? dlsym(library, AGENT_SERVICES) : NULL;
    const struct agent_next next = {
        FIND(malloc),   FIND(calloc), FIND(realloc), FIND(posix_memalign),     FIND(aligned_alloc),
        FIND(memalign), FIND(valloc), FIND(free),    FIND(malloc_usable_size), FIND(strdup),
        FIND(strndup),
    };
    if (!services || !services->join(&next))
        return error_set(err, -ENOEXEC, "cannot load the agent that watches allocations: %s",
                         services ? "its shared file cannot be mapped" : dlerror());
    checks_for_leaks = finds_leaks;
    route_calls(library, services);
    if (checks_for_leaks && !services->prepare_ledger())
        return error_errno(err, "cannot map the memory for --leaks");
    agent = services;
    return 0;
}

void runner_agent_enter(int lane, uint32_t step)
{
    if (agent)
        agent->enter_step(lane, step);
}

void runner_agent_track(void)
{
    if (checks_for_leaks)
        agent->open_ledger();
}

void runner_agent_note_model_half(bool is_in_it)
{
    if (checks_for_leaks)
        agent->note_model_half(is_in_it);
}

void runner_agent_check_for_leaks(const void *frame)
{
    if (checks_for_leaks)
        agent->check_for_leaks(frame);
}
