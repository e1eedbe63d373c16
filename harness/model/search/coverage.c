#include "harness/model/search/coverage.h"

#include "harness/base/console.h"
#include "harness/model/search/fault_choice.h"
#include "inject/base/definitions.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

struct check_plan coverage_plan(const struct search_settings *settings)
{
    const struct model *model = settings->model;
    struct check_plan plan = {
        .model = xstrdup(model->hooks.name),
        .cases = (int64_t)settings->lengths.cases,
        .branches = settings->lengths.branches,
        .classes = settings->classes,
        .has_faults = settings_have_faults(settings),
        .has_cuts = settings_have_cuts(settings),
        .keeps_its_malloc = settings->classes & CLASS_ALLOC && definition_is_the_programs("malloc"),
    };
    bool has_middle = false;
    for (size_t i = 0; i < model->command_count; i++)
        has_middle |= model->commands[i].place == MH_ANYWHERE;
    for (size_t i = 0; i < model->command_count; i++)
        if (!has_middle || model->commands[i].place == MH_ANYWHERE)
            ARRAY_PUSH(plan.main_commands, xstrdup(model->commands[i].name));
    for (EACH_ITEM(fault, settings->fault_specs))
        ARRAY_PUSH(plan.fault_specs, xstrdup(fault->text));
    for (const char *const *label = model->hooks.labels; label && *label; label++)
        ARRAY_PUSH(plan.labels, spelt_lines(*label, strlen(*label)));
    return plan;
}

static int64_t sum(const counter_map *counters)
{
    int64_t total = 0;
    for (size_t i = 0; i < counters->keys.count; i++)
        total = count_add(total, counters->values[i]);
    return total;
}

/* Workers report in any order. */
static void sort_by_name(counter_map *counters)
{
    AUTO(counter_map) counter_map unsorted = *counters;
    AUTO(free) const char **names = xcalloc(unsorted.keys.count + 1, sizeof *names);
    for (size_t i = 0; i < unsorted.keys.count; i++)
        names[i] = unsorted.keys.items[i];
    qsort(names, unsorted.keys.count, sizeof *names, compare_strings);
    *counters = (counter_map){0};
    for (const char **name = names; *name; name++)
        counters_add(counters, *name, counters_get(&unsorted, *name));
}

static void warn_of_zeros(struct result *result, const counter_map *counters, const char *what)
{
    AUTO(text) struct text names = {0};
    for (size_t i = 0; i < counters->keys.count; i++)
        if (counters->values[i] == 0)
            text_format(&names, "%s%s", names.length ? ", " : "", counters->keys.items[i]);
    if (names.length)
        result_note(result, "warning: %s: %s", what, names.bytes);
}

static bool has_fired(const char *text, const counter_map *faults)
{
    AUTO(fault_spec) struct fault_spec spec = {0};
    fault_spec_parse(text, &spec, NULL);
    AUTO(free) char *of_function = spec.function ? fault_label(spec.subject, &spec) : NULL;
    bool fired = counters_get(faults, of_function);
    for (long call = 0; call < CALL_LIMIT; call++) {
        AUTO(free)
        char *label = call_set_has(&spec.calls, call) ? fault_label(call_name(call), &spec) : NULL;
        fired |= counters_get(faults, label) != 0;
    }
    return fired;
}

static void add_warnings(const struct check_plan *plan, const struct check_counts *counts,
                         struct result *result)
{
    warn_of_zeros(result, &counts->named.commands, "commands that never ran");
    warn_of_zeros(result, &counts->named.labels, "labels that never occurred");
    warn_of_zeros(result, &counts->named.faults, "faults that never fired");
    for (EACH_ITEM(text, plan->fault_specs))
        if (*text && !has_fired(*text, &counts->named.faults))
            result_note(result, "warning: a fault that never fired: %s", *text);
    if (counts->checks == 0)
        result_note(result, "warning: the model checked no result and no status, so only crashes, "
                            "hangs and errors could show");
    if (counts->undecided)
        result_note(
            result,
            "warning: %" PRId64 " runs were cut short, since more than %d model states were "
            "possible%s",
            counts->undecided, JUDGE_MAX_STATES,
            plan->branches
                ? ", or a precondition failed in an order of the branches; try fewer of them"
                : "; a status hook narrows them");
    if (counts->branched && !counts->overlapped)
        result_note(result, "warning: steps of different branches never overlapped in time");
    if (counts->slow)
        result_note(result,
                    "%" PRId64 " runs were slow, but not hung; a longer --timeout saves running "
                    "them twice",
                    counts->slow);
    if (counts->renewed)
        result_note(result,
                    "the reused system was started afresh %" PRId64 " time%s, since it neared a "
                    "limit; .reset may leave memory, files or processes behind",
                    counts->renewed, plural((uint64_t)counts->renewed));

