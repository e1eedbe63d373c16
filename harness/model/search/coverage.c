#include "harness/model/search/coverage.h"

#include "harness/base/console.h"
#include "harness/model/search/cut_report.h"
#include "harness/model/search/fault_choice.h"
#include "harness/report/report.h"
#include "inject/base/definitions.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>

static int64_t sum(json_t *counters)
{
    int64_t total = 0;
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(counters, key, value)
        total = count_add(total, json_integer_value(value));
    return total;
}

/* Workers report in any order. */
static json_t *sorted(json_t *counters)
{
    AUTO(free) const char **names = xcalloc(json_object_size(counters), sizeof *names);
    size_t count = 0;
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(counters, key, value)
        names[count++] = key;
    qsort(names, count, sizeof *names, compare_strings);
    json_t *result = json_object();
    for (size_t i = 0; i < count; i++)
        json_object_set(result, names[i], json_object_get(counters, names[i]));
    return result;
}

static void warn_of_zeros(json_t *report, json_t *counters, const char *what)
{
    AUTO(text) struct text names = {0};
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(counters, key, value)
        if (json_integer_value(value) == 0)
            text_format(&names, "%s%s", names.length ? ", " : "", key);
    if (names.length)
        report_note(report, "warning: %s: %s", what, names.bytes);
}

static void warn_of_unused_faults(const json_t *plan, json_t *faults, json_t *report)
{
    AUTO(words) char **specs = json_read_words(json_object_get(plan, "fault_specs"));
    for (size_t i = 0; specs && specs[i]; i++) {
        AUTO(fault_spec) struct fault_spec spec = {0};
        fault_spec_parse(specs[i], &spec, NULL);
        AUTO(free) char *of_function = spec.function ? fault_label(spec.subject, &spec) : NULL;
        int64_t fired = of_function ? json_int_at(faults, of_function) : 0;
        for (long call = 0; call < CALL_LIMIT; call++) {
            AUTO(free)
            char *label =
                call_set_has(&spec.calls, call) ? fault_label(call_name(call), &spec) : NULL;
            fired = count_add(fired, label ? json_int_at(faults, label) : 0);
        }
        if (fired == 0)
            report_note(report, "warning: a fault that never fired: %s", specs[i]);
    }
}

static void add_warnings(const json_t *plan, json_t *counts, json_t *report)
{
    json_t *covered = json_object_get(report, "counts");
    warn_of_zeros(report, json_object_get(covered, "commands"), "commands that never ran");
    warn_of_zeros(report, json_object_get(covered, "labels"), "labels that never occurred");
    warn_of_zeros(report, json_object_get(covered, "faults"), "faults that never fired");
    warn_of_unused_faults(plan, json_object_get(covered, "faults"), report);
    if (json_int_at(counts, "checks") == 0)
        report_note(report, "warning: the model checked no result and no status, so only crashes, "
                            "hangs and errors could show");
    if (json_int_at(counts, "undecided"))
        report_note(
            report,
            "warning: %" PRId64 " runs were cut short, since more than %d model states were "
            "possible%s",
            json_int_at(counts, "undecided"), JUDGE_MAX_STATES,
            json_int_at(plan, "branches")
                ? ", or a precondition failed in an order of the branches; try fewer of them"
                : "; a status hook narrows them");
    if (json_int_at(counts, "branched") && !json_int_at(counts, "overlapped"))
        report_note(report, "warning: steps of different branches never overlapped in time");
    if (json_int_at(counts, "slow"))
        report_note(report,
                    "%" PRId64 " runs were slow, but not hung; a longer --timeout saves running "
                    "them twice",
                    json_int_at(counts, "slow"));
    if (json_int_at(counts, "worn"))
        report_note(report,
                    "the reused system was started afresh %" PRId64 " time%s, since it neared a "
                    "limit; .reset may leave memory, files or processes behind",
                    json_int_at(counts, "worn"), plural((uint64_t)json_int_at(counts, "worn")));
    const char *program =
        json_object_iter_key(json_object_iter(json_object_get(counts, "without_agent")));
    if (json_true_at(plan, "keeps_its_malloc"))
        report_note(
            report,
            "the model defines malloc itself, so only its libraries' allocations can be failed");
    if (program && json_true_at(plan, "has_faults"))
        report_note(report, "allocations in %s cannot be failed", program);
    if (json_int_at(counts, "io_uring"))
        report_note_io_uring(report);
}

