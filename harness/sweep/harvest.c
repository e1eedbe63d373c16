#include "harness/sweep/harvest.h"

#include "harness/cli/session.h"
#include "harness/report/console.h"
#include "harness/report/cores.h"
#include "harness/report/report.h"
#include "harness/sweep/cut_plan.h"
#include "harness/sweep/jobs.h"

#include <inttypes.h>

enum { MISSED_LISTED = 100, MISSED_SHOWN = 3 };

void harvest_init(struct harvest *harvest, const struct program *program, json_t *report)
{
    *harvest = (struct harvest){program,
                                report,
                                .known = json_object(),
                                .notes = json_object(),
                                .missed = json_array(),
                                .looks = json_object()};
    json_object_set_new(report, "command", json_words(program->argv));
    json_set_int(report, "faults_fired", 0);
    json_set_int(report, "faults_missed", 0);
}

static void auto_group(struct group *group)
{
    json_decref(group->finding);
    json_decref(group->root);
    auto_saved_case(&group->saved);
}

void auto_harvest(struct harvest *harvest)
{
    for (size_t i = 0; i < harvest->groups.count; i++)
        auto_group(&harvest->groups.items[i]);
    free(harvest->groups.items);
    json_t *const owned[] = {harvest->inputs, harvest->known, harvest->notes, harvest->missed,
                             harvest->looks};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        json_decref(owned[i]);
    *harvest = (struct harvest){0};
}

static struct group *group_of(struct harvest *harvest, const char *id)
{
    for (size_t i = 0; i < harvest->groups.count; i++)
        if (strcmp(json_string_at(harvest->groups.items[i].finding, "id"), id) == 0)
            return &harvest->groups.items[i];
    ARRAY_PUSH(harvest->groups, (struct group){.rank = INT64_MAX});
    return &harvest->groups.items[harvest->groups.count - 1];
}

static int add_finding(struct harvest *harvest, const json_t *entry, struct error *err)
{
    json_t *finding = json_object_get(entry, "finding");
    struct group *group = group_of(harvest, json_string_at(finding, "id"));
    if (group->rank <= json_int_at(entry, "index")) {
        core_discard(finding);
        return 0;
    }
    json_decref(group->finding);
    group->finding = json_incref(finding);
    group->rank = json_int_at(entry, "index");
    json_decref(group->root);
    json_t *root = group->root = json_pack(
        "{s:i,s:o,s:O}", "format", CASE_FORMAT, "command", json_words(harvest->program->argv),
        "faults", json_object_get(json_object_get(entry, "case"), "faults"));
    if (json_array_size(harvest->inputs) > 0)
        json_object_set(root, "inputs", harvest->inputs);
    return session_save_case(harvest->program->options, &group->saved, root, finding, err);
}

/* Workers may each shrink a state of one look, and to different ends. Only the first counts. */
static int add_state_finding(struct harvest *harvest, json_t *entry, struct error *err)
{
    const char *look = json_string_at(entry, "look");
    const json_t *rival = json_object_get(harvest->looks, look);
    if (rival && json_int_at(rival, "index") <= json_int_at(entry, "index"))
        return 0;
    for (size_t i = 0; rival && i < harvest->groups.count; i++)
        if (harvest->groups.items[i].finding == json_object_get(rival, "finding"))
            harvest->groups.items[i].rank = INT64_MAX;
    json_object_set(harvest->looks, look, entry);
    int r = 0;
    json_object_foreach(harvest->looks, look, entry)
        r = r < 0 ? r : add_finding(harvest, entry, err);
    return r;
}

static void settle_state_findings(struct harvest *harvest)
{
    const char *look = NULL;
    json_t *entry = NULL;
    json_object_foreach(harvest->looks, look, entry)
        json_count(harvest->known, json_string_at(json_object_get(entry, "finding"), "id"),
                   json_int_at(harvest->known, look));
    for (size_t i = harvest->groups.count; i-- > 0;) {
        struct group *group = &harvest->groups.items[i];
        if (group->rank != INT64_MAX)
            continue;
        if (group->saved.ours)
            unlink(group->saved.path);
        auto_group(group);
        *group = harvest->groups.items[--harvest->groups.count];
    }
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
    json_t *earlier = json_object_get(harvest->notes, topic);
    const int64_t count = json_int_at(earlier, "count") + 1;
    if (!earlier || json_int_at(entry, "index") < json_int_at(earlier, "index"))
        json_object_set(harvest->notes, topic, entry);
    json_set_int(json_object_get(harvest->notes, topic), "count", count);
}

