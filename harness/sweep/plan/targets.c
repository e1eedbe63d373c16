#include "harness/sweep/plan/targets.h"

#include "harness/base/sort.h"
#include "harness/finding/describe.h"

#include <inttypes.h>
#include <sys/param.h>

typedef ARRAY(struct aim {
    struct fault_spec spec; /* borrows its strings */
    bool persists;
}) aim_list;

unsigned sweep_classes(const struct config *config)
{
    if (config->has_classes || config->faults.count > 0)
        return config->classes;
    return CLASS_IO | CLASS_ALLOC | CLASS_PROC | CLASS_NET;
}

bool sweep_fails_allocations(const struct config *config)
{
    return fault_list_count(&config->faults, fault_is_of_an_allocator) > 0 ||
           sweep_classes(config) & CLASS_ALLOC;
}

static char *place_key(const struct site *site)
{
    return xformat("%s %zu", site->call, site->key.stack->index);
}

static char *name_key(const struct site *site)
{
    return xformat("name %" PRIx64, site->key.name_hash);
}

void sites_remember(struct key_set *earlier, const struct site_log *log)
{
    for (const struct site *site = log->sites; site; site = site->hh.next) {
        AUTO(free) char *place = place_key(site);
        AUTO(free) char *name = name_key(site);
        key_set_add(earlier, place);
        key_set_add(earlier, name);
    }
}

static bool has_steady_name(const struct site *site, const struct key_set *earlier)
{
    AUTO(free) char *name = name_key(site);
    return site->key.name_hash && site->name[0] && key_set_has(earlier, name);
}

char *site_key(const struct site *site, const struct key_set *earlier)
{
    return xformat("%s %08x %s", site->call, site->id,
                   has_steady_name(site, earlier) ? site->name : "");
}

static bool is_in_scope(const struct program *program, const struct site *site)
{
    return starts_with(site->call, "fn/") ? scope_has_site(&program->scope, site) : site->in_scope;
}

static void aim_hazards(aim_list *out, const struct program *program, const struct site *site)
{
    const unsigned classes = sweep_classes(program->config);
    for (const struct hazard *hazard = site->hazards; hazard && hazard->fault_class; hazard++)
        if (hazard->fault_class & classes && !(hazard->needs & ~site->key.facts) &&
            (hazard->error || MAX(site->first.transferred, site->last.transferred) > 1))
            ARRAY_PUSH(*out, (struct aim){{.error = hazard->error, .short_count = !hazard->error},
                                          hazard->reach != NEVER_PERSISTS});
}

/* A fault that names a path reaches it wherever it is; the others keep to the scope. */
static void aim_given_fault(aim_list *out, const struct program *program, const struct site *site,
                            struct fault_spec given)
{
    if (!site_is_named_by(site, &given) || !site_matches(site, &given) ||
        !(is_in_scope(program, site) || given.path || given.site))
        return;
    const struct hazard *hazard = hazard_find(site->hazards, given.error, site->key.facts);
    ARRAY_PUSH(*out, (struct aim){{.error = given.error,
                                   .has_retval = given.has_retval,
                                   .retval = given.retval,
                                   .short_count = given.short_count,
                                   .delay_enter = given.delay_enter,
                                   .delay_exit = given.delay_exit,
                                   .signal = given.signal},
                                  given.persist || (given.error && hazard && hazard->reach)});
}

static aim_list aims_at(const struct program *program, const struct site *site)
{
    aim_list aims = {0};
    if (site->count > 0 && is_in_scope(program, site))
        aim_hazards(&aims, program, site);
    for (size_t i = 0; site->count > 0 && i < program->config->faults.count; i++)
        aim_given_fault(&aims, program, site, program->config->faults.items[i].spec);
    for (EACH_ITEM(aim, aims)) {
        aim->spec.subject = site->call;
        aim->spec.site = site->id;
        aim->spec.when = (struct occurrences){1, UINT64_MAX, 1};
    }
    return aims;
}

static struct fault_spec aimed_at(struct fault_spec spec, uint64_t when)
{
    spec.has_when = true;
    spec.when = (struct occurrences){when, when, 1};
    return spec;
}

bool site_has_faults(const struct program *program, const struct site *site)
{
    const aim_list aims = aims_at(program, site);
    free(aims.items);
    return aims.count > 0;
}

bool site_list_entry(const struct program *program, const struct site *site, bool whole_stack,
                     struct site_entry *out)
{
    const aim_list aims = aims_at(program, site);
    if (aims.count == 0)
        return false;
    *out = site_entry_of(site, NULL);
    if (whole_stack) {
        auto_named_stack(&out->stack);
        out->stack = named_stack_of(site->key.stack, NULL);
    }
    for (EACH_ITEM(aim, aims)) {
        const struct fault_spec spec = aimed_at(aim->spec, site->first.at_site);
        ARRAY_PUSH(out->faults, fault_spec_format(&spec));
    }
    free(aims.items);
    return true;
}

