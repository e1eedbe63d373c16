#include "harness/sweep/plan/sweep_results.h"

#include "harness/base/map_values.h"
#include "harness/base/sort.h"
#include "harness/finding/cores.h"

#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

/* A program whose calls vary can miss thousands; a few show the pattern. */
enum { MISSED_LISTED = 100, MISSED_SHOWN = 3 };

void sweep_results_init(struct sweep_results *results, struct result *result)
{
    *results = (struct sweep_results){.result = result};
    result->has_faults_fired = result->has_faults_missed = true;
}

void auto_sweep_results(struct sweep_results *results)
{
    for (EACH_VALUE(kept, results->cases))
        auto_saved_case(&kept->saved);
    MAP_FREE(results->cases);
    auto_case_inputs(&results->inputs);
    auto_observation_list(&results->confirmed);
    auto_observation_list(&results->missed);
    auto_similar_counts(&results->similar);
    auto_counter_map(&results->known);
    codec_release(MAP_OF(&observation_codec), &results->notes);
    codec_release(MAP_OF(&observations_codec), &results->unfinished);
    auto_site_map(&results->sites);
}

/* ---- Taking records in ---- */

static void adopt_plan(struct sweep_results *results, const struct sweep_record *plan)
{
    struct result *result = results->result;
    result->sites = MAX(result->sites, plan->site_count);
    results->only_cuts = plan->only_cuts;
    if (results->inputs.count == 0)
        results->inputs = case_inputs_copy(&plan->inputs);
    if (!result->has_states && plan->has_states)
        result->states = state_counts_copy(&plan->states);
    result->has_states |= plan->has_states;
}

static void count_states(struct result *result, const struct observations *seen)
{
    struct state_counts *states = &result->states;
    states->checked = count_add(states->checked, seen->states_checked);
    states->after_faults = count_add(states->after_faults, seen->states_after_faults);
    states->has_after_faults = true;
    states->all &= !seen->operations_vary;
    if (seen->operations_vary)
        result_note(result,
                    "the program's file operations vary from run to run, so the states come from "
                    "several runs\n--jobs 1 takes them all from one");
}

static void add_note(struct sweep_results *results, const struct observation *entry)
{
    struct observation *first = MAP_AT(results->notes, entry->topic);
    const int64_t count = count_add(first->count, 1);
    if (!first->topic || entry->index < first->index) {
        auto_observation(first);
        *first = observation_copy(entry);
    }
    first->count = count;
}

static void add_missed(struct sweep_results *results, const struct observation *entry)
{
    results->result->faults_missed++;
    ARRAY_PUSH(results->missed, observation_copy(entry));
    ARRAY_SORT_BY(results->missed, index);
    if (results->missed.count > MISSED_LISTED)
        auto_observation(&results->missed.items[--results->missed.count]);
}

static void add_confirmed(struct sweep_results *results, const struct observation *entry)
{
    const int64_t *lowest = MAP_FIND(results->known, group_likeness(entry));
    if (!lowest || entry->index < *lowest)
        *MAP_AT(results->known, group_likeness(entry)) = entry->index;
    ARRAY_PUSH(results->confirmed, observation_copy(entry));
    results->has_news = true;
}

static void add_observations(struct sweep_results *results, const struct observations *seen)
{
    results->result->faults_fired = count_add(results->result->faults_fired, seen->faults_fired);
    if (results->result->has_states)
        count_states(results->result, seen);
    site_map_add(&results->sites, &seen->sites);
    similar_counts_sum(&results->similar, &seen->similar);
    for (EACH_ITEM(entry, seen->notes))
        if (entry->topic)
            add_note(results, entry);
    for (EACH_ITEM(entry, seen->missed))
        add_missed(results, entry);
    for (EACH_ITEM(entry, seen->findings))
        if (entry->finding.id)
            add_confirmed(results, entry);
}

void sweep_results_add(struct sweep_results *results, const struct sweep_record *record)
{
    if (record->has_targets)
        adopt_plan(results, record);
    results->result->runs = count_add(results->result->runs, record->runs);
    sweep_note_limits(results->result, &record->limits);
    add_observations(results, &record->seen);
    for (size_t i = 0; i < record->unfinished.keys.count; i++) {
        struct observations *latest = MAP_AT(results->unfinished, record->unfinished.keys.items[i]);
        auto_observations(latest);
        *latest = observations_copy(&record->unfinished.values[i]);
    }
}

void sweep_results_end_shard(struct sweep_results *results, const struct sweep_plan *plan)
{
    int64_t index = 0;
    for (size_t i = 0; i < results->unfinished.keys.count; i++)
        if (integer_parse(results->unfinished.keys.items[i], &index) && !plan_has_done(plan, index))
            add_observations(results, &results->unfinished.values[i]);
    codec_release(MAP_OF(&observations_codec), &results->unfinished);
    results->has_news = true;
}

/* ---- The findings that stand ---- */

