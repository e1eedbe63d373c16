#include "harness/sweep/sweep_results.h"

#include "harness/finding/cores.h"
#include "harness/report/report.h"
#include "harness/sweep/groups.h"
#include "harness/sweep/jobs.h"

#include <inttypes.h>
#include <sys/param.h>

enum { MISSED_LISTED = 100, MISSED_SHOWN = 3 };

void sweep_results_init(struct sweep_results *sweep_results, json_t *report)
{
    *sweep_results = (struct sweep_results){report,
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

void auto_sweep_results(struct sweep_results *sweep_results)
{
    for (size_t i = 0; i < sweep_results->groups.count; i++)
        auto_group(&sweep_results->groups.items[i]);
    free(sweep_results->groups.items);
    json_t *const owned[] = {sweep_results->inputs,    sweep_results->confirmed,
                             sweep_results->similar,   sweep_results->known,
                             sweep_results->notes,     sweep_results->missed,
                             sweep_results->unfinished};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        json_decref(owned[i]);
    auto_site_map(&sweep_results->sites);
    *sweep_results = (struct sweep_results){0};
}

/* ---- Taking records in ---- */

static void adopt_plan(struct sweep_results *sweep_results, const json_t *plan)
{
    json_t *report = sweep_results->report;
    json_set_int(report, "sites", MAX(json_int_at(report, "sites"), json_int_at(plan, "sites")));
    sweep_results->only_cuts = json_true_at(plan, "only_cuts");
    sweep_results->inputs = sweep_results->inputs ?: json_incref(json_object_get(plan, "inputs"));
    if (!json_object_get(report, "states"))
        json_object_set_new(report, "states", json_copy(json_object_get(plan, "states")));
}

static void count_states(struct sweep_results *sweep_results, const json_t *reply)
{
    json_t *states = json_object_get(sweep_results->report, "states");
    if (!states)
        return;
    json_count(states, "checked", json_int_at(reply, "states_checked"));
    json_count(states, "after_faults", json_int_at(reply, "states_after_faults"));
    if (!json_true_at(reply, "operations_vary"))
        return;
    json_object_set_new(states, "all", json_false());
    report_note(sweep_results->report,
                "the program's file operations vary from run to run, so the states come from "
                "several runs\n--jobs 1 takes them all from one");
}

static void add_note(struct sweep_results *sweep_results, json_t *entry)
{
    const char *topic = json_string_at(entry, "topic");
    if (!topic)
        return;
    json_t *earlier = json_object_get(sweep_results->notes, topic);
    const int64_t count = count_add(json_int_at(earlier, "count"), 1);
    if (!earlier || json_int_at(entry, "index") < json_int_at(earlier, "index"))
        json_object_set_new(sweep_results->notes, topic, json_copy(entry));
    json_set_int(json_object_get(sweep_results->notes, topic), "count", count);
}

static void add_missed(struct sweep_results *sweep_results, json_t *entry)
{
    json_count(sweep_results->report, "faults_missed", 1);
    json_array_append(sweep_results->missed, entry);
    if (json_array_size(sweep_results->missed) <= MISSED_LISTED)
        return;
    targets_sort(sweep_results->missed, "index");
    json_array_remove(sweep_results->missed, MISSED_LISTED);
}

static void add_confirmed(struct sweep_results *sweep_results, json_t *entry)
{
    const char *likeness = group_likeness(entry);
    if (!likeness)
        return;
    json_array_append(sweep_results->confirmed, entry);
    sweep_results->has_news = true;
    if (!json_object_get(sweep_results->known, likeness) ||
        json_int_at(entry, "index") < json_int_at(sweep_results->known, likeness))
        json_set_int(sweep_results->known, likeness, json_int_at(entry, "index"));
}

void sweep_results_add(struct sweep_results *sweep_results, const json_t *record)
{
    json_t *report = sweep_results->report;
    if (json_object_get(record, "targets"))
        adopt_plan(sweep_results, record);
    json_count(report, "runs", json_int_at(record, "runs"));
    json_count(report, "faults_fired", json_int_at(record, "faults_fired"));
    sweep_note_limits(report, record);
    count_states(sweep_results, record);
    site_map_add(&sweep_results->sites, record);
    json_add_counts(sweep_results->similar, json_object_get(record, "similar"));
    json_object_update(sweep_results->unfinished, json_object_get(record, "unfinished"));
    size_t i = 0;
    json_t *entry = NULL;
    json_array_foreach(json_object_get(record, "notes"), i, entry)
        add_note(sweep_results, entry);
    json_array_foreach(json_object_get(record, "missed"), i, entry)
        add_missed(sweep_results, entry);
    json_array_foreach(json_object_get(record, "findings"), i, entry)
        add_confirmed(sweep_results, entry);
}

void sweep_results_end_shard(struct sweep_results *sweep_results, const struct sweep_plan *plan)
{
    AUTO(json) json_t *unfinished = sweep_results->unfinished;
    sweep_results->unfinished = json_object();
    const char *name = NULL;
    json_t *shown = NULL;
    int64_t index = 0;
    json_object_foreach(unfinished, name, shown)
        if (integer_parse(name, &index) && !plan_has_done(plan, index))
            sweep_results_add(sweep_results, shown);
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

static void drop_group(struct sweep_results *sweep_results, struct group *group)
{
    if (group->saved.ours)
        unlink(group->saved.path);
    auto_group(group);
    *group = sweep_results->groups.items[--sweep_results->groups.count];
}

/* Returns what groups_choose does. */
static json_t *regroup(struct sweep_results *sweep_results)
{
    json_t *chosen = groups_choose(sweep_results->confirmed, sweep_results->similar);
    AUTO(json) json_t *new = json_copy(chosen);
    for (size_t i = sweep_results->groups.count; i-- > 0;) {
        struct group *group = &sweep_results->groups.items[i];
        json_t *entry = json_object_get(json_object_get(chosen, id_of(group)), "entry");
        json_object_del(new, id_of(group));
        if (!entry) {
            drop_group(sweep_results, group);
        } else if (entry != group->entry) {
            json_decref(STEAL(group->root));
            json_decref(group->entry);
            group->entry = json_incref(entry);
        }
    }
    const char *id = NULL;
    json_t *group = NULL;
    json_object_foreach(new, id, group)
        ARRAY_PUSH(sweep_results->groups,
                   (struct group){.entry = json_incref(json_object_get(group, "entry"))});
    if (sweep_results->groups.count > 0)
        qsort(sweep_results->groups.items, sweep_results->groups.count, sizeof(struct group),
              compare_groups);
    return chosen;
}

static int save_group(const struct sweep_results *sweep_results, struct group *group,
                      struct campaign_folder *folder, const struct config *config,
                      struct error *err)
{
    group->root = json_pack("{s:i,s:O,s:O*}", "format", CASE_FORMAT, "command",
                            json_object_get(sweep_results->report, "command"), "faults",
                            json_object_get(json_object_get(group->entry, "case"), "faults"));
    if (json_array_size(sweep_results->inputs) > 0)
        json_object_set(group->root, "inputs", sweep_results->inputs);
    return folder_save_case(folder, config, id_of(group), &group->saved, group->root,
                            finding_of(group), err);
}

int sweep_results_save(struct sweep_results *sweep_results, struct campaign_folder *folder,
                       const struct config *config, struct error *err)
{
    if (!sweep_results->has_news)
        return 0;
    sweep_results->has_news = false;
    json_decref(regroup(sweep_results));
    int r = 0;
    for (size_t i = 0; r == 0 && i < sweep_results->groups.count; i++)
        if (!sweep_results->groups.items[i].root)
            r = save_group(sweep_results, &sweep_results->groups.items[i], folder, config, err);
    for (size_t i = 0; i < json_array_size(sweep_results->confirmed); i++)
        core_discard(json_object_get(json_array_get(sweep_results->confirmed, i), "finding"));
    return r;
}

/* ---- The report ---- */

static void report_group(struct sweep_results *sweep_results, const struct group *group,
                         const json_t *chosen)
{
    json_t *finding = finding_of(group);
    const int64_t others = count_add(json_int_at(chosen, "count"), -1);
    json_set_int(finding, "similar", others);
    if (others > 0)
        json_object_set_new(finding, "context",
                            json_textf("like %" PRId64 " other %s%s", others,
                                       json_object_get(finding, "cut") ? "state" : "fault",
                                       plural((uint64_t)others)));
    report_add_finding(sweep_results->report, json_incref(finding));
    const char *site = NULL;
    json_t *ignored = NULL;
    json_object_foreach(json_object_get(chosen, "sites"), site, ignored)
        site_map_blame(&sweep_results->sites, site, id_of(group));
}

static void report_notes(const struct sweep_results *sweep_results)
{
    AUTO(json) json_t *notes = json_array();
    const char *topic = NULL;
    json_t *entry = NULL;
    json_object_foreach(sweep_results->notes, topic, entry)
        json_array_append(notes, entry);
    targets_sort(notes, "index");
    size_t i = 0;
    json_array_foreach(notes, i, entry) {
        const char *example = json_string_at(entry, "example") ?: "";
        const int64_t count = json_int_at(entry, "count");
        report_note(sweep_results->report, "%s%s%s\n%s %" PRId64 " %s%s %s",
                    json_string_at(entry, "topic"), *example ? ": " : "", example,
                    sweep_results->only_cuts ? "in" : "after", count,
                    sweep_results->only_cuts ? "state" : "fault", count == 1 ? ":" : "s, such as",
                    json_string_at(entry, "faults") ?: "");
    }
}

static void note_missed(const struct sweep_results *sweep_results)
{
    const int64_t count = json_int_at(sweep_results->report, "faults_missed");
    if (count == 0)
        return;
    targets_sort(sweep_results->missed, "index");
    json_t *list = json_array();
    AUTO(text) struct text examples = {0};
    size_t i = 0;
    json_t *entry = NULL;
    json_array_foreach(sweep_results->missed, i, entry) {
        json_array_append(list, json_object_get(entry, "faults"));
        if (i < MISSED_SHOWN)
            text_format(&examples, "\n%s", json_string_at(entry, "faults") ?: "");
    }
    json_object_set_new(sweep_results->report, "missed", list);
    report_note(sweep_results->report,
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

void sweep_results_finish(struct sweep_results *sweep_results)
{
    AUTO(json) json_t *chosen = regroup(sweep_results);
    for (size_t i = 0; i < sweep_results->groups.count; i++) {
        const struct group *group = &sweep_results->groups.items[i];
        report_group(sweep_results, group, json_object_get(chosen, id_of(group)));
    }
    report_notes(sweep_results);
    note_missed(sweep_results);
    settle_coverage(json_object_get(sweep_results->report, "states"));
    site_map_finish(&sweep_results->sites, sweep_results->report);
}
