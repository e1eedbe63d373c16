#include "tests/support/campaigns.h"

#include "harness/base/json.h"
#include "tests/support/test.h"

const struct sample_campaign sample_campaigns[SAMPLE_CAMPAIGNS] = {
    {"mishap sweep --faults io --every-call", "-- converting move-ignoring-write in b c", 1,
     "tried"},
    {"mishap sweep --faults io --depth 2", "-- reacting recovery-segv", 1, "tried"},
    {"mishap sweep --faults kill,power --cases 60", "-- converting rewrite in b c", 1, "tried"},
    {"mishap sweep --faults io,power", "-- converting sync-ignoring-failure in b", 1, "tried"},
    {"mishap sweep --faults io --depth 2", "-- converting copy-or-try-again in", 0, "tried"},
    {"shelf --cases 150 --steps 10", "", 0, "cases"},
    {"reusable --cases 4000", "", 0, "cases"},
    {"reusable --cases 40 --steps 8 --parallel 2", "", 0, "cases"},
    {"pool_model --set bug=dead-idle-worker", "", 1, "shrinking"},
    {"sqlite_model --cases 8 --steps 12", "", 0, "cases"},
};

struct ran campaign_run(const struct sample_campaign *campaign, const char *format, ...)
{
    AUTO(text) struct text options = {0};
    va_list args;
    va_start(args, format);
    text_vformat(&options, format, args);
    va_end(args);
    return sh("%s --json - %s %s", campaign->start, options.bytes, campaign->end);
}

static json_t *pick(const json_t *object, const char *const *keys)
{
    json_t *picked = json_object();
    for (; *keys; keys++)
        json_object_set(picked, *keys, json_object_get(object, *keys));
    return picked;
}

static json_t *pick_of_each(const json_t *list, const char *const *keys)
{
    json_t *picked = json_array();
    for (size_t i = 0; i < json_array_size(list); i++)
        json_array_append_new(picked, pick(json_array_get(list, i), keys));
    return picked;
}

static json_t *essence_of(const json_t *result)
{
    static const char *const of_all[] = {"seed",         "complete", "tried",  "states", "cases",
                                         "faults_fired", "steps",    "counts", "sites",  NULL};
    static const char *const of_a_stopped_search[] = {"seed", "complete", NULL};
    static const char *const of_a_finding[] = {"id",    "kind",   "summary",     "similar",
                                               "steps", "faults", "case_number", NULL};
    static const char *const of_a_site[] = {"id",      "call",     "count", "tried",
                                            "outcome", "findings", NULL};
    const bool has_stopped = at(result, "model") && at(result, "findings.0");
    json_t *essence = pick(result, has_stopped ? of_a_stopped_search : of_all);
    json_object_set_new(essence, "findings", pick_of_each(at(result, "findings"), of_a_finding));
    if (!has_stopped)
        json_object_set_new(essence, "site_list", pick_of_each(at(result, "site_list"), of_a_site));
    return essence;
}

void campaign_assert_same(const json_t *whole, const json_t *other)
{
    AUTO(json) json_t *expected = essence_of(whole);
    AUTO(json) json_t *actual = essence_of(other);
    ck_assert(json_is_true(at(whole, "complete")));
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(expected, key, value) {
        AUTO(free) char *wanted = json_dumps(value, JSON_ENCODE_ANY);
        AUTO(free) char *got = json_dumps(json_object_get(actual, key), JSON_ENCODE_ANY);
        ck_assert_msg(json_equal(value, json_object_get(actual, key)),
                      "%s is\n%.1800s\nnot\n%.1800s", key, got, wanted);
    }
    for (size_t i = 0; i < json_array_size(at(other, "findings")); i++)
        ck_assert_int_eq(access(string_at(json_array_get(at(other, "findings"), i), "case"), R_OK),
                         0);
}
