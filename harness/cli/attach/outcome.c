#include "harness/cli/attach/outcome.h"

#include "harness/finding/describe.h"
#include "harness/report/report.h"
#include "harness/sweep/targets.h"
#include "inject/base/clock.h"

#include <inttypes.h>
#include <sys/wait.h>

static void add_faults(const struct visit *visit, json_t *report)
{
    const struct injector *injector = engine_injector(visit->engine);
    describe_rules(report, injector, &visit->config->faults);
    if (json_int_at(report, "faults_fired") > (int64_t)injector->firings.count)
        report_note(report, "faults after the first %d were counted, but not shown", FIRINGS_KEPT);
}

/* The injector as it was after that many firings. */
static json_t *faults_until(const struct injector *injector, size_t firings)
{
    struct injector earlier = *injector;
    earlier.firings.count = firings;
    AUTO(free) struct rule *rules = xcalloc(injector->rules.count + 1, sizeof *rules);
    for (size_t i = 0; i < injector->rules.count; i++)
        rules[i].spec = injector->rules.items[i].spec;
    for (size_t i = 0; i < firings; i++)
        rules[injector->firings.items[i].rule].fired++;
    if (firings < injector->firings.count)
        earlier.rules.items = rules;
    return describe_faults(&earlier, NULL);
}

static void add_crashes(const struct visit *visit, json_t *report)
{
    const struct crash_list *crashes = &engine_result(visit->engine)->crashes;
    for (size_t i = 0; i < crashes->count; i++) {
        const struct crash *crash = &crashes->items[i];
        AUTO(free) char *summary = crash_summary(crash);
        json_t *finding = json_pack(
            "{s:s,s:o,s:o,s:i,s:o}", "kind", "crash", "id", finding_id(crash_identity(crash)),
            "summary", json_text(summary), "pid", crash->pid, "faults",
            faults_until(engine_injector(visit->engine), visit->firings_before[i]));
        describe_crash(finding, crash, NULL);
        report_add_finding(report, finding);
    }
}

static void add_sites(const struct visit *visit, json_t *report)
{
    const struct program program = {.config = visit->config};
    json_t *list = json_array();
    for (const struct site *site = engine_sites(visit->engine)->sites; site; site = site->hh.next) {
        AUTO(json) json_t *faults = json_array();
        if (site_faults(&program, site, faults))
            json_array_append_new(
                list, json_pack("{s:o,s:o,s:o,s:o,s:I,s:O,s:o}", "id", json_textf("%08x", site->id),
                                "call", json_text(site->call), "path",
                                json_text(site->name[0] ? site->name : NULL), "program",
                                json_text(site->program), "count", (json_int_t)site->count,
                                "faults", faults, "stack", describe_stack(site->key.stack, NULL)));
    }
    json_set_int(report, "sites", (int64_t)json_array_size(list));
    json_object_set_new(report, "site_list", list);
}

void outcome_describe(const struct visit *visit, json_t *report)
{
    if (!visit->began)
        return;
    json_set_int(report, "runs", 1);
    json_set_int(report, "attached_ms", (visit->ended - visit->began) / MILLISECOND);
    json_object_set_new(report, "ended_by",
                        json_string(visit->has_exited ? "exit" : visit->reason ?: "error"));
    if (visit->has_exited)
        json_set_int(report, "status",
                     WIFSIGNALED(visit->status) ? 128 + WTERMSIG(visit->status)
                                                : WEXITSTATUS(visit->status));
    if (visit->has_exited && WIFSIGNALED(visit->status))
        json_object_set_new(report, "signal",
                            json_string(signal_name(WTERMSIG(visit->status)).text));
    if (visit->variables_at_start)
        json_object_set_new(report, "variables",
                            json_pack("{s:O,s:O}", "start", visit->variables_at_start, "end",
                                      visit->variables_at_end));
    add_faults(visit, report);
    add_crashes(visit, report);
    if (visit->plan.recording)
        add_sites(visit, report);
}
