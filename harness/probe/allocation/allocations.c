#include "harness/probe/allocation/allocations.h"

#include "harness/probe/allocation/sites.h"
#include "harness/probe/allocation/state.h"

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

void allocations_preload(const struct engine *engine)
{
    if (!engine->plan->allocations)
        return;
    const char *others = getenv("LD_PRELOAD");
    AUTO(free)
    char *all =
        xformat("%s%s%s", engine->allocations->files.path, others ? ":" : "", others ? others : "");
    setenv("LD_PRELOAD", all, 1);
}

const char *allocations_agent_path(const struct engine *engine)
{
    return engine->allocations->files.path;
}

const struct stack *allocations_stack(const struct engine *engine, uint32_t origin)
{
    const struct origins *origins = &engine->allocations->origins;
    return origin < origins->all.count ? origins->all.items[origin]->key.stack : NULL;
}

static int create(struct engine *engine, struct error *err)
{
    struct agent_files files;
    const int r = agent_files_create(sandbox_harness_directory(engine->sandbox), &files, err);
    if (r < 0)
        return r;
    engine->allocations = xmalloc(sizeof *engine->allocations);
    *engine->allocations = (struct allocations){.files = files, .origins.shared = files.shared};
    return 0;
}

int allocations_start_run(struct engine *engine, struct error *err)
{
    if (!engine->plan->allocations)
        return 0;
    const int r = engine->allocations ? 0 : create(engine, err);
    return r < 0 ? r : allocation_rules_publish(engine, err);
}

void allocations_continue_run(struct engine *engine)
{
    if (!engine->plan->allocations)
        return;
    origins_clear_counts(&engine->allocations->origins);
    engine->allocations->files.shared->table.recording = engine->plan->recording;
}

void allocations_finish_run(struct engine *engine)
{
    struct allocations *allocations = engine->allocations;
    if (!engine->plan->allocations || !allocations)
        return;
    allocation_rules_collect(engine);
    if (engine->plan->recording)
        allocation_sites_gather(&allocations->origins, &engine->sites);
}

void allocations_reset(struct allocations *allocations)
{
    if (!allocations)
        return;
    origins_make_room(&allocations->origins);
    origins_clear_counts(&allocations->origins);
}

void allocations_free(struct allocations *allocations)
{
    if (!allocations)
        return;
    origins_release(&allocations->origins);
    agent_files_release(&allocations->files);
    free(allocations->pins.items);
    free(allocations);
}

bool fault_is_of_an_allocator(const struct fault_spec *spec)
{
    return spec->function && allocations_cover(spec->function);
}
