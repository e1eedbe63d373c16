#include "harness/probe/allocation/allocations.h"

#include "harness/probe/allocation/state.h"

#include <sys/mman.h>

enum allocator allocator_named(const char *function)
{
    enum allocator allocator = 0;
    while (allocator < ALLOCATORS && strcmp(allocator_name(allocator), function) != 0)
        allocator++;
    return allocator;
}

bool allocations_cover(const char *function)
{
    return allocator_named(function) != ALLOCATORS;
}

void allocations_preload(const struct allocations *allocations)
{
    if (!allocations->enabled)
        return;
    const char *others = getenv("LD_PRELOAD");
    AUTO(free)
    char *all = xformat("%s%s%s", allocations->files.path, others ? ":" : "", others ? others : "");
    setenv("LD_PRELOAD", all, 1);
}

const struct stack *allocations_stack(const struct allocations *allocations, uint32_t origin)
{
    const struct origins *origins = &allocations->origins;
    return origin < origins->all.count ? origins->all.items[origin]->key.stack : NULL;
}

static void on_begin(struct probe *probe)
{
    struct allocations *allocations = allocations_of(probe);
    if (!allocations->files.shared)
        return;
    origins_make_room(&allocations->origins);
    origins_clear_counts(&allocations->origins);
}

static int on_start(struct probe *probe, struct launch *launch, struct error *err)
{
    struct allocations *allocations = allocations_of(probe);
    allocations->without_agent[0] = '\0';
    if (!allocations->enabled)
        return 0;
    call_set_add(&launch->traced, AGENT_CALL);
    const int r = allocations->files.shared ? 0 : agent_files_create(allocations, err);
    return r < 0 ? r : allocation_rules_publish(allocations, err);
}

static void on_continue(struct probe *probe)
{
    struct allocations *allocations = allocations_of(probe);
    allocations->without_agent[0] = '\0';
    if (!allocations->enabled)
        return;
    origins_clear_counts(&allocations->origins);
    allocations->files.shared->table.recording = plan_of(allocations)->recording;
}

static int on_finish(struct probe *probe, struct error *err)
{
    (void)err;
    struct allocations *allocations = allocations_of(probe);
    if (!allocations->enabled)
        return 0;
    allocation_rules_collect(allocations);
    if (plan_of(allocations)->recording)
        allocation_sites_gather(&allocations->origins, engine_sites(probe->engine));
    return 0;
}

void allocations_init(struct allocations *allocations, struct function_faults *function_faults)
{
    *allocations = (struct allocations){
        .probe = {.rank = PROBE_SERVICE,
                  .on_begin = on_begin,
                  .on_start = on_start,
                  .on_continue = on_continue,
                  .on_finish = on_finish,
                  .answers = allocations_answer,
                  .on_exec = allocations_on_exec,
                  .on_process_end = allocations_on_process_end},
        .function_faults = function_faults,
    };
}

void allocations_release(struct allocations *allocations)
{
    if (!allocations->files.shared)
        return;
    origins_release(&allocations->origins);
    munmap(allocations->files.shared, sizeof *allocations->files.shared);
    free(allocations->files.path);
    free(allocations->pins.items);
}

bool fault_is_of_an_allocator(const struct fault_spec *spec)
{
    return spec->function && allocations_cover(spec->function);
}
