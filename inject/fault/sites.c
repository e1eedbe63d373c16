#include "inject/fault/sites.h"

#include "inject/fault/injector.h"

#include <errno.h>
#include <fnmatch.h>

/* Without padding, as it is compared as bytes. */
struct counter_key {
    enum { CALLS_AT_SITE, CALLS_ON_NAME, NAMES_AT_SITE } kind;
    int32_t step;
    int64_t number;
    uint64_t site, name;
};

struct site *site_log_at(struct site_log *log, const struct site_key *key)
{
    struct site *site = NULL;
    HASH_FIND(hh, log->sites, key, sizeof *key, site);
    if (!site) {
        site = xcalloc(1, sizeof *site);
        site->key = *key;
        HASH_ADD(hh, log->sites, key, sizeof *key, site);
    }
    return site;
}

static struct site *site_of(struct site_log *log, const struct site_key *key, struct call *call,
                            enum site_interest interest)
{
    struct site *site = site_log_at(log, key);
    site->in_scope = interest == SITE_IN_SCOPE;
    if (site->call)
        return site;
    const char *process = call->thread->process->family.name;
    site->id = call_site(call);
    site->call = call_title(call);
    site->name = xstrdup(call_object(call)->name);
    site->program = xstrdup(process_program(call->thread->process));
    site->process = process[0] ? xstrdup(process) : NULL;
    site->hazards = call->row ? call->row->hazards : NULL;
    return site;
}

static void count_occurrence(struct site *site, struct occurrence occurrence)
{
    site->last = occurrence;
    if (site->count++ == 0)
        site->first = occurrence;
}

void site_log_enter(struct site_log *log, struct call *call, int step, enum site_interest interest)
{
    const uint64_t process = hash_text(0, call->thread->process->family.name);
    struct counter_key counter = {CALLS_AT_SITE, step, call->number,
                                  .site = call_site(call) ^ process};
    struct thread *thread = call->thread;
    const uint64_t at_site = ++*number_at(&log->counters, &counter, sizeof counter);
    if (interest == SITE_IGNORED)
        return;

    counter.kind = NAMES_AT_SITE;
    uint64_t *names = number_at(&log->counters, &counter, sizeof counter);
    counter.kind = CALLS_ON_NAME;
    counter.name = hash_text(0, call_object(call)->name);
    uint64_t *on_name = *names < NAMES_PER_STACK
                            ? number_at(&log->counters, &counter, sizeof counter)
                            : number_find(log->counters, &counter, sizeof counter);
    if (on_name && ++*on_name == 1)
        ++*names;

    const struct site_key key = {call_stack(call), on_name ? counter.name : 0,
                                 call->number,     step,
                                 call_facts(call), process};
    thread->site = site_of(log, &key, call, interest);
    thread->site_occurrence[0] = at_site;
    thread->site_occurrence[1] = on_name ? *on_name : 0;
    thread->wants_return = true;
}

void site_log_function(struct site_log *log, struct call *call, int step,
                       enum site_interest interest)
{
    const struct counter_key counter = {CALLS_AT_SITE, step, call->number, .site = call_site(call)};
    const uint64_t now = ++*number_at(&log->counters, &counter, sizeof counter);
    if (interest == SITE_IGNORED)
        return;
    const struct site_key key = {.stack = call_stack(call), .number = call->number, .step = step};
    count_occurrence(site_of(log, &key, call, interest),
                     (struct occurrence){.at_site = now, .on_name = now});
}

void site_log_return(struct thread *thread)
{
    const int64_t result = registers_result(&thread->registers);
    if (!thread->site || result_is_restart(result))
        return;
    struct site *site = STEAL(thread->site);
    if (result >= 0 || result == -EINPROGRESS)
        count_occurrence(site, (struct occurrence){thread->site_occurrence[0],
                                                   thread->site_occurrence[1], result});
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
