/* A worker describes each site once, for the result's "site_list". */
#include "harness/campaign/site_map.h"
#include "harness/sweep/jobs.h"

/* So that the worker never holds the stacks of all. */
enum { SITES_IN_A_MESSAGE = 256 };

/* Sites that no fault can tell apart have one key, and count as one. */
static json_t *count_calls(const struct sweep *sweep, const json_t *targets)
{
    json_t *calls = json_object();
    for (size_t i = 0; i < json_array_size(targets); i++) {
        const char *key = json_string_at(json_array_get(targets, i), "site");
        if (!json_object_get(sweep->sites_told, key))
            json_set_int(calls, key, 0);
    }
    for (const struct site *site =
             json_object_size(calls) ? engine_sites(sweep->worker->engine)->sites : NULL;
         site; site = site->hh.next) {
        AUTO(free) char *key = site_key(site, &sweep->plain_sites);
        if (json_object_get(calls, key) && site_faults(&sweep->program, site, NULL))
            json_count(calls, key, (int64_t)site->count);
    }
    return calls;
}

void sweep_tell_sites(struct sweep *sweep, const json_t *targets)
{
    sweep->sites_told = sweep->sites_told ?: json_object();
    AUTO(json) json_t *calls = count_calls(sweep, targets);
    AUTO(json) json_t *sites = json_object();
    for (const struct site *site = engine_sites(sweep->worker->engine)->sites;
         site && json_object_size(calls) > 0; site = site->hh.next) {
        AUTO(free) char *key = site_key(site, &sweep->plain_sites);
        if (!json_object_get(calls, key) || !site_faults(&sweep->program, site, NULL))
            continue;
        json_t *entry = site_describe(site, NULL);
        json_object_set(entry, "count", json_object_get(calls, key));
        json_object_set_new(sites, key, entry);
        json_object_set_new(sweep->sites_told, key, json_true());
        json_object_del(calls, key);
        if (json_object_size(sites) < SITES_IN_A_MESSAGE && json_object_size(calls) > 0)
            continue;
        worker_tell(sweep->worker, json_pack("{s:O}", "sites", sites));
        json_object_clear(sites);
    }
}
