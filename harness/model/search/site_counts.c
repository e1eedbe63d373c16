/* In a model's worker: what happens at each site, as campaign/site_map.h wants it told. */
#include "harness/model/search/case_search.h"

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

void sites_count_offer(struct trial *trial, const struct site *site, struct site_news *news)
{
    const struct key key = key_of(site->call, site->key.stack);
    const struct key alias = alias_of(site->call, site->id);
    if (!key_set_has(&trial->sites_told.keys, alias.text)) {
        struct site_entry entry = site_entry_of(site, RUNNER_BOUNDARY);
        entry.count = 0;
        site_news_describe(news, key.text, entry);
        *MAP_AT(trial->sites_told, alias.text) = xstrdup(key.text);
    }
    site_news_count(news, key.text, (struct site_counts){.count = (int64_t)site->count});
}

void sites_count_faults(const struct trial *trial, struct site_news *news)
{
    const struct injector *injector = engine_injector(trial->worker->engine);
    for (EACH_ITEM(firing, injector->firings))
        if (firing->is_first)
            site_news_count(news, key_of(firing->call, firing->stack).text,
                            (struct site_counts){.tried = 1});
    for (EACH_ITEM(rule, injector->rules)) {
        if (rule->fired)
            continue;
        char *const *key =
            MAP_FIND(trial->sites_told, alias_of(rule->spec.subject, rule->spec.site).text);
        if (key)
            site_news_count(news, *key, (struct site_counts){.missed = 1});
    }
}

text_list sites_struck(const struct trial *trial)
{
    text_list keys = {0};
    for (EACH_ITEM(firing, engine_injector(trial->worker->engine)->firings))
        if (firing->is_first)
            ARRAY_PUSH(keys, xstrdup(key_of(firing->call, firing->stack).text));
    return keys;
}
