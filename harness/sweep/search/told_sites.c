/* A worker describes each site once, for the result's "site_list". */
#include "harness/campaign/site_map.h"
#include "harness/sweep/search/jobs.h"

/* So that the worker never holds the stacks of all. */
enum { SITES_IN_A_MESSAGE = 256 };

/* Sites that no fault can tell apart have one key, and count as one. */
static counter_map count_calls(const struct sweep *sweep, const target_list *targets)
{
    counter_map calls = {0};
    for (EACH_ITEM(target, *targets))
        if (!key_set_has(&sweep->sites_told, target->site))
            counters_add(&calls, target->site, 0);
    for (const struct site *site = engine_sites(sweep->trial.run.engine)->sites;
         site && calls.keys.count > 0; site = site->hh.next) {
        AUTO(free) char *key = site_key(site, &sweep->trial.plain_sites);
        if (key_set_has(&calls.keys, key) && site_has_faults(&sweep->program, site))
            counters_add(&calls, key, (int64_t)site->count);
    }
    return calls;
}

/* What the record holds already goes with them. */
void sweep_tell_sites(struct sweep *sweep, const target_list *targets)
{
    AUTO(counter_map) counter_map calls = count_calls(sweep, targets);
    struct site_news *news = &sweep->record.seen.sites;
    size_t left = calls.keys.count;
    for (const struct site *site = engine_sites(sweep->trial.run.engine)->sites; site && left > 0;
         site = site->hh.next) {
        AUTO(free) char *key = site_key(site, &sweep->trial.plain_sites);
        if (!key_set_has(&calls.keys, key) || !site_has_faults(&sweep->program, site) ||
            !key_set_add(&sweep->sites_told, key))
            continue;
        struct site_entry entry = site_entry_of(site, NULL);
        entry.count = counters_get(&calls, key);
        site_news_describe(news, key, entry);
        if (--left == 0 || news->sites.keys.count >= SITES_IN_A_MESSAGE)
            worker_tell(sweep->trial.run.worker, sweep->task);
    }
}