static int check_something_was_tested(const json_t *plan, json_t *counts, struct error *err)
{
    const json_t *commands = json_object_get(plan, "main_commands");
    int64_t steps = 0;
    for (size_t i = 0; i < json_array_size(commands); i++)
        steps = count_add(steps, json_int_at(json_object_get(counts, "commands"),
                                             json_string_value(json_array_get(commands, i))));
    if (json_int_at(counts, "cases") == 0)
        return error_set(err, -ENODATA,
                         "nothing was tested: the --budget ran out before one case ended");
    if (steps == 0 && json_int_at(counts, "passed_over"))
        return error_set(err, -ENODATA,
                         "nothing was tested: an accepted failure came before the first step\n"
                         "  that bug has to be fixed first");
    if (steps == 0)
        return error_set(err, -ENODATA, "nothing was tested: %s\n  look at the preconditions",
                         sum(json_object_get(counts, "skips"))
                             ? "every step was skipped at run time"
                             : "no command was ever possible");
    if (json_int_at(plan, "branches") && json_int_at(counts, "branched") == 0)
        return error_set(
            err, -ENODATA,
            "no case had two branches, so no race was tested\n"
            "  a branch takes only commands that are not .sequential, have no .dynamic_pre,\n"
            "  and whose preconditions hold in every interleaving");
    if (json_true_at(plan, "has_faults") && json_int_at(counts, "calls_faulted") == 0) {
        AUTO(free)
        char *classes =
            classes_format((unsigned)json_int_at(plan, "classes") & ~(unsigned)CLASSES_OF_CUTS);
        return error_set(
            err, -ENODATA,
            "no fault ever fired, so none was tested\n"
            "  no step made a call that --faults %s%s can fail\n"
            "  choose other faults, or --faults none",
            classes, json_array_size(json_object_get(plan, "fault_specs")) ? " or a --fault" : "");
    }
    return 0;
}

static int check_functions_exist(json_t *counts, struct error *err)
{
    const char *name = NULL;
    json_t *reasons = NULL;
    json_object_foreach(json_object_get(counts, "missing_functions"), name, reasons)
        if (!json_int_at(json_object_get(counts, "found_functions"), name))
            return error_set(err, -ENOENT, "%s",
                             json_object_iter_key(json_object_iter(reasons)) ?: name);
    return 0;
}

json_t *coverage_plan(const struct campaign *campaign)
{
    const struct model *model = campaign->model;
    bool has_middle = false;
    for (size_t i = 0; i < model->command_count; i++)
        has_middle |= model->commands[i].place == MH_ANYWHERE;
    json_t *commands = json_array();
    for (size_t i = 0; i < model->command_count; i++)
        if (!has_middle || model->commands[i].place == MH_ANYWHERE)
            json_array_append_new(commands, json_string(model->commands[i].name));
    json_t *specs = json_array();
    for (size_t i = 0; i < campaign->fault_specs.count; i++)
        json_array_append_new(specs, json_exact_string(campaign->fault_specs.items[i].text));
    return json_pack(
        "{s:o,s:I,s:i,s:i,s:b,s:b,s:b,s:o,s:o,s:o}", "model", json_text(model->hooks.name), "cases",
        (json_int_t)campaign->lengths.cases, "branches", campaign->lengths.branches, "classes",
        (int)campaign->classes, "has_faults", campaign_has_faults(campaign), "has_cuts",
        campaign_has_cuts(campaign), "keeps_its_malloc",
        campaign->classes & CLASS_ALLOC && definition_is_the_programs("malloc"), "fault_specs",
        specs, "labels", json_words(model->hooks.labels), "main_commands", commands);
}

