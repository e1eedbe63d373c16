#include "harness/cli/attach/show.h"

#include "harness/base/console.h"
#include "harness/report/report.h"
#include "harness/report/sanitize.h"
#include "harness/report/text.h"
#include "inject/base/clock.h"

#include <inttypes.h>
#include <string.h>

static void show_variables(const char *label, const variable_readings *variables)
{
    for (EACH_ITEM(variable, *variables)) {
        console_print("%9s  %s = ", variable == variables->items ? label : "",
                      variable->expression);
        if (variable->error)
            console_print("<%.*s>\n", (int)strcspn(variable->error, "\n"), variable->error);
        else
            console_print("%s\n", variable->text);
    }
}

void show_attached(const struct config *config, const struct result *result,
                   const variable_readings *variables)
{
    console_print("attached to %s (process %" PRId64 ", %" PRId64 " thread%s)", result->program,
                  result->pid, result->threads, plural((uint64_t)result->threads));
    if (config->duration)
        console_print(" for %s", duration_exact(config->duration).text);
    console_print("; Ctrl-C detaches\n%s\n",
                  config->faults.count ? YELLOW
                      "there is no sandbox: faults have real effects" PLAIN
                                       : "no --fault was given, so nothing is injected");
    show_variables("start", variables);
}

void show_firing(const struct timed_firing *given)
{
    SANITIZED(timed_firing, firing, given);
    AUTO(text) struct text text = {0};
    text_format(&text, "%8.3fs  " YELLOW "%s" PLAIN "  %s", (double)firing.time_ms / 1000,
                firing.spec, firing.call);
    if (firing.path)
        text_format(&text, " on %s", firing.path);
    text_format(&text, DIM "  (%s, process %" PRId64 ")" PLAIN "\n", firing.program, firing.pid);
    text_add_stack(&text, &firing.stack, 13, FAULT_FRAMES);
    console_print("%s", text.bytes);
    show_variables("", &firing.variables);
}

static void add_site(struct text *out, const struct site_entry *given)
{
    SANITIZED(site_entry, site, given);
    text_format(out, BOLD "%s" PLAIN "%s%s, %" PRId64 " call%s, in ", site.call,
                site.path ? " on " : "", site.path ?: "", site.count, plural((uint64_t)site.count));
    text_add_place(out, &site.stack);
    text_add(out, "\n");
    for (size_t i = 0; i < given->faults.count; i++) {
        text_add(out, "    --fault ");
        text_add_shell_word(out, given->faults.items[i]);
        text_add(out, "\n");
    }
}

static void show_ending(const struct result *result)
{
    if (result->signal)
        console_print("process %" PRId64 " was killed by %s", result->pid, result->signal);
    else if (result->has_status)
        console_print("process %" PRId64 " exited with status %" PRId64, result->pid,
                      result->status);
    else
        console_print("detached from process %" PRId64, result->pid);
    console_print(" after %s: ", duration_rounded(result->attached_ms * MILLISECOND).text);
}

void show_summary(struct result *result)
{
    show_variables("end", &result->variables.end);
    AUTO(text) struct text text = {0};
    for (size_t i = 0; i < result->site_list.count; i++)
        add_site(&text, &result->site_list.items[i]);
    for (EACH_ITEM(fault, result->faults))
        text_format(&text, "%9" PRId64 "  %s\n", fault->fired, fault->spec);
    console_print("\n%s%s", text_string(&text), text.length ? "\n" : "");
    result_print(result);

    show_ending(result);
    const uint64_t count = (uint64_t)(result->has_site_list ? result->sites : result->faults_fired);
    const size_t crashes = result->findings.count;
    console_print(result->has_site_list ? "%" PRIu64 " site%s seen" : "%" PRIu64 " fault%s fired",
                  count, plural(count));
    if (crashes > 0)
        console_print(", %zu crash%s", crashes, crashes == 1 ? "" : "es");
    console_print("\n");
}
