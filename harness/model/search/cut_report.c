#include "harness/model/search/cut_report.h"

#include "harness/base/console.h"
#include "harness/finding/describe.h"
#include "harness/report/report.h"

#include <errno.h>
#include <inttypes.h>

/* Its "step" is a phase, counted from 1. */
static void name_the_step(json_t *object)
{
    const int phase = (int)json_int_at(object, "step") - 1;
    if (phase_recovery(phase) <= 0)
        return;
    json_set_int(object, "step", (int64_t)phase_position(phase) + 1);
    json_set_int(object, "recovery", phase_recovery(phase));
}

static json_t *describe_cut(const struct planned_cut *cut)
{
    AUTO(free) char *spec = fault_spec_format(&cut->spec);
    json_t *fault =
        json_pack("{s:o,s:s?,s:o,s:s,s:n,s:i,s:o,s:i,s:s}", "spec", json_text(spec), "call",
                  cut->call, "path", json_text(cut->path && *cut->path ? cut->path : NULL),
                  "effect", cut_name(cut->spec.cut), "program", "fired", 1, "stack",
                  describe_stack(cut->stack, RUNNER_BOUNDARY), "step", cut->phase + 1, "cut",
                  cut->spec.has_when ? "inside" : "after");
    name_the_step(fault);
    return fault;
}

static bool comes_later(const json_t *fault, const json_t *cut)
{
    const int64_t steps = json_int_at(fault, "step") - json_int_at(cut, "step");
    return steps ? steps > 0 : json_int_at(fault, "recovery") > json_int_at(cut, "recovery");
}

void cuts_describe(const struct trial *trial, json_t *finding)
{
    const struct cutter *cutter = &trial->cutter;
    json_t *faults = json_object_get(finding, "faults");
    for (size_t i = 0; i < json_array_size(faults); i++)
        name_the_step(json_array_get(faults, i));
    for (size_t i = 0; i < cutter->planned.count; i++) {
        if (!cutter->planned.items[i].struck)
            continue;
        json_t *cut = describe_cut(&cutter->planned.items[i]);
        size_t at = 0;
        while (at < json_array_size(faults) && !comes_later(json_array_get(faults, at), cut))
            at++;
        json_array_insert_new(faults, at, cut);
    }
    if (!cutter->description)
        return;
    json_t *story = json_deep_copy(cutter->description);
    json_t *lost = json_object_get(story, "lost");
    for (size_t i = 0; i < json_array_size(lost); i++)
        name_the_step(json_array_get(lost, i));
    name_the_step(json_object_get(story, "after"));
    name_the_step(json_object_get(story, "overtaken_by"));
    json_object_set_new(finding, "cut", story);
}

static bool steps_changed_files(const struct disk_log *log)
{
    for (size_t i = 0; i < log->ops.count; i++)
        if (log->ops.items[i].step >= 0)
            return true;
    return false;
}

void cuts_count(const struct trial *trial, json_t *counts)
{
    const struct cutter *cutter = &trial->cutter;
    if (!cutter->recorder)
        return;
    json_t *cuts = json_object_in(counts, "cuts");
    for (size_t i = 0; i < cutter->planned.count; i++) {
        const struct planned_cut *cut = &cutter->planned.items[i];
        json_count(counts, cut->struck ? "faults_fired" : "faults_missed", 1);
        json_count(json_object_in(counts, "faults"), cut_name(cut->spec.cut), cut->struck);
        if (!cut->struck)
            continue;
        json_count(cuts, cut->spec.cut == CUT_KILL ? "kills" : "power_cuts", 1);
        json_count(cuts, "in_recovery", phase_recovery(cut->phase) > 0);
        json_count(cuts, "inside_steps", phase_recovery(cut->phase) == 0 && cut->spec.has_when);
    }
    json_count(cuts, "runs_with_changes", steps_changed_files(recorder_log(cutter->recorder)));
    json_count(cuts, "runs_checked",
               trial->judge.restarts > 0 && trial->judge.checks > trial->judge.checks_at_restart);
    AUTO(words) char **notes = recorder_notes(cutter->recorder);
    for (char **note = notes; *note; note++) {
        AUTO(json) json_t *text = json_text(*note);
        label_count(json_object_in(counts, "disk_notes"), json_string_value(text));
    }
}

void cuts_summarize(const json_t *plan, json_t *counts, json_t *report)
{
    static const char *const keys[] = {"kills", "power_cuts", "inside_steps", "in_recovery"};
    if (!json_true_at(plan, "has_cuts"))
        return;
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        json_set_int(json_object_in(report, "cuts"), keys[i],
                     json_int_at(json_object_get(counts, "cuts"), keys[i]));
    const char *note = NULL;
    json_t *times = NULL;
    json_object_foreach(json_object_get(counts, "disk_notes"), note, times)
        report_note(report, "%s", note);
}

int cuts_assess(const json_t *plan, json_t *counts, json_t *report, struct error *err)
{
    const json_t *cuts = json_object_get(counts, "cuts");
    if (!json_true_at(plan, "has_cuts"))
        return 0;
    const int64_t kills = json_int_at(cuts, "kills"), power_cuts = json_int_at(cuts, "power_cuts");
    if (kills + power_cuts == 0)
        return error_set(err, -ENODATA,
                         "no kill or power cut ever struck, so recovery was not tested\n"
                         "  a cut with when=N needs a step that makes N file operations");
    if (json_int_at(plan, "classes") & CLASS_KILL && kills == 0)
        report_note(report, "warning: no kill struck; try more --cases");
    if (json_int_at(plan, "classes") & CLASS_POWER && power_cuts == 0)
        report_note(report, "warning: no power cut struck; try more --cases");
    if (json_int_at(cuts, "runs_with_changes") == 0)
        report_note(report, "warning: no step changed a file in the sandbox, so cuts struck only "
                            "between steps, and lost nothing");
    if (json_int_at(cuts, "runs_checked") == 0)
        report_note(report,
                    "warning: the model checked no result and no status after a restart, so lost "
                    "data could not show; a cut ends every resource that is not .durable");
    return 0;
}

void cuts_print(const json_t *report)
{
    const json_t *cuts = json_object_get(report, "cuts");
    const int64_t kills = json_int_at(cuts, "kills"), power_cuts = json_int_at(cuts, "power_cuts");
    if (kills)
        console_print(", %" PRId64 " kill%s", kills, plural((uint64_t)kills));
    if (power_cuts)
        console_print("%s %" PRId64 " power cut%s", kills ? " and" : ",", power_cuts,
                      plural((uint64_t)power_cuts));
    if (kills + power_cuts)
        console_print(" (%" PRId64 " inside steps, %" PRId64 " in recovery)",
                      json_int_at(cuts, "inside_steps"), json_int_at(cuts, "in_recovery"));
}