    if (plan->keeps_its_malloc)
        result_note(
            result,
            "the model defines malloc itself, so only its libraries' allocations can be failed");
    if (counts->without_agent.keys.count > 0 && plan->has_faults)
        result_note(result, "allocations in %s cannot be failed",
                    counts->without_agent.keys.items[0]);
    if (counts->io_uring)
        result_note_io_uring(result);
}

static int check_something_was_tested(const struct check_plan *plan,
                                      const struct check_counts *counts, struct error *err)
{
    int64_t steps = 0;
    for (EACH_ITEM(command, plan->main_commands))
        steps = count_add(steps, counters_get(&counts->named.commands, *command));
    if (counts->cases == 0)
        return error_set(err, -ENODATA,
                         "nothing was tested: the --budget ran out before one case ended");
    if (steps == 0 && counts->passed_over)
        return error_set(err, -ENODATA,
                         "nothing was tested: an accepted failure came before the first step\n"
                         "  that bug has to be fixed first");
    if (steps == 0)
        return error_set(err, -ENODATA, "nothing was tested: %s\n  look at the preconditions",
                         sum(&counts->named.skips) ? "every step was skipped at run time"
                                                   : "no command was ever possible");
    if (plan->branches && counts->branched == 0)
        return error_set(
            err, -ENODATA,
            "no case had two branches, so no race was tested\n"
            "  a branch takes only commands that are not .sequential, have no .dynamic_pre,\n"
            "  and whose preconditions hold in every interleaving");
    if (plan->has_faults && counts->calls_faulted == 0) {
        AUTO(free)
        char *classes = classes_format(plan->classes & ~(unsigned)CLASSES_OF_CUTS);
        return error_set(err, -ENODATA,
                         "no fault ever fired, so none was tested\n"
                         "  no step made a call that --faults %s%s can fail\n"
                         "  choose other faults, or --faults none",
                         classes, plan->fault_specs.count ? " or a --fault" : "");
    }
    return 0;
}

static int assess_cuts(const struct check_plan *plan, const struct check_counts *counts,
                       struct result *result, struct error *err)
{
    const struct cut_coverage *cuts = &counts->cuts;
    if (!plan->has_cuts)
        return 0;
    const int64_t kills = cuts->struck.kills, power_cuts = cuts->struck.power_cuts;
    if (kills == 0 && power_cuts == 0)
        return error_set(err, -ENODATA,
                         "no kill or power cut ever struck, so recovery was not tested\n"
                         "  a cut with when=N needs a step that makes N file operations");
    if (plan->classes & CLASS_KILL && kills == 0)
        result_note(result, "warning: no kill struck; try more --cases");
    if (plan->classes & CLASS_POWER && power_cuts == 0)
        result_note(result, "warning: no power cut struck; try more --cases");
    if (cuts->runs_with_changes == 0)
        result_note(result, "warning: no step changed a file in the sandbox, so cuts struck only "
                            "between steps, and lost nothing");
    if (cuts->runs_checked == 0)
        result_note(result,
                    "warning: the model checked no result and no status after a restart, so lost "
                    "data could not show; a cut ends every resource that is not .durable");
    return 0;
}

static int check_functions_exist(const struct check_counts *counts, struct error *err)
{
    for (size_t i = 0; i < counts->missing_functions.keys.count; i++) {
        const char *name = counts->missing_functions.keys.items[i];
        const struct key_set *reasons = &counts->missing_functions.values[i].keys;
        if (!counters_get(&counts->found_functions, name))
            return error_set(err, -ENOENT, "%s", reasons->count ? reasons->items[0] : name);
    }
    return 0;
}