int harvest_add(struct harvest *harvest, const json_t *reply, struct error *err)
{
    json_t *report = harvest->report;
    json_count(report, "runs", json_int_at(reply, "runs"));
    json_count(report, "faults_fired", json_int_at(reply, "faults_fired"));
    sweep_note_limits(report, reply);
    count_states(harvest, reply);
    if (json_true_at(reply, "out_of_time"))
        json_object_set_new(report, "complete", json_false());
    size_t i = 0;
    json_t *entry = NULL;
    json_array_foreach(json_object_get(reply, "log"), i, entry) {
        const char *flaw = json_string_at(entry, "flaw");
        const bool suspect = strcmp(flaw, flaw_name(FLAW_NONE)) != 0;
        console_warn("%s: %s%s%s", json_string_at(entry, "faults"), json_string_at(entry, "end"),
                     suspect ? ", suspected: " : "", suspect ? flaw : "");
    }
    json_array_foreach(json_object_get(reply, "similar"), i, entry)
        json_count(harvest->known, json_string_value(entry), 1);
    json_array_foreach(json_object_get(reply, "notes"), i, entry)
        add_note(harvest, entry);
    json_array_foreach(json_object_get(reply, "missed"), i, entry) {
        json_count(report, "faults_missed", 1);
        if (json_array_size(harvest->missed) < MISSED_LISTED)
            json_array_append(harvest->missed, json_object_get(entry, "faults"));
    }
    int r = 0;
    json_array_foreach(json_object_get(reply, "findings"), i, entry) {
        const char *look = json_string_at(entry, "look");
        json_count(harvest->known, look ?: json_string_at(json_object_get(entry, "finding"), "id"),
                   1);
        if (r == 0)
            r = look ? add_state_finding(harvest, entry, err) : add_finding(harvest, entry, err);
    }
    return r;
}

static enum flaw flaw_of(const struct group *group)
{
    enum flaw flaw = FLAW_DATA_LOSS;
    while (flaw < FLAW_LEAK && strcmp(flaw_name(flaw), json_string_at(group->finding, "kind")) != 0)
        flaw++;
    return flaw;
}

static int compare_groups(const void *left, const void *right)
{
    const struct group *a = left, *b = right;
    if (flaw_of(a) != flaw_of(b))
        return flaw_of(a) < flaw_of(b) ? -1 : 1;
    if (a->rank != b->rank)
        return a->rank < b->rank ? -1 : 1;
    return strcmp(json_string_at(a->finding, "id"), json_string_at(b->finding, "id"));
}

static void note_missed(const struct harvest *harvest)
{
    const int64_t count = json_int_at(harvest->report, "faults_missed");
    if (count == 0)
        return;
    AUTO(text) struct text examples = {0};
    for (size_t i = 0; i < MISSED_SHOWN && i < json_array_size(harvest->missed); i++)
        text_format(&examples, "\n%s", json_string_value(json_array_get(harvest->missed, i)));
    json_object_set(harvest->report, "missed", harvest->missed);
    report_note(harvest->report,
                "%" PRId64 " planned fault%s never fired, and so tested nothing; the program's "
                "calls vary from run to run%s",
                count, plural((uint64_t)count), examples.bytes);
}

void harvest_finish(struct harvest *harvest)
{
    settle_state_findings(harvest);
    if (harvest->groups.count > 0)
        qsort(harvest->groups.items, harvest->groups.count, sizeof(struct group), compare_groups);
    for (size_t i = 0; i < harvest->groups.count; i++) {
        json_t *finding = harvest->groups.items[i].finding;
        const int64_t others = json_int_at(harvest->known, json_string_at(finding, "id")) - 1;
        json_set_int(finding, "similar", others);
        if (others > 0)
            json_object_set_new(finding, "context",
                                json_textf("like %" PRId64 " other %s%s", others,
                                           json_object_get(finding, "cut") ? "state" : "fault",
                                           plural((uint64_t)others)));
        report_add_finding(harvest->report, json_incref(finding));
    }
    const char *topic = NULL;
    json_t *entry = NULL;
    json_object_foreach(harvest->notes, topic, entry) {
        const char *example = json_string_at(entry, "example");
        const int64_t count = json_int_at(entry, "count");
        const bool is_of_states = sweep_makes_only_cuts(harvest->program->options);
        report_note(harvest->report, "%s%s%s\n%s %" PRId64 " %s%s %s", topic, *example ? ": " : "",
                    example, is_of_states ? "in" : "after", count, is_of_states ? "state" : "fault",
                    count == 1 ? ":" : "s, such as", json_string_at(entry, "faults"));
    }
    note_missed(harvest);
}
