#include "harness/sweep/summary.h"

#include "harness/base/console.h"

#include <inttypes.h>

static void print_coverage(const json_t *report)
{
    const json_t *states = json_object_get(report, "states");
    const int64_t checked = json_int_at(states, "checked");
    const int64_t operations = json_int_at(states, "operations");
    const double share = json_number_value(json_object_get(states, "share"));
    const double possible = json_number_value(json_object_get(states, "possible"));
    console_print("checked %s%" PRId64 " state%s of %" PRId64 " file operation%s",
                  json_true_at(states, "all") && checked > 1 ? "all " : "", checked,
                  plural((uint64_t)checked), operations, plural((uint64_t)operations));
    if (json_string_at(states, "disk"))
        console_print(" on the %s disk", json_string_at(states, "disk"));
    if (!json_true_at(states, "all") && possible > 0)
        console_print(possible < 1e9 ? " (%.3g%% of an estimated %.0f, seed %" PRId64 ")"
                                     : " (%.1g%% of an estimated %.1g, seed %" PRId64 ")",
                      100 * share, possible, json_int_at(report, "seed"));
    if (json_int_at(states, "after_faults") > 0)
        console_print(", and %" PRId64 " after failed syncs", json_int_at(states, "after_faults"));
}

void sweep_print_summary(const json_t *report, bool only_cuts, int64_t duration)
{
    const size_t findings = json_array_size(json_object_get(report, "findings"));
    if (findings > 0)
        console_print(RED "%zu finding%s" PLAIN, findings, plural(findings));
    else if (json_true_at(report, "complete"))
        console_print(GREEN "PASS" PLAIN "  nothing found");
    else
        console_print(YELLOW "UNFINISHED" PLAIN "  nothing found so far");
    console_print(": ");
    if (json_int_at(json_object_get(report, "states"), "planned") > 0) {
        print_coverage(report);
        console_print("%s", only_cuts ? "" : ";\n  ");
    }
    if (!only_cuts)
        console_print("faults fired in %" PRId64 " of %" PRId64 " runs, at %" PRId64 " site%s",
                      json_int_at(report, "faults_fired"), json_int_at(report, "runs"),
                      json_int_at(report, "sites"), plural((uint64_t)json_int_at(report, "sites")));
    console_end_with_duration(duration);
}
