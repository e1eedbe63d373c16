#include "harness/model/judge/timeline.h"
#include "harness/model/process/server.h"

enum { MAX_LABELS = 1000 };

void timeline_describe(const struct history *history, const struct test_case *test, json_t *finding)
{
    AUTO(finding) struct finding typed = finding_from_json(finding);
    finding_set_timeline(&typed, history, test);
    json_object_update_new(finding, finding_to_json(&typed));
}

void timeline_describe_conflict(const struct judge *judge, json_t *finding)
{
    AUTO(finding) struct finding typed = finding_from_json(finding);
    finding_set_conflict(&typed, judge);
    json_object_update_new(finding, finding_to_json(&typed));
}

char *legacy_servers_describe_death(const struct child_monitor *child_monitor,
                                    const struct death *death, const struct run_result *run,
                                    json_t *finding, const char *place)
{
    AUTO(finding) struct finding typed = finding_from_json(finding);
    char *summary = servers_describe_death(child_monitor, death, run, &typed, place);
    json_object_update_new(finding, finding_to_json(&typed));
    return summary;
}

void label_count(json_t *labels, const char *label)
{
    if (!labels)
        return;
    AUTO(json) json_t *name = json_text(label);
    const char *key = json_string_value(name);
    const bool fits = json_object_size(labels) < MAX_LABELS || json_object_get(labels, key);
    json_count(labels, fits ? key : "(other labels)", 1);
}

json_t *judge_differences(struct judge *judge)
{
    AUTO(status_differences) status_differences typed = judge_status_differences(judge);
    return status_differences_to_json(&typed);
}
