#include "inject/fault/sites.h"

#include "inject/fault/injector.h"

#include <errno.h>
#include <fnmatch.h>

struct site_counter {
    uint64_t key;
    uint64_t value;
    UT_hash_handle hh;
};

enum counter_kind { CALLS_AT_SITE, CALLS_ON_NAME, NAMES_AT_SITE };

static uint64_t *counter(struct site_log *log, const uint64_t parts[5], bool create)
{
    const uint64_t key = XXH3_64bits(parts, 5 * sizeof *parts);
    struct site_counter *found = NULL;
    HASH_FIND(hh, log->counters, &key, sizeof key, found);
    if (!found && create) {
        found = xcalloc(1, sizeof *found);
        found->key = key;
        HASH_ADD(hh, log->counters, key, sizeof key, found);
    }
    return found ? &found->value : NULL;
}

static struct site *find_or_add(struct site_log *log, const struct site_key *key, struct call *call)
{
    struct site *site = NULL;
    HASH_FIND(hh, log->sites, key, sizeof *key, site);
    if (site)
        return site;
    const char *process = call->thread->process->family.name;
    site = xcalloc(1, sizeof *site);
    *site = (struct site){
        .key = *key,
        .id = call_site(call),
        .call = call_title(call),
        .name = xstrdup(call_object(call)->name),
        .program = xstrdup(process_program(call->thread->process)),
        .process = process[0] ? xstrdup(process) : NULL,
        .hazards = call->row ? call->row->hazards : NULL,
    };
    HASH_ADD(hh, log->sites, key, sizeof *key, site);
    return site;
}

void site_log_enter(struct site_log *log, struct call *call, int step, enum site_interest interest)
{
    const uint64_t process = hash_text(0, call->thread->process->family.name);
    uint64_t parts[5] = {CALLS_AT_SITE, (uint64_t)call->number, (uint64_t)step,
                         call_site(call) ^ process};
    struct occurrence now = {.at_site = ++*counter(log, parts, true)};
    if (interest == SITE_IGNORED)
        return;

    parts[0] = NAMES_AT_SITE;
    uint64_t *names = counter(log, parts, true);
    parts[0] = CALLS_ON_NAME;
    parts[4] = hash_text(0, call_object(call)->name);
    uint64_t *on_name = counter(log, parts, *names < NAMES_PER_STACK);
    if (on_name) {
        *names += *on_name == 0;
        now.on_name = ++*on_name;
    }
    const struct site_key key = {
        call_stack(call), on_name ? parts[4] : 0, call->number, step, call_facts(call), process};
    struct thread *thread = call->thread;
    thread->site = find_or_add(log, &key, call);
    thread->site->in_scope = interest == SITE_IN_SCOPE;
    thread->site_occurrence[0] = now.at_site;
    thread->site_occurrence[1] = now.on_name;
    thread->wants_return = true;
}

void site_log_function(struct site_log *log, struct call *call, int step,
                       enum site_interest interest)
{
    const uint64_t parts[5] = {CALLS_AT_SITE, (uint64_t)call->number, (uint64_t)step,
                               call_site(call)};
    const uint64_t now = ++*counter(log, parts, true);
    if (interest == SITE_IGNORED)
        return;
    const struct site_key key = {.stack = call_stack(call), .number = call->number, .step = step};
    struct site *site = find_or_add(log, &key, call);
    site->in_scope = interest == SITE_IN_SCOPE;
    site->last = (struct occurrence){.at_site = now, .on_name = now};
    if (site->count++ == 0)
        site->first = site->last;
}

void site_log_return(struct thread *thread)
{
    const int64_t result = registers_result(&thread->registers);
    if (!thread->site || result_is_restart(result))
        return;
    struct site *site = STEAL(thread->site);
    if (result < 0 && result != -EINPROGRESS)
        return;
    site->last =
        (struct occurrence){thread->site_occurrence[0], thread->site_occurrence[1], result};
    if (site->count++ == 0)
        site->first = site->last;
}

bool site_matches(const struct site *site, const struct fault_spec *spec)
{
    return (!spec->site || spec->site == site->id) &&
           (!spec->path || file_name_matches(spec->path, site->name)) &&
           (!spec->program || fnmatch(spec->program, site->program, 0) == 0) &&
           process_name_matches(spec, site->process) &&
           (!spec->in || stack_has_function(site->key.stack, spec->in)) &&
           (!spec->module || stack_has_module(site->key.stack, spec->module));
}

bool site_is_named_by(const struct site *site, const struct fault_spec *spec)
{
    return spec->function
               ? strcmp(site->call, spec->subject) == 0
               : !starts_with(site->call, "fn/") && call_set_has(&spec->calls, site->key.number);
}

static void site_free(struct site *site)
{
    free(site->call);
    free(site->name);
    free(site->program);
    free(site->process);
    free(site);
}

void site_log_clear(struct site_log *log)
{
    HASH_RELEASE(log->sites, site_free);
    HASH_RELEASE(log->counters, free);
}
