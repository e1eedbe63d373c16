#include "harness/model/search/site_counts.h"

#include "harness/campaign/site_map.h"

#include <stdio.h>

struct key {
    char text[96];
};

/* A firing knows its stack, and not its site. */
static struct key key_of(const char *call, const struct stack *stack)
{
    struct key key;
    snprintf(key.text, sizeof key.text, "%.80s %08x", call, stack ? stack_signature(stack) : 0);
    return key;
}

/* A fault that never fired knows its site, and not its stack. */
static struct key alias_of(const char *call, uint32_t site)
{
    struct key key;
    snprintf(key.text, sizeof key.text, "%.80s at %08x", call, site);
    return key;
}

void sites_count_offer(struct trial *trial, const struct site *site, json_t *message)
{
    const struct key key = key_of(site->call, site->key.stack);
    const struct key alias = alias_of(site->call, site->id);
    trial->sites_told = trial->sites_told ?: json_object();
    if (!json_object_get(trial->sites_told, alias.text)) {
        json_t *entry = site_describe(site, RUNNER_BOUNDARY);
        json_set_int(entry, "count", 0);
        json_object_set_new(json_object_in(message, "sites"), key.text, entry);
        json_object_set_new(trial->sites_told, alias.text, json_string(key.text));
    }
    site_count(message, key.text, "count", (int64_t)site->count);
}

void sites_count_faults(const struct trial *trial, json_t *message)
{
    const struct injector *injector = engine_injector(trial->worker->engine);
    for (size_t i = 0; i < injector->firings.count; i++) {
        const struct firing *firing = &injector->firings.items[i];
        if (firing->is_first)
            site_count(message, key_of(firing->call, firing->stack).text, "tried", 1);
    }
    for (size_t i = 0; i < injector->rules.count; i++) {
        const struct rule *rule = &injector->rules.items[i];
        if (rule->fired == 0 && rule->spec.subject)
            site_count(message,
                       json_string_at(trial->sites_told,
                                      alias_of(rule->spec.subject, rule->spec.site).text),
                       "missed", 1);
    }
}

json_t *sites_struck(const struct trial *trial)
{
    const struct injector *injector = engine_injector(trial->worker->engine);
    json_t *keys = json_array();
    for (size_t i = 0; i < injector->firings.count; i++) {
        const struct firing *firing = &injector->firings.items[i];
        if (firing->is_first)
            json_array_append_new(keys, json_string(key_of(firing->call, firing->stack).text));
    }
    return keys;
}
