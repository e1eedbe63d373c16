/* What a session saw, as a part of a result. */
#include "harness/cli/attach/attach_session.h"
#include "harness/finding/describe.h"
#include "harness/program/execution.h"
#include "harness/sweep/plan/targets.h"
#include "inject/base/clock.h"

#include <sys/wait.h>

/* The injector as it was after that many firings. */
static fired_faults faults_until(const struct injector *injector, size_t firings)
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
    return fired_faults_of(&earlier, NULL);
}

static void add_faults_and_crashes(const struct attach_session *session, struct result *result)
{
    result_set_faults(result, session->injector, &session->config->faults);
    if (result->faults_fired > (int64_t)session->injector->firings.count)
        result_note(result, "faults after the first %d were counted, but not shown", FIRINGS_KEPT);
    const struct crash_list *crashes = &engine_result(session->engine)->crashes;
    for (size_t i = 0; i < crashes->count; i++) {
        struct finding finding = finding_of_crash(
            &crashes->items[i], faults_until(session->injector, session->firings_before[i]));
        finding.pid = crashes->items[i].pid;
        result_add_finding(result, &finding);
    }
}

static void add_sites(const struct attach_session *session, struct result *result)
{
    const struct program program = {.config = session->config};
    for (const struct site *site = engine_sites(session->engine)->sites; site;
         site = site->hh.next) {
        struct site_entry entry;
        if (site_list_entry(&program, site, true, &entry))
            ARRAY_PUSH(result->site_list, entry);
    }
    result->sites = (int64_t)result->site_list.count;
    result->has_site_list = true;
}

struct result outcome_of(const struct attach_session *session)
{
    if (!session->began)
        return (struct result){0};
    struct result result = {
        .runs = 1,
        .attached_ms = (session->ended - session->began) / MILLISECOND,
        .ended_by = xstrdup(session->has_exited ? "exit" : session->reason ?: "error"),
        .status = session->has_exited ? status_number(session->status) : 0,
        .has_status = session->has_exited,
        .variables = variable_history_copy(&session->variables),
    };
    if (session->has_exited && WIFSIGNALED(session->status))
        result.signal = xstrdup(signal_name(WTERMSIG(session->status)).text);
    add_faults_and_crashes(session, &result);
    if (session->plan.recording)
        add_sites(session, &result);
    return result;
}