struct gathering {
    MAP(target_list) by_effect;
    counter_map places; /* of each target in its list, from 1 */
    bool every_call;
    int64_t distance; /* of the site in hand */
    const char *site; /* its key */
};

static void add_range(struct gathering *gathering, const struct aim *aim, uint64_t from,
                      uint64_t to)
{
    const struct fault_spec spec = aimed_at(aim->spec, 1);
    AUTO(free) char *fault = fault_spec_format(&spec);
    AUTO(free)
    char *key =
        xformat("%" PRIx64 " %" PRIu64, hash_text(0, fault), gathering->every_call ? 0 : from);
    AUTO(free) char *effect = xformat("%s %d", spec.subject, spec.error);
    target_list *list = MAP_AT(gathering->by_effect, effect);
    int64_t *place = MAP_AT(gathering->places, key);
    if (*place == 0) {
        ARRAY_PUSH(*list, (struct target){.fault = fault_spec_copy(&spec),
                                          .from = (int64_t)from,
                                          .persists = aim->persists,
                                          .site = xstrdup(gathering->site),
                                          .distance = gathering->distance});
        *place = (int64_t)list->count;
    }
    struct target *target = &list->items[*place - 1];
    target->distance = MIN(target->distance, gathering->distance);
    target->from = MIN(target->from, (int64_t)from);
    target->to = MAX(target->to, (int64_t)to);
}

/* A worker looks for one crash, and meets the same stacks in run after run. */
static int64_t distance_of(const struct site *site, const struct known_crash *known_crash)
{
    static ARRAY(int64_t) by_stack;
    while (by_stack.count <= site->key.stack->index)
        ARRAY_PUSH(by_stack, -1);
    int64_t *distance = &by_stack.items[site->key.stack->index];
    if (*distance < 0) {
        AUTO(named_stack) named_stack stack = named_stack_of(site->key.stack, NULL);
        *distance = site_distance(known_crash, &stack);
    }
    /* Where two faults give the same crash, Linux is far likelier to fail a call than malloc. */
    return *distance + (starts_with(site->call, "fn/") ? UNLIKELY_FAULT : 0);
}

static bool add_site(struct gathering *gathering, const struct program_trial *trial,
                     const struct site *site, bool only_new)
{
    AUTO(free) char *place = place_key(site);
    if (only_new && key_set_has(&trial->plain_sites, place))
        return false;
    const bool by_name = has_steady_name(site, &trial->plain_sites);
    AUTO(free) char *key = site_key(site, &trial->plain_sites);
    gathering->site = key;
    AUTO(free) char *pattern = by_name ? glob_escape(site->name) : NULL;
    const uint64_t first = by_name ? site->first.on_name : site->first.at_site;
    const uint64_t last = by_name ? site->last.on_name : site->last.at_site;
    const aim_list aims = aims_at(trial->run.program, site);
    if (trial->known_crash && aims.count > 0)
        gathering->distance = distance_of(site, trial->known_crash);
    for (EACH_ITEM(aim, aims)) {
        const bool is_short = aim->spec.short_count > 0;
        aim->spec.path = pattern;
        if (gathering->every_call)
            add_range(gathering, aim, MIN(first, last), MAX(first, last));
        if (!gathering->every_call && (!is_short || site->first.transferred > 1))
            add_range(gathering, aim, first, first);
        if (!gathering->every_call && (!is_short || site->last.transferred > 1))
            add_range(gathering, aim, last, last);
    }
    free(aims.items);
    return aims.count > 0;
}

size_t targets_gather(target_list *targets, const struct program_trial *trial, bool only_new)
{
    const struct execution *run = &trial->run;
    struct gathering gathering = {.every_call = run->config->every_call};
    size_t sites = 0;
    /* Functions come last: they have the most sites, and a --budget should not go to them alone. */
    for (int functions = 0; functions < 2; functions++)
        for (const struct site *site = engine_sites(run->engine)->sites; site; site = site->hh.next)
            if (starts_with(site->call, "fn/") == functions)
                sites += add_site(&gathering, trial, site, only_new);
    for (EACH_VALUE(list, gathering.by_effect)) {
        for (EACH_ITEM(target, *list))
            ARRAY_PUSH(*targets, *target);
        free(list->items);
    }
    MAP_FREE(gathering.by_effect);
    auto_counter_map(&gathering.places);
    if (trial->known_crash)
        ARRAY_SORT_BY(*targets, distance);
    return sites;
}

struct fault_spec target_fault(const struct target *target, int64_t when, bool persist)
{
    struct fault_spec spec = aimed_at(target->fault, (uint64_t)when);
    spec.persist = persist;
    return spec;
}
