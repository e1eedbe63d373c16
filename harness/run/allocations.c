#include "harness/run/allocations.h"

#include "harness/run/engine.h"

static const char *const allocator_names[] = {"malloc",       "calloc",         "realloc",
                                              "reallocarray", "posix_memalign", "aligned_alloc",
                                              "memalign",     "valloc"};

bool allocations_cover(const char *function)
{
    for (size_t i = 0; i < COUNT_OF(allocator_names); i++)
        if (strcmp(allocator_names[i], function) == 0)
            return true;
    return false;
}

void allocations_preload(const struct engine *engine)
{
    if (!engine->plan->allocations || !engine->agent_path)
        return;
    const char *others = getenv("LD_PRELOAD");
    AUTO(free) char *all = xformat("%s%s%s", engine->agent_path, others ? ":" : "", others ?: "");
    setenv("LD_PRELOAD", all, 1);
}