int coverage_assess(const json_t *plan, json_t *counts, json_t *report, struct error *err)
{
    json_t *labels = json_object_get(counts, "labels");
    const json_t *declared = json_object_get(plan, "labels");
    for (size_t i = 0; i < json_array_size(declared); i++)
        json_count(labels, json_string_value(json_array_get(declared, i)), 0);
    json_set_int(report, "sites", (int64_t)json_object_size(json_object_get(counts, "sites")));
    json_set_int(report, "cases", json_int_at(counts, "cases"));
    json_set_int(report, "steps", sum(json_object_get(counts, "commands")));
    if (json_int_at(plan, "branches"))
        json_set_int(report, "runs_overlapped", json_int_at(counts, "overlapped"));
    json_set_int(report, "skips", sum(json_object_get(counts, "skips")));
    json_set_int(report, "faults_fired", json_int_at(counts, "faults_fired"));
    json_set_int(report, "calls_faulted", json_int_at(counts, "calls_faulted"));
    json_set_int(report, "faults_missed", json_int_at(counts, "faults_missed"));
    json_object_set_new(report, "counts",
                        json_pack("{s:O?,s:O?,s:o,s:o}", "commands",
                                  json_object_get(counts, "commands"), "skips",
                                  json_object_get(counts, "skips"), "labels", sorted(labels),
                                  "faults", sorted(json_object_get(counts, "faults"))));
    cuts_summarize(plan, counts, report);
    /* An accepted finding lets the check pass, so it is no excuse for having tested nothing. */
    if (json_true_at(json_array_get(json_object_get(report, "findings"), 0), "ended_search"))
        return 0;
    int r = check_functions_exist(counts, err);
    if (r < 0)
        return r;
    add_warnings(plan, counts, report);
    r = check_something_was_tested(plan, counts, err);
    return r < 0 ? r : cuts_assess(plan, counts, report, err);
}

static void print_table(const char *title, json_t *counters, const json_t *skips)
{
    const char *key = NULL;
    json_t *value = NULL;
    size_t width = 28;
    json_object_foreach(counters, key, value)
        width = MAX(width, strlen(key));
    if (json_object_size(counters) == 0)
        return;
    AUTO(text) struct text table = {0};
    text_format(&table, "  " DIM "%-*s %9s" PLAIN "\n", (int)width, title, "times");
    json_object_foreach(counters, key, value) {
        text_format(&table, "  %-*s %9lld", (int)width, key, json_integer_value(value));
        if (json_int_at(skips, key))
            text_format(&table, "  and %" PRId64 " skipped", json_int_at(skips, key));
        text_add(&table, "\n");
    }
    console_print("%s\n", table.bytes);
}

void coverage_print(json_t *report)
{
    json_t *counts = json_object_get(report, "counts");
    print_table("command", json_object_get(counts, "commands"), json_object_get(counts, "skips"));
    print_table("label", json_object_get(counts, "labels"), NULL);
    print_table("fault", json_object_get(counts, "faults"), NULL);
}

void coverage_print_verdict(const json_t *report, const char *model, bool passes, int64_t duration)
{
    console_print("%s  %s: %" PRId64 " cases, %" PRId64 " steps",
                  passes ? GREEN "PASS" PLAIN : YELLOW "UNFINISHED" PLAIN, model,
                  json_int_at(report, "cases"), json_int_at(report, "steps"));
    if (json_int_at(report, "skips"))
        console_print(" (%" PRId64 " more skipped)", json_int_at(report, "skips"));
    if (json_object_get(report, "runs_overlapped"))
        console_print(", branches overlapped in %" PRId64 " of %" PRId64 " runs",
                      json_int_at(report, "runs_overlapped"), json_int_at(report, "runs"));
    cuts_print(report);
    const int64_t fired = json_int_at(report, "calls_faulted");
    if (fired)
        console_print(", %" PRId64 " faults fired at %" PRId64 " sites", fired,
                      json_int_at(report, "sites"));
    if (json_int_at(report, "faults_missed"))
        console_print(fired ? " (%" PRId64 " planned ones did not)"
                            : ", %" PRId64 " planned cuts missed",
                      json_int_at(report, "faults_missed"));
    console_end_with_duration(duration);
}
