#include "harness/sweep/targets.h"

#include "harness/finding/describe.h"
#include "harness/sweep/reproduce/likeness.h"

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

void site_memory_add(struct site_memory *memory, const struct site_log *log)
{
    memory->keys = memory->keys ?: json_object();
    for (const struct site *site = log->sites; site; site = site->hh.next) {
        AUTO(free) char *place = place_key(site);
        AUTO(free) char *name = name_key(site);
        json_object_set_new(memory->keys, place, json_true());
        json_object_set_new(memory->keys, name, json_true());
    }
}

void auto_site_memory(struct site_memory *memory)
{
    json_decref(STEAL(memory->keys));
}

static bool has_steady_name(const struct site *site, const struct site_memory *earlier)
{
    AUTO(free) char *name = name_key(site);
    return site->key.name_hash && site->name[0] && earlier && json_object_get(earlier->keys, name);
}

char *site_key(const struct site *site, const struct site_memory *earlier)
{
    AUTO(json)
    json_t *key = json_textf("%s %08x %s", site->call, site->id,
                             has_steady_name(site, earlier) ? site->name : "");
    return xstrdup(json_string_value(key));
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
static void aim_wish(aim_list *out, const struct program *program, const struct site *site,
                     struct fault_spec wish)
{
    if (!site_is_named_by(site, &wish) || !site_matches(site, &wish) ||
        !(is_in_scope(program, site) || wish.path || wish.site))
        return;
    const struct hazard *hazard = hazard_find(site->hazards, wish.error, site->key.facts);
    ARRAY_PUSH(*out, (struct aim){{.error = wish.error,
                                   .has_retval = wish.has_retval,
                                   .retval = wish.retval,
                                   .short_count = wish.short_count,
                                   .delay_enter = wish.delay_enter,
                                   .delay_exit = wish.delay_exit,
                                   .signal = wish.signal},
                                  wish.persist || (wish.error && hazard && hazard->reach)});
}

static aim_list aims_at(const struct program *program, const struct site *site)
{
    aim_list aims = {0};
    if (site->count > 0 && is_in_scope(program, site))
        aim_hazards(&aims, program, site);
    for (size_t i = 0; site->count > 0 && i < program->config->faults.count; i++)
        aim_wish(&aims, program, site, program->config->faults.items[i].spec);
    for (size_t i = 0; i < aims.count; i++) {
        aims.items[i].spec.subject = site->call;
        aims.items[i].spec.site = site->id;
        aims.items[i].spec.when = (struct occurrences){1, UINT64_MAX, 1};
    }
    return aims;
}

static char *format_at(struct fault_spec spec, uint64_t when)
{
    spec.has_when = true;
    spec.when = (struct occurrences){when, when, 1};
    return fault_spec_format(&spec);
}

bool site_faults(const struct program *program, const struct site *site, json_t *faults)
{
    const aim_list aims = aims_at(program, site);
    for (size_t i = 0; faults && i < aims.count; i++) {
        AUTO(free) char *text = format_at(aims.items[i].spec, site->first.at_site);
        json_array_append_new(faults, json_text(text));
    }
    free(aims.items);
    return aims.count > 0;
}

struct gathering {
    json_t *by_effect; /* lists of targets */
    json_t *by_key;
    bool every_call;
    int64_t distance; /* of the site in hand */
    json_t *site;     /* its key */
};

static void add_range(struct gathering *gathering, const struct aim *aim, uint64_t from,
                      uint64_t to)
{
    AUTO(free) char *fault = format_at(aim->spec, 1);
    AUTO(free)
    char *key =
        xformat("%" PRIx64 " %" PRIu64, hash_text(0, fault), gathering->every_call ? 0 : from);
    json_t *target = json_object_get(gathering->by_key, key);
    if (target) {
        json_set_int(target, "distance", MIN(json_int_at(target, "distance"), gathering->distance));
        json_set_int(target, "from", MIN(json_int_at(target, "from"), (int64_t)from));
        json_set_int(target, "to", MAX(json_int_at(target, "to"), (int64_t)to));
        return;
    }
    target = json_pack("{s:o,s:I,s:I,s:b}", "fault", json_exact_string(fault), "from",
                       (json_int_t)from, "to", (json_int_t)to, "persists", aim->persists);
    json_set_int(target, "distance", gathering->distance);
    json_object_set(target, "site", gathering->site);
    json_object_set_new(gathering->by_key, key, target);
    AUTO(free) char *effect = xformat("%s %d", aim->spec.subject, aim->spec.error);
    if (!json_object_get(gathering->by_effect, effect))
        json_object_set_new(gathering->by_effect, effect, json_array());
    json_array_append(json_object_get(gathering->by_effect, effect), target);
}

/* A worker looks for one crash, and meets the same stacks in run after run. */
static int64_t distance_of(const struct site *site, const json_t *known_crash)
{
    static ARRAY(int64_t) by_stack;
    while (by_stack.count <= site->key.stack->index)
        ARRAY_PUSH(by_stack, -1);
    int64_t *distance = &by_stack.items[site->key.stack->index];
    if (*distance < 0) {
        AUTO(json) json_t *stack = describe_stack(site->key.stack, NULL);
        *distance = site_distance(known_crash, stack);
    }
    /* Where two faults give the same crash, Linux is far likelier to fail a call than malloc. */
    return *distance + (starts_with(site->call, "fn/") ? UNLIKELY_FAULT : 0);
}

struct ranked {
    int64_t rank;
    size_t place;
    json_t *item;
};

static int compare_ranked(const void *left, const void *right)
{
    const struct ranked *a = left, *b = right;
    return a->rank != b->rank ? (a->rank > b->rank) - (a->rank < b->rank)
                              : (a->place > b->place) - (a->place < b->place);
}

void targets_sort(json_t *targets, const char *key)
{
    const size_t count = json_array_size(targets);
    AUTO(free) struct ranked *all = xcalloc(count + 1, sizeof *all);
    for (size_t i = 0; i < count; i++)
        all[i] = (struct ranked){json_int_at(json_array_get(targets, i), key), i,
                                 json_incref(json_array_get(targets, i))};
    qsort(all, count, sizeof *all, compare_ranked);
    for (size_t i = 0; i < count; i++)
        json_array_set_new(targets, i, all[i].item);
}

static bool add_site(struct gathering *gathering, const struct program *program,
                     const struct site *site, struct target_choice choice)
{
    const json_t *earlier = choice.earlier ? choice.earlier->keys : NULL;
    AUTO(free) char *place = place_key(site);
    if (choice.only_new && json_object_get(earlier, place))
        return false;
    const bool by_name = has_steady_name(site, choice.earlier);
    AUTO(free) char *key = site_key(site, choice.earlier);
    AUTO(json) json_t *shared_key = gathering->site = json_string(key);
    AUTO(free) char *pattern = by_name ? glob_escape(site->name) : NULL;
    const uint64_t first = by_name ? site->first.on_name : site->first.at_site;
    const uint64_t last = by_name ? site->last.on_name : site->last.at_site;
    const aim_list aims = aims_at(program, site);
    if (choice.known_crash && aims.count > 0)
        gathering->distance = distance_of(site, choice.known_crash);
    for (size_t i = 0; i < aims.count; i++) {
        struct aim *aim = &aims.items[i];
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

size_t targets_gather(json_t *targets, const struct execution *run, struct target_choice choice)
{
    AUTO(json) json_t *by_effect = json_object();
    AUTO(json) json_t *by_key = json_object();
    struct gathering gathering = {by_effect, by_key,
                                  .every_call = run->program->config->every_call};
    size_t sites = 0;
    /* Functions come last: they have the most sites, and a --budget should not go to them alone. */
    for (int functions = 0; functions < 2; functions++)
        for (const struct site *site = engine_sites(run->engine)->sites; site; site = site->hh.next)
            if (starts_with(site->call, "fn/") == functions)
                sites += add_site(&gathering, run->program, site, choice);
    const char *effect = NULL;
    json_t *list = NULL;
    json_object_foreach(by_effect, effect, list)
        json_array_extend(targets, list);
    if (choice.known_crash)
        targets_sort(targets, "distance");
    return sites;
}

char *target_fault(const json_t *target, int64_t when, bool persist)
{
    AUTO(text) struct text text = {0};
    AUTO(fault_spec) struct fault_spec spec = {0};
    json_read_exact(json_object_get(target, "fault"), &text);
    fault_spec_parse(text_string(&text), &spec, NULL);
    spec.persist = persist;
    return format_at(spec, (uint64_t)when);
}
