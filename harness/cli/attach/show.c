#include "harness/cli/attach/show.h"

#include "harness/base/console.h"
#include "harness/cli/attach/variables.h"
#include "harness/report/report.h"
#include "harness/report/sanitize.h"
#include "harness/report/text.h"
#include "harness/sweep/campaign.h"
#include "inject/base/clock.h"

#include <inttypes.h>

enum { FIRING_FRAMES = 6 };

void show_attached(const struct config *config, const json_t *attached)
{
    const int64_t threads = json_int_at(attached, "threads");
    AUTO(text) struct text text = {0};
    text_format(&text, "attached to %s (process %" PRId64 ", %" PRId64 " thread%s)",
                json_string_at(attached, "program"), json_int_at(attached, "pid"), threads,
                plural((uint64_t)threads));
    if (config->duration)
        text_format(&text, " for %s", duration_exact(config->duration).text);
    console_print("%s; Ctrl-C detaches\n%s\n", text.bytes,
                  config->faults.count ? YELLOW
                      "there is no sandbox: faults have real effects" PLAIN
                                       : "no --fault was given, so nothing is injected");
}

void show_variables(const char *label, const json_t *variables)
{
    AUTO(text) struct text text = {0};
    text_add_variables(&text, label, variables);
    console_print("%s", text_string(&text));
}

void show_firing(const json_t *given)
{
    AUTO(json) json_t *firing = sanitized_copy(given);
    AUTO(text) struct text text = {0};
    text_format(&text, "%8.3fs  " YELLOW "%s" PLAIN "  %s",
                (double)json_int_at(firing, "time_ms") / 1000, json_string_at(firing, "spec"),
                json_string_at(firing, "call"));
    if (json_string_at(firing, "path"))
        text_format(&text, " on %s", json_string_at(firing, "path"));
    text_format(&text, DIM "  (%s, process %" PRId64 ")" PLAIN "\n",
                json_string_at(firing, "program"), json_int_at(firing, "pid"));
    text_add_stack(&text, json_object_get(firing, "stack"), 13, FIRING_FRAMES);
    text_add_variables(&text, "", json_object_get(firing, "variables"));
    console_print("%s", text.bytes);
}

static void add_site(struct text *out, const json_t *site)
{
    const int64_t count = json_int_at(site, "count");
    AUTO(json) json_t *tame = sanitized_copy(site);
    text_format(out, BOLD "%s" PLAIN "%s%s, %" PRId64 " call%s, in ", json_string_at(tame, "call"),
                json_string_at(tame, "path") ? " on " : "", json_string_at(tame, "path") ?: "",
                count, plural((uint64_t)count));
    site_add_place(out, json_object_get(tame, "stack"));
    text_add(out, "\n");
    const json_t *faults = json_object_get(site, "faults");
    for (size_t i = 0; i < json_array_size(faults); i++) {
        text_add(out, "    --fault ");
        text_add_shell_word(out, json_string_value(json_array_get(faults, i)));
        text_add(out, "\n");
    }
}

static void add_ending(struct text *out, const json_t *report)
{
    const int64_t pid = json_int_at(report, "pid");
    if (json_string_at(report, "signal"))
        text_format(out, "process %" PRId64 " was killed by %s", pid,
                    json_string_at(report, "signal"));
    else if (json_object_get(report, "status"))
        text_format(out, "process %" PRId64 " exited with status %" PRId64, pid,
                    json_int_at(report, "status"));
    else
        text_format(out, "detached from process %" PRId64, pid);
    text_format(out, " after %s: ",
                duration_rounded(json_int_at(report, "attached_ms") * MILLISECOND).text);
}

void show_summary(const json_t *report)
{
    show_variables("end", json_object_get(json_object_get(report, "variables"), "end"));
    AUTO(text) struct text text = {0};
    const json_t *sites = json_object_get(report, "site_list");
    for (size_t i = 0; i < json_array_size(sites); i++)
        add_site(&text, json_array_get(sites, i));
    const json_t *faults = json_object_get(report, "faults");
    for (size_t i = 0; i < json_array_size(faults); i++)
        text_format(&text, "%9" PRId64 "  %s\n", json_int_at(json_array_get(faults, i), "fired"),
                    json_string_at(json_array_get(faults, i), "spec"));
    console_print("\n%s%s", text_string(&text), text.length ? "\n" : "");
    report_print(report);

    text_clear(&text);
    add_ending(&text, report);
    const uint64_t count = (uint64_t)json_int_at(report, sites ? "sites" : "faults_fired");
    const size_t crashes = json_array_size(json_object_get(report, "findings"));
    text_format(&text, sites ? "%" PRIu64 " site%s seen" : "%" PRIu64 " fault%s fired", count,
                plural(count));
    if (crashes > 0)
        text_format(&text, ", %zu crash%s", crashes, crashes == 1 ? "" : "es");
    console_print("%s\n", text.bytes);
}
