#include "harness/cli/report/result_files.h"

#include "harness/case/case_file.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

/* Parsing takes several times as much memory as the file has bytes. */
enum { RESULT_MAX_BYTES = 256 << 20 };

static void add_faults(fired_faults *out, const struct fault_list *faults, size_t step)
{
    for (EACH_ITEM(fault, *faults))
        ARRAY_PUSH(*out, (struct fired_fault){
                             xstrdup(fault->text), xstrndup(fault->text, strcspn(fault->text, ":")),
                             string_copy(fault->spec.path), .step = (int64_t)step});
}

static struct finding finding_of_case(const struct case_file *file, const char *path)
{
    struct finding finding = {
        .kind = finding_kind_named(file->finding.kind),
        .stored_kind = string_copy(file->finding.kind),
        .id = string_copy(file->finding.id),
        .summary = xstrdup(file->finding.summary ?: ""),
        .context = xstrdup("from its case file"),
        .case_path = xstrdup(path),
        .steps = shown_steps_of(&file->test),
        .reproduces = file->finding.reproduces,
        .flaky = file->finding.reproduces.runs != 0,
        .has_steps = true,
    };
    for (size_t i = 0; i < file->test.step_count; i++)
        add_faults(&finding.faults, &file->test.steps[i].faults, i + 1);
    add_faults(&finding.faults, &file->test.faults, 0);
    return finding;
}

static bool is_named(const struct finding *finding)
{
    return finding->id && finding_kind_of(finding);
}

static int read_case(const char *path, struct result *out, struct error *err)
{
    AUTO(case_file) struct case_file file = {0};
    const int r = case_file_read(path, &file, err);
    if (r < 0)
        return r;
    *out = result_new(0);
    out->complete = false;
    result_note(out, "case files with no journal do not say what was tried, or whether they "
                     "still fail\nmishap replay runs them again");
    AUTO(finding) struct finding finding = finding_of_case(&file, path);
    if (is_named(&finding))
        result_add_finding(out, &finding);
    else
        result_note(out, "%s records no finding", path);
    return 0;
}

static int check_result(const struct result *result, const json_t *root, const char *path,
                        struct error *err)
{
    if (result->format > RESULT_FORMAT)
        return error_set(err, -ENOTSUP,
                         "%s was written by a newer mishap (format %" PRId64
                         "); upgrade to read it",
                         path, result->format);
    bool is_sound = result->format > 0 && json_is_array(json_object_get(root, "findings")) &&
                    json_is_boolean(json_object_get(root, "complete"));
    for (EACH_ITEM(finding, result->findings))
        is_sound &= is_named(finding);
    if (!is_sound)
        return error_set(err, -EINVAL,
                         "%s is no result: it needs \"format\", \"complete\" and "
                         "\"findings\", each with \"id\" and \"kind\"",
                         path);
    if (result->shard.count > 1)
        return error_set(err, -EINVAL,
                         "%s is the result of one shard, which cannot be merged; name its --out",
                         path);
    return 0;
}

/* A stored check that names no model has no `ended_search` either, and stopped at its finding. */
static void mark_end_of_an_old_check(struct result *result)
{
    if (result->findings.count == 0 || result->model)
        return;
    struct finding *finding = &result->findings.items[0];
    const bool only_tried_saved_cases =
        !result->has_cases && ends_with(finding->context ?: "", "saved by an earlier check");
    finding->ended_search |= result->has_counts || only_tried_saved_cases;
}

int result_file_read(const char *path, struct result *out, struct error *err)
{
    AUTO(json) json_t *root = NULL;
    int r = ends_with(path, ".case.json") ? 0 : json_read_file(path, RESULT_MAX_BYTES, &root, err);
    if (r == 0 && !json_object_get(root, "findings"))
        return read_case(path, out, err);
    *out = result_read(root);
    mark_end_of_an_old_check(out);
    return r ?: check_result(out, root, path, err);
}

/* Of two with one id the first stays, but the verdict must not depend on which that is. */
static void merge_finding(struct result *total, const struct finding *finding)
{
    struct finding *held = result_find_finding(total, finding->id ?: "");
    if (!held) {
        ARRAY_PUSH(total->findings, finding_copy(finding));
        return;
    }
    held->ended_search |= finding->ended_search;
    held->accepted &= finding->accepted;
    if (!finding->accepted)
        free(STEAL(held->accepted_because));
}

void result_merge(struct result *total, const struct result *more)
{
    for (EACH_ITEM(finding, more->findings))
        merge_finding(total, finding);
    /* What has a meaning for several jobs together. */
    const struct result summed = {
        .runs = more->runs,
        .sites = more->sites,
        .faults_fired = more->faults_fired,
        .faults_missed = more->faults_missed,
        .tried = more->tried,
        .cases = more->cases,
        .steps = more->steps,
        .site_list = more->site_list,
        .has_faults_fired = more->has_faults_fired,
        .has_faults_missed = more->has_faults_missed,
        .has_tried = more->has_tried,
        .has_cases = more->has_cases,
        .has_steps = more->has_steps,
        .has_site_list = more->has_site_list,
    };
    result_sum(total, &summed);
    result_add_notes(total, &more->notes);
    total->complete &= more->complete;
}
