#include "harness/cli/report/result_files.h"

#include "harness/case/case_file.h"
#include "harness/report/report.h"
#include "inject/fault/spec.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

enum { RESULT_MAX_BYTES = 256 << 20 };

static void add_faults(json_t *out, const json_t *faults, size_t step)
{
    for (size_t i = 0; i < json_array_size(faults); i++) {
        const json_t *fault = json_array_get(faults, i);
        AUTO(text) struct text text = {0};
        AUTO(fault_spec) struct fault_spec spec = {0};
        json_read_exact(json_object_get(fault, "spec") ?: fault, &text);
        fault_spec_parse(text.bytes, &spec, NULL);
        json_t *entry = json_pack("{s:o,s:o,s:o,s:[]}", "spec", json_text(text.bytes), "call",
                                  json_text_bytes(text.bytes, strcspn(text.bytes, ":")), "path",
                                  json_text(spec.path), "stack");
        if (step)
            json_set_int(entry, "step", (int64_t)step);
        json_array_append_new(out, entry);
    }
}

static json_t *finding_of_case(const json_t *root, const char *path)
{
    const json_t *about = json_object_get(root, "finding");
    json_t *finding = json_pack(
        "{s:o,s:o,s:o,s:o,s:[],s:[],s:[],s:s}", "kind", json_text(json_string_at(about, "kind")),
        "id", json_text(json_string_at(about, "id")), "summary",
        json_text(json_string_at(about, "summary") ?: ""), "case", json_text(path), "steps",
        "faults", "stack", "context", "from its case file");
    json_t *faults = json_object_get(finding, "faults");
    size_t i = 0;
    json_t *step = NULL;
    json_array_foreach(json_object_get(root, "steps"), i, step) {
        add_faults(faults, json_object_get(step, "faults"), i + 1);
        json_t *bare = json_copy(step);
        json_object_del(bare, "faults");
        json_object_del(bare, "comment");
        json_object_in(bare, "args");
        json_array_append_new(json_object_get(finding, "steps"), bare);
    }
    add_faults(faults, json_object_get(root, "faults"), 0);
    if (json_object_get(about, "reproduces")) {
        json_object_set_new(finding, "flaky", json_true());
        json_object_set(finding, "reproduces", json_object_get(about, "reproduces"));
    }
    return finding;
}

static bool names_a_finding(const json_t *finding)
{
    return json_string_at(finding, "id") && json_string_at(finding, "kind");
}

static int read_case(const char *path, json_t **out, struct error *err)
{
    AUTO(json) json_t *root = NULL;
    const int r = case_file_load(path, &root, err);
    if (r < 0)
        return r;
    json_t *result = *out = report_new(0);
    json_object_set_new(result, "complete", json_false());
    report_note(result, "case files with no journal do not say what was tried, or whether they "
                        "still fail\nmishap replay runs them again");
    if (names_a_finding(json_object_get(root, "finding")))
        report_add_finding(result, finding_of_case(root, path));
    else
        report_note(result, "%s records no finding", path);
    return 0;
}

static int check_result(const json_t *root, const char *path, struct error *err)
{
    const int64_t format = json_int_at(root, "format");
    const json_t *findings = json_object_get(root, "findings");
    if (format > RESULT_FORMAT)
        return error_set(err, -ENOTSUP,
                         "%s was written by a newer mishap (format %" PRId64
                         "); upgrade to read it",
                         path, format);
    bool is_sound =
        format > 0 && json_is_array(findings) && json_is_boolean(json_object_get(root, "complete"));
    for (size_t i = 0; i < json_array_size(findings); i++)
        is_sound &= names_a_finding(json_array_get(findings, i));
    if (!is_sound)
        return error_set(err, -EINVAL,
                         "%s is no result: it needs \"format\", \"complete\" and "
                         "\"findings\", each with \"id\" and \"kind\"",
                         path);
    if (json_integer_value(json_array_get(json_object_get(root, "shard"), 1)) > 1)
        return error_set(err, -EINVAL,
                         "%s is the result of one shard, which cannot be merged; name its --out",
                         path);
    return 0;
}

/* A check from before "model" and "ended_search" were written always stopped at its finding. */
static void mark_end_of_an_old_check(const json_t *root)
{
    json_t *finding = json_array_get(json_object_get(root, "findings"), 0);
    const bool only_tried_saved_cases =
        !json_object_get(root, "cases") &&
        ends_with(json_string_at(finding, "context") ?: "", "saved by an earlier check");
    if (!json_object_get(root, "model") &&
        (json_object_get(root, "counts") || only_tried_saved_cases))
        json_object_set_new(finding, "ended_search", json_true());
}

int loose_read(const char *path, json_t **out, struct error *err)
{
    AUTO(json) json_t *root = NULL;
    int r = ends_with(path, ".case.json") ? 0 : json_read_file(path, RESULT_MAX_BYTES, &root, err);
    if (r == 0 && !json_object_get(root, "findings"))
        return read_case(path, out, err);
    r = r ?: check_result(root, path, err);
    if (r < 0)
        return r;
    mark_end_of_an_old_check(root);
    *out = STEAL(root);
    return 0;
}

/* Of two with one id the first stays, but the verdict must not depend on which that is. */
static void absorb_finding(json_t *report, json_t *finding)
{
    json_t *held = report_find_finding(report, json_string_at(finding, "id") ?: "");
    if (!held) {
        report_add_finding(report, json_incref(finding));
        return;
    }
    if (json_true_at(finding, "ended_search"))
        json_object_set_new(held, "ended_search", json_true());
    if (!json_true_at(finding, "accepted")) {
        json_object_del(held, "accepted");
        json_object_del(held, "accepted_because");
    }
}

void result_absorb(json_t *report, json_t *result)
{
    static const char *const sums[] = {"runs",  "sites", "faults_fired", "faults_missed",
                                       "tried", "cases", "steps"};
    size_t i = 0;
    json_t *finding = NULL;
    json_array_foreach(json_object_get(result, "findings"), i, finding)
        absorb_finding(report, finding);
    for (i = 0; i < COUNT_OF(sums); i++)
        if (json_is_integer(json_object_get(result, sums[i])))
            json_count(report, sums[i], json_int_at(result, sums[i]));
    if (json_object_get(result, "site_list"))
        json_array_extend(json_array_in(report, "site_list"), json_object_get(result, "site_list"));
    report_add_notes(report, json_object_get(result, "notes"));
    if (!json_true_at(result, "complete"))
        json_object_set_new(report, "complete", json_false());
}
