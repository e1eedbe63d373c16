#include "harness/sweep/groups.h"

#include "harness/sweep/targets.h"

struct choice {
    json_t *groups; /* by id */
    json_t *known;  /* the group for each likeness */
};

static const char *id_of(const json_t *entry)
{
    return json_string_at(json_object_get(entry, "finding"), "id");
}

const char *group_likeness(const json_t *entry)
{
    return id_of(entry) ? json_string_at(entry, "look") ?: id_of(entry) : NULL;
}

static json_t *admit(const struct choice *choice, json_t *entry)
{
    json_t *group = json_object_in(choice->groups, id_of(entry));
    if (!json_object_get(group, "entry"))
        json_object_set(group, "entry", entry);
    json_object_set(choice->known, group_likeness(entry), group);
    return group;
}

static void credit(json_t *group, const char *site, int64_t count)
{
    json_count(group, "count", count);
    json_object_set_new(json_object_in(group, "sites"), site, json_true());
}

json_t *groups_choose(json_t *confirmed, json_t *similar)
{
    AUTO(json) json_t *known = json_object();
    AUTO(json) json_t *passed_over = json_object();
    const struct choice choice = {json_object(), known};
    targets_sort(confirmed, "index");
    size_t i = 0;
    json_t *entry = NULL;
    json_array_foreach(confirmed, i, entry) {
        json_t *group = json_object_get(known, json_string_at(entry, "suspected"));
        if (group && !json_object_get(passed_over, group_likeness(entry)))
            json_object_set(passed_over, group_likeness(entry), entry);
        credit(group ?: admit(&choice, entry), json_string_at(entry, "site"), 1);
    }
    const char *suspected = NULL;
    json_t *sites = NULL;
    json_object_foreach(similar, suspected, sites) {
        json_t *group = json_object_get(known, suspected);
        /* These were let off for the sake of that entry, so it has to stand for them. */
        if (!group && json_object_get(passed_over, suspected))
            group = admit(&choice, json_object_get(passed_over, suspected));
        const char *site = NULL;
        json_t *count = NULL;
        json_object_foreach(group ? sites : NULL, site, count)
            credit(group, site, json_integer_value(count));
    }
    return choice.groups;
}
