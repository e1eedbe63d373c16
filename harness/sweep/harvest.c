#include "harness/sweep/harvest.h"

#include "harness/report/cores.h"
#include "harness/report/report.h"
#include "harness/sweep/groups.h"
#include "harness/sweep/jobs.h"

#include <inttypes.h>
#include <sys/param.h>

enum { MISSED_LISTED = 100, MISSED_SHOWN = 3 };

void harvest_init(struct harvest *harvest, json_t *report)
{
    *harvest = (struct harvest){report,
                                .confirmed = json_array(),
                                .similar = json_object(),
                                .known = json_object(),
                                .unfinished = json_object(),
                                .notes = json_object(),
                                .missed = json_array()};
    json_set_int(report, "faults_fired", 0);
    json_set_int(report, "faults_missed", 0);
}

static void auto_group(struct group *group)
{
    json_decref(group->entry);
    json_decref(group->root);
    auto_saved_case(&group->saved);
}

void auto_harvest(struct harvest *harvest)
{
    for (size_t i = 0; i < harvest->groups.count; i++)
        auto_group(&harvest->groups.items[i]);
    free(harvest->groups.items);
    json_t *const owned[] = {harvest->inputs,    harvest->confirmed, harvest->similar,
                             harvest->known,     harvest->notes,     harvest->missed,
                             harvest->unfinished};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        json_decref(owned[i]);
    auto_site_map(&harvest->sites);
    *harvest = (struct harvest){0};
}

/* ---- Taking records in ---- */

static void adopt_plan(struct harvest *harvest, const json_t *plan)
{
    json_t *report = harvest->report;
    json_set_int(report, "sites", MAX(json_int_at(report, "sites"), json_int_at(plan, "sites")));
    harvest->only_cuts = json_true_at(plan, "only_cuts");
    harvest->inputs = harvest->inputs ?: json_incref(json_object_get(plan, "inputs"));
    if (!json_object_get(report, "states"))
        json_object_set_new(report, "states", json_copy(json_object_get(plan, "states")));
}

static void count_states(struct harvest *harvest, const json_t *reply)
{
    json_t *states = json_object_get(harvest->report, "states");
    if (!states)
        return;
    json_count(states, "checked", json_int_at(reply, "states_checked"));
    json_count(states, "after_faults", json_int_at(reply, "states_after_faults"));
    if (!json_true_at(reply, "operations_vary"))
        return;
    json_object_set_new(states, "all", json_false());
    report_note(harvest->report,
                "the program's file operations vary from run to run, so the states come from "
                "several runs\n--jobs 1 takes them all from one");
}

static void add_note(struct harvest *harvest, json_t *entry)
{
    const char *topic = json_string_at(entry, "topic");
    if (!topic)
        return;
    json_t *earlier = json_object_get(harvest->notes, topic);
    const int64_t count = count_add(json_int_at(earlier, "count"), 1);
    if (!earlier || json_int_at(entry, "index") < json_int_at(earlier, "index"))
        json_object_set_new(harvest->notes, topic, json_copy(entry));
    json_set_int(json_object_get(harvest->notes, topic), "count", count);
}

static void add_missed(struct harvest *harvest, json_t *entry)
{
    json_count(harvest->report, "faults_missed", 1);
    json_array_append(harvest->missed, entry);
    if (json_array_size(harvest->missed) <= MISSED_LISTED)
        return;
    targets_sort(harvest->missed, "index");
    json_array_remove(harvest->missed, MISSED_LISTED);
}

static void add_confirmed(struct harvest *harvest, json_t *entry)
{
    const char *likeness = group_likeness(entry);
    if (!likeness)
        return;
    json_array_append(harvest->confirmed, entry);
    harvest->has_news = true;
    if (!json_object_get(harvest->known, likeness) ||
        json_int_at(entry, "index") < json_int_at(harvest->known, likeness))
        json_set_int(harvest->known, likeness, json_int_at(entry, "index"));
}

