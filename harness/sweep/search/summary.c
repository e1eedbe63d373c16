/* The last lines that a sweep prints. */
#include "harness/sweep/search/campaign.h"

#include "harness/base/console.h"

#include <inttypes.h>

static void print_coverage(const struct result *result)
{
    const struct state_counts *states = &result->states;
    const int64_t checked = states->checked;
    const int64_t operations = states->operations;
    const double possible = states->possible;
    console_print("checked %s%" PRId64 " state%s of %" PRId64 " file operation%s",
                  states->all && checked > 1 ? "all " : "", checked, plural((uint64_t)checked),
                  operations, plural((uint64_t)operations));
    if (states->disk)
        console_print(" on the %s disk", states->disk);
    if (!states->all && possible > 0)
        console_print(possible < 1e9 ? " (%.3g%% of an estimated %.0f, seed %" PRId64 ")"
                                     : " (%.1g%% of an estimated %.1g, seed %" PRId64 ")",
                      100 * states->share, possible, result->seed);
    if (states->after_faults > 0)
        console_print(", and %" PRId64 " after failed syncs", states->after_faults);
}

void sweep_print_summary(const struct result *result, bool only_cuts, int64_t duration)
{
    const size_t findings = result->findings.count;
    if (findings > 0)
        console_print(RED "%zu finding%s" PLAIN, findings, plural(findings));
    else if (result->complete)
        console_print(GREEN "PASS" PLAIN "  nothing found");
    else
        console_print(YELLOW "UNFINISHED" PLAIN "  nothing found so far");
    console_print(": ");
    if (result->states.planned > 0) {
        print_coverage(result);
        console_print("%s", only_cuts ? "" : ";\n  ");
    }
    if (!only_cuts)
        console_print("faults fired in %" PRId64 " of %" PRId64 " runs, at %" PRId64 " site%s",
                      result->faults_fired, result->runs, result->sites,
                      plural((uint64_t)result->sites));
    console_end_with_duration(duration);
}