static void add_totals(const struct check_plan *plan, const struct check_counts *counts,
                       struct result *result)
{
    result->sites = (int64_t)counts->sites.keys.count;
    result->cases = counts->cases;
    result->steps = sum(&counts->named.commands);
    result->skips = sum(&counts->named.skips);
    result->runs_overlapped = counts->overlapped;
    result->faults_fired = counts->faults_fired;
    result->calls_faulted = counts->calls_faulted;
    result->faults_missed = counts->faults_missed;
    result->counts = named_counts_copy(&counts->named);
    result->cuts = counts->cuts.struck;
    result->has_cases = result->has_steps = result->has_skips = result->has_counts = true;
    result->has_faults_fired = result->has_calls_faulted = result->has_faults_missed = true;
    result->has_runs_overlapped = plan->branches;
    result->has_cuts = plan->has_cuts;
    for (EACH_ITEM(note, counts->disk_notes.keys))
        result_note(result, "%s", *note);
}

int coverage_assess(const struct check_plan *plan, struct check_counts *counts,
                    struct result *result, struct error *err)
{
    for (EACH_ITEM(label, plan->labels))
        counters_add(&counts->named.labels, *label ?: "", 0);
    sort_by_name(&counts->named.labels);
    sort_by_name(&counts->named.faults);
    add_totals(plan, counts, result);
    /* An accepted finding lets the check pass, so it is no excuse for having tested nothing. */
    if (result->findings.count > 0 && result->findings.items[0].ended_search)
        return 0;
    const int r = check_functions_exist(counts, err);
    if (r < 0)
        return r;
    add_warnings(plan, counts, result);
    return check_something_was_tested(plan, counts, err) ?: assess_cuts(plan, counts, result, err);
}

static void print_table(const char *title, const counter_map *counters, const counter_map *skips)
{
    size_t width = 28;
    for (EACH_ITEM(name, counters->keys))
        width = MAX(width, strlen(*name));
    if (counters->keys.count == 0)
        return;
    AUTO(text) struct text table = {0};
    text_format(&table, "  " DIM "%-*s %9s" PLAIN "\n", (int)width, title, "times");
    for (size_t i = 0; i < counters->keys.count; i++) {
        const char *name = counters->keys.items[i];
        text_format(&table, "  %-*s %9" PRId64, (int)width, name, counters->values[i]);
        if (skips && counters_get(skips, name))
            text_format(&table, "  and %" PRId64 " skipped", counters_get(skips, name));
        text_add(&table, "\n");
    }
    console_print("%s\n", table.bytes);
}

void coverage_print(const struct result *result)
{
    print_table("command", &result->counts.commands, &result->counts.skips);
    print_table("label", &result->counts.labels, NULL);
    print_table("fault", &result->counts.faults, NULL);
}

static void print_cuts(const struct result *result)
{
    const struct cut_counts *cuts = &result->cuts;
    const int64_t kills = cuts->kills, power_cuts = cuts->power_cuts;
    if (kills)
        console_print(", %" PRId64 " kill%s", kills, plural((uint64_t)kills));
    if (power_cuts)
        console_print("%s %" PRId64 " power cut%s", kills ? " and" : ",", power_cuts,
                      plural((uint64_t)power_cuts));
    if (kills || power_cuts)
        console_print(" (%" PRId64 " inside steps, %" PRId64 " in recovery)", cuts->inside_steps,
                      cuts->in_recovery);
}

void coverage_print_verdict(const struct result *result, bool passes, int64_t duration)
{
    console_print("%s  %s: %" PRId64 " cases, %" PRId64 " steps",
                  passes ? GREEN "PASS" PLAIN : YELLOW "UNFINISHED" PLAIN, result->model,
                  result->cases, result->steps);
    if (result->skips)
        console_print(" (%" PRId64 " more skipped)", result->skips);
    if (result->has_runs_overlapped)
        console_print(", branches overlapped in %" PRId64 " of %" PRId64 " runs",
                      result->runs_overlapped, result->runs);
    print_cuts(result);
    const int64_t fired = result->calls_faulted;
    if (fired)
        console_print(", %" PRId64 " fault%s fired at %" PRId64 " site%s", fired,
                      plural((uint64_t)fired), result->sites, plural((uint64_t)result->sites));
    if (result->faults_missed)
        console_print(fired ? " (%" PRId64 " planned one%s did not)"
                            : ", %" PRId64 " planned cut%s missed",
                      result->faults_missed, plural((uint64_t)result->faults_missed));
    console_end_with_duration(duration);
}