void harvest_add(struct harvest *harvest, const json_t *record)
{
    json_t *report = harvest->report;
    if (json_object_get(record, "targets"))
        adopt_plan(harvest, record);
    json_count(report, "runs", json_int_at(record, "runs"));
    json_count(report, "faults_fired", json_int_at(record, "faults_fired"));
    sweep_note_limits(report, record);
    count_states(harvest, record);
    site_map_add(&harvest->sites, record);
    json_add_counts(harvest->similar, json_object_get(record, "similar"));
    json_object_update(harvest->unfinished, json_object_get(record, "unfinished"));
    size_t i = 0;
    json_t *entry = NULL;
    json_array_foreach(json_object_get(record, "notes"), i, entry)
        add_note(harvest, entry);
    json_array_foreach(json_object_get(record, "missed"), i, entry)
        add_missed(harvest, entry);
    json_array_foreach(json_object_get(record, "findings"), i, entry)
        add_confirmed(harvest, entry);
}

void harvest_end_shard(struct harvest *harvest, const struct sweep_plan *plan)
{
    AUTO(json) json_t *unfinished = harvest->unfinished;
    harvest->unfinished = json_object();
    const char *name = NULL;
    json_t *shown = NULL;
    int64_t index = 0;
    json_object_foreach(unfinished, name, shown)
        if (integer_parse(name, &index) && !plan_has_done(plan, index))
            harvest_add(harvest, shown);
}

/* ---- The findings that stand ---- */

static json_t *finding_of(const struct group *group)
{
    return json_object_get(group->entry, "finding");
}

static const char *id_of(const struct group *group)
{
    return json_string_at(finding_of(group), "id");
}

static enum flaw flaw_of(const struct group *group)
{
    const char *kind = json_string_at(finding_of(group), "kind") ?: "";
    enum flaw flaw = FLAW_DATA_LOSS;
    while (flaw < FLAW_LEAK && strcmp(flaw_name(flaw), kind) != 0)
        flaw++;
    return flaw;
}

static int compare_groups(const void *left, const void *right)
{
    const struct group *a = left, *b = right;
    if (flaw_of(a) != flaw_of(b))
        return flaw_of(a) < flaw_of(b) ? -1 : 1;
    if (json_int_at(a->entry, "index") != json_int_at(b->entry, "index"))
        return json_int_at(a->entry, "index") < json_int_at(b->entry, "index") ? -1 : 1;
    return strcmp(id_of(a), id_of(b));
}

static void drop_group(struct harvest *harvest, struct group *group)
{
    if (group->saved.ours)
        unlink(group->saved.path);
    auto_group(group);
    *group = harvest->groups.items[--harvest->groups.count];
}

/* Returns what groups_choose does. */
static json_t *regroup(struct harvest *harvest)
{
    json_t *chosen = groups_choose(harvest->confirmed, harvest->similar);
    AUTO(json) json_t *new = json_copy(chosen);
    for (size_t i = harvest->groups.count; i-- > 0;) {
        struct group *group = &harvest->groups.items[i];
        json_t *entry = json_object_get(json_object_get(chosen, id_of(group)), "entry");
        json_object_del(new, id_of(group));
        if (!entry) {
            drop_group(harvest, group);
        } else if (entry != group->entry) {
            json_decref(STEAL(group->root));
            json_decref(group->entry);
            group->entry = json_incref(entry);
        }
    }
    const char *id = NULL;
    json_t *group = NULL;
    json_object_foreach(new, id, group)
        ARRAY_PUSH(harvest->groups,
                   (struct group){.entry = json_incref(json_object_get(group, "entry"))});
    if (harvest->groups.count > 0)
        qsort(harvest->groups.items, harvest->groups.count, sizeof(struct group), compare_groups);
    return chosen;
}

static int save_group(const struct harvest *harvest, struct group *group,
                      struct campaign_folder *folder, const struct options *options,
                      struct error *err)
{
    group->root = json_pack("{s:i,s:O,s:O*}", "format", CASE_FORMAT, "command",
                            json_object_get(harvest->report, "command"), "faults",
                            json_object_get(json_object_get(group->entry, "case"), "faults"));
    if (json_array_size(harvest->inputs) > 0)
        json_object_set(group->root, "inputs", harvest->inputs);
    return folder_save_case(folder, options, id_of(group), &group->saved, group->root,
                            finding_of(group), err);
}

