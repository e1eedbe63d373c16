#include "inject/variable/inspector.h"

#include "inject/process/remote.h"
#include "inject/stack/space.h"
#include "inject/variable/route.h"
#include "inject/variable/snapshot.h"

#include <errno.h>

enum { MOST_KNOWN_ROUTES = 4096 }; /* a model may build a new expression for each reading */

struct known_route {
    uint64_t key; /* of the expression and the scope */
    struct route route;
    UT_hash_handle hh;
};

struct inspector {
    catalog_list catalogs;
    struct known_route *routes;
};

struct batch {
    struct snapshot snapshot;
    struct name_scope scope;
    struct reading *readings;
    const struct route **routes; /* NULL where the reading has failed already */
    size_t count;
};

struct inspector *inspector_new(void)
{
    return xcalloc(1, sizeof(struct inspector));
}

static void release_route(struct known_route *known)
{
    route_clear(&known->route);
    free(known);
}

void inspector_free(struct inspector *inspector)
{
    if (!inspector)
        return;
    HASH_RELEASE(inspector->routes, release_route);
    for (EACH_ITEM(catalog, inspector->catalogs)) {
        types_release(*catalog);
        catalog_free(*catalog);
    }
    free(inspector->catalogs.items);
    free(inspector);
}

size_t inspector_modules_loaded(const struct inspector *inspector)
{
    return inspector->catalogs.count;
}

void reading_clear(struct reading *reading)
{
    free(reading->problem);
    value_clear(&reading->value);
    *reading = (struct reading){.expression = reading->expression};
}

static void fail(struct reading *reading, int result, const char *problem)
{
    reading_clear(reading);
    reading->result = result;
    reading->problem = xstrdup(problem);
}

static struct known_route *find_known(const struct inspector *inspector,
                                      const struct name_scope *scope, const char *expression)
{
    const uint64_t key = hash_text(scope->identity, expression);
    struct known_route *known = NULL;
    HASH_FIND(hh, inspector->routes, &key, sizeof key, known);
    return known;
}

static const struct route *route_for(struct inspector *inspector, const struct name_scope *scope,
                                     struct reading *reading)
{
    struct known_route *known = find_known(inspector, scope, reading->expression);
    if (known)
        return &known->route;
    known = xcalloc(1, sizeof *known);
    struct error err;
    const int r = route_compile(scope, reading->expression, &known->route, &err);
    if (r < 0) {
        fail(reading, r, err.message);
        release_route(known);
        return NULL;
    }
    known->key = hash_text(scope->identity, reading->expression);
    HASH_ADD(hh, inspector->routes, key, sizeof known->key, known);
    return &known->route;
}

int inspector_prepare(struct inspector *inspector, struct address_space *space, pid_t tid,
                      const char *expression, struct error *err)
{
    AUTO(name_scope) struct name_scope scope = {.catalogs = &inspector->catalogs, .tid = tid};
    name_scope_list(&scope, space);
    /* Whoever tries to trace a process that shows us nothing will learn why. */
    struct reading reading = {.expression = expression};
    if (scope.modules.count == 0 || route_for(inspector, &scope, &reading))
        return 0;
    const int r = error_set(err, reading.result, "%s", reading.problem);
    reading_clear(&reading);
    return r;
}

static void take_readings(struct snapshot *snapshot)
{
    struct batch *batch = CONTAINER_OF(snapshot, struct batch, snapshot);
    for (size_t i = 0; i < batch->count; i++) {
        struct reading *reading = &batch->readings[i];
        if (!batch->routes[i])
            continue;
        reading_clear(reading);
        struct error err;
        const int r = route_follow(batch->routes[i], &batch->scope, &reading->value, &err);
        if (r < 0)
            fail(reading, r, err.message);
    }
}

/* The first may have ended before the others. 0 if all have. */
static pid_t living_thread(const struct tracer *tracer, const struct process *process)
{
    for (EACH_THREAD(thread, tracer))
        if (thread->process == process && !procfs_is_exiting(thread->tid))
            return thread->tid;
    return 0;
}

static bool can_read_memory(const struct name_scope *scope)
{
    char byte = 0;
    return scope->modules.count > 0 &&
           remote_read(scope->tid, scope->modules.items[0].code, &byte, 1) == 1;
}

/* Libraries come and go unseen, so the last listing serves only for the program's own variables. */
static void list_modules(const struct inspector *inspector, struct address_space *space,
                         struct batch *batch)
{
    const bool is_fresh = space->mappings.count == 0;
    name_scope_list(&batch->scope, space);
    for (size_t i = 0; !is_fresh && i < batch->count; i++) {
        const struct known_route *known =
            find_known(inspector, &batch->scope, batch->readings[i].expression);
        if (!known || known->route.start.module > 0) {
            address_space_forget(space);
            name_scope_list(&batch->scope, space);
            return;
        }
    }
}

/* Returns false if the thread that it read through has ended meanwhile. */
static bool read_process(struct inspector *inspector, const struct tracer *tracer,
                         const struct process *process, struct batch *batch)
{
    list_modules(inspector, process->space, batch);
    for (size_t i = 0; i < batch->count; i++) {
        reading_clear(&batch->readings[i]);
        batch->routes[i] = batch->scope.modules.count > 0
                               ? route_for(inspector, &batch->scope, &batch->readings[i])
                               : NULL;
    }
    /* Where process_vm_readv is forbidden, only a stopped thread can be read through. */
    const bool readable = can_read_memory(&batch->scope);
    snapshot_at_rest(tracer, process, !readable, &batch->snapshot);
    if (!readable && !can_read_memory(&batch->scope))
        for (size_t i = 0; i < batch->count; i++)
            fail(&batch->readings[i], -EACCES,
                 "the memory of the process cannot be read\n  it may have changed its user, or "
                 "cleared PR_SET_DUMPABLE");
    for (size_t i = 0; i < batch->count; i++)
        if (batch->readings[i].result < 0)
            return !procfs_is_exiting(batch->scope.tid);
    return true;
}

void inspector_read(struct inspector *inspector, const struct tracer *tracer,
                    const struct process *process, struct reading *readings, size_t count)
{
    if (HASH_COUNT(inspector->routes) >= MOST_KNOWN_ROUTES)
        HASH_RELEASE(inspector->routes, release_route);
    AUTO(free) const struct route **routes = xcalloc(count + 1, sizeof *routes);
    struct batch batch = {
        {take_readings}, {.catalogs = &inspector->catalogs}, readings, routes, count};
    do
        batch.scope.tid = living_thread(tracer, process);
    while (batch.scope.tid && !read_process(inspector, tracer, process, &batch));
    for (size_t i = 0; !batch.scope.tid && i < count; i++)
        fail(&readings[i], -ESRCH, "the process has ended");
    auto_name_scope(&batch.scope);
}