static int save_case(struct sweep_results *results, struct observation *entry,
                     struct campaign_folder *folder, const struct config *config, struct error *err)
{
    const size_t place = (size_t)(entry - results->confirmed.items) + 1;
    struct kept_case *kept = MAP_AT(results->cases, entry->finding.id);
    if (kept->entry == place)
        return 0;
    kept->entry = place;
    AUTO(case_file)
    struct case_file file = {text_list_copy(&results->result->command),
                             .inputs = case_inputs_copy(&results->inputs)};
    case_copy(&file.test, &entry->stored.test);
    return folder_save_case(folder, config, entry->finding.id, &kept->saved, &file, &entry->finding,
                            err);
}

int sweep_results_save(struct sweep_results *results, struct campaign_folder *folder,
                       const struct config *config, struct error *err)
{
    if (!results->has_news)
        return 0;
    results->has_news = false;
    AUTO(group_map) group_map groups = groups_choose(&results->confirmed, &results->similar);
    for (size_t i = 0; i < results->cases.keys.count; i++) {
        struct kept_case *kept = &results->cases.values[i];
        if (key_set_has(&groups.keys, results->cases.keys.items[i]))
            continue;
        if (kept->saved.ours)
            unlink(kept->saved.path);
        auto_saved_case(&kept->saved);
        *kept = (struct kept_case){0};
    }
    int r = 0;
    for (size_t i = 0; r == 0 && i < groups.keys.count; i++)
        r = save_case(results, groups.values[i].entry, folder, config, err);
    for (EACH_ITEM(entry, results->confirmed))
        finding_discard_core(&entry->finding);
    return r;
}

/* ---- The result ---- */

static size_t severity_rank(enum finding_kind kind)
{
    static const enum finding_kind worst_first[] = {FINDING_DATA_LOSS, FINDING_CRASH, FINDING_HANG,
                                                    FINDING_CHECK, FINDING_FALSE_SUCCESS};
    size_t rank = 0;
    while (rank < COUNT_OF(worst_first) && worst_first[rank] != kind)
        rank++;
    return rank;
}

static int compare_groups(const void *left, const void *right)
{
    const struct observation *a = ((const struct group *)left)->entry;
    const struct observation *b = ((const struct group *)right)->entry;
    const int by_kind = ORDER(severity_rank(a->finding.kind), severity_rank(b->finding.kind));
    return by_kind ?: ORDER(a->index, b->index) ?: strcmp(a->finding.id, b->finding.id);
}

static void report_group(struct sweep_results *results, const struct group *group)
{
    struct finding finding = finding_copy(&group->entry->finding);
    finding.similar = count_add(group->count, -1);
    finding.has_similar = true;
    if (finding.similar > 0) {
        free(finding.context);
        finding.context =
            xformat("like %" PRId64 " other %s%s", finding.similar,
                    finding.cut.story ? "state" : "fault", plural((uint64_t)finding.similar));
    }
    for (EACH_ITEM(site, group->sites))
        site_map_add_finding(&results->sites, *site, finding.id);
    result_add_finding(results->result, &finding);
}

static void report_notes(struct sweep_results *results)
{
    /* The map's keys are not needed any more. */
    observation_list notes = {results->notes.values, results->notes.keys.count, 0};
    ARRAY_SORT_BY(notes, index);
    for (EACH_ITEM(note, notes)) {
        const char *example = note->example ?: "";
        result_note(results->result, "%s%s%s\n%s %" PRId64 " %s%s %s", note->topic,
                    *example ? ": " : "", example, results->only_cuts ? "in" : "after", note->count,
                    results->only_cuts ? "state" : "fault", note->count == 1 ? ":" : "s, such as",
                    note->faults ?: "");
    }
}

static void note_missed(const observation_list *missed, struct result *result)
{
    AUTO(text) struct text examples = {0};
    for (size_t i = 0; i < missed->count; i++) {
        ARRAY_PUSH(result->missed, xstrdup(missed->items[i].faults ?: ""));
        if (i < MISSED_SHOWN)
            text_format(&examples, "\n%s", result->missed.items[i]);
    }
    if (missed->count > 0)
        result_note(result,
                    "%" PRId64 " planned fault%s never fired, and so tested nothing; the program's "
                    "calls vary from run to run%s",
                    result->faults_missed, plural((uint64_t)result->faults_missed), examples.bytes);
}

const struct observation *sweep_results_finish(struct sweep_results *results)
{
    AUTO(group_map) group_map groups = groups_choose(&results->confirmed, &results->similar);
    /* The map's keys are not needed any more. */
    if (groups.values)
        qsort(groups.values, groups.keys.count, sizeof *groups.values, compare_groups);
    for (EACH_VALUE(group, groups))
        report_group(results, group);
    report_notes(results);
    note_missed(&results->missed, results->result);

    struct state_counts *states = &results->result->states;
    states->all &= states->checked >= states->planned;
    states->has_share = states->possible > 0;
    if (states->has_share)
        states->share = MIN((double)states->checked / states->possible, 1.0);
    site_map_finish(&results->sites, results->result);
    return groups.values ? groups.values[0].entry : NULL;
}