int harvest_save(struct harvest *harvest, struct campaign_folder *folder,
                 const struct options *options, struct error *err)
{
    if (!harvest->has_news)
        return 0;
    harvest->has_news = false;
    json_decref(regroup(harvest));
    int r = 0;
    for (size_t i = 0; r == 0 && i < harvest->groups.count; i++)
        if (!harvest->groups.items[i].root)
            r = save_group(harvest, &harvest->groups.items[i], folder, options, err);
    for (size_t i = 0; i < json_array_size(harvest->confirmed); i++)
        core_discard(json_object_get(json_array_get(harvest->confirmed, i), "finding"));
    return r;
}

/* ---- The report ---- */

static void report_group(struct harvest *harvest, const struct group *group, const json_t *chosen)
{
    json_t *finding = finding_of(group);
    const int64_t others = count_add(json_int_at(chosen, "count"), -1);
    json_set_int(finding, "similar", others);
    if (others > 0)
        json_object_set_new(finding, "context",
                            json_textf("like %" PRId64 " other %s%s", others,
                                       json_object_get(finding, "cut") ? "state" : "fault",
                                       plural((uint64_t)others)));
    report_add_finding(harvest->report, json_incref(finding));
    const char *site = NULL;
    json_t *ignored = NULL;
    json_object_foreach(json_object_get(chosen, "sites"), site, ignored)
        site_map_blame(&harvest->sites, site, id_of(group));
}

static void report_notes(const struct harvest *harvest)
{
    AUTO(json) json_t *notes = json_array();
    const char *topic = NULL;
    json_t *entry = NULL;
    json_object_foreach(harvest->notes, topic, entry)
        json_array_append(notes, entry);
    targets_sort(notes, "index");
    size_t i = 0;
    json_array_foreach(notes, i, entry) {
        const char *example = json_string_at(entry, "example") ?: "";
        const int64_t count = json_int_at(entry, "count");
        report_note(harvest->report, "%s%s%s\n%s %" PRId64 " %s%s %s",
                    json_string_at(entry, "topic"), *example ? ": " : "", example,
                    harvest->only_cuts ? "in" : "after", count,
                    harvest->only_cuts ? "state" : "fault", count == 1 ? ":" : "s, such as",
                    json_string_at(entry, "faults") ?: "");
    }
}

static void note_missed(const struct harvest *harvest)
{
    const int64_t count = json_int_at(harvest->report, "faults_missed");
    if (count == 0)
        return;
    targets_sort(harvest->missed, "index");
    json_t *list = json_array();
    AUTO(text) struct text examples = {0};
    size_t i = 0;
    json_t *entry = NULL;
    json_array_foreach(harvest->missed, i, entry) {
        json_array_append(list, json_object_get(entry, "faults"));
        if (i < MISSED_SHOWN)
            text_format(&examples, "\n%s", json_string_at(entry, "faults") ?: "");
    }
    json_object_set_new(harvest->report, "missed", list);
    report_note(harvest->report,
                "%" PRId64 " planned fault%s never fired, and so tested nothing; the program's "
                "calls vary from run to run%s",
                count, plural((uint64_t)count), examples.bytes);
}

static void settle_coverage(json_t *states)
{
    const int64_t checked = json_int_at(states, "checked");
    const double possible = json_number_value(json_object_get(states, "possible"));
    if (checked < json_int_at(states, "planned"))
        json_object_set_new(states, "all", json_false());
    if (possible > 0)
        json_object_set_new(states, "share", json_real(MIN((double)checked / possible, 1.0)));
}

void harvest_finish(struct harvest *harvest)
{
    AUTO(json) json_t *chosen = regroup(harvest);
    for (size_t i = 0; i < harvest->groups.count; i++) {
        const struct group *group = &harvest->groups.items[i];
        report_group(harvest, group, json_object_get(chosen, id_of(group)));
    }
    report_notes(harvest);
    note_missed(harvest);
    settle_coverage(json_object_get(harvest->report, "states"));
    site_map_finish(&harvest->sites, harvest->report);
}
