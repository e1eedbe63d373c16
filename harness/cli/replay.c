#include "harness/cli/replay.h"

#include "harness/base/console.h"
#include "harness/case/case_file.h"
#include "harness/case/case_folder.h"
#include "harness/cli/help.h"
#include "harness/cli/options.h"
#include "harness/report/report.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

static void print_pass(const char *path, const json_t *result)
{
    const int64_t runs = json_int_at(result, "runs");
    const int64_t faults = json_int_at(result, "faults_fired");
    AUTO(text) struct text name = {0};
    text_add_printable(&name, path, strlen(path));
    console_print(GREEN "PASS" PLAIN "  %s", text_string(&name));
    if (runs > 1)
        console_print(", %" PRId64 " times", runs);
    if (faults > 0)
        console_print(", with %" PRId64 " fault%s fired", faults, plural((uint64_t)faults));
    console_print("\n");
}

static void merge(json_t *report, const json_t *result)
{
    json_count(report, "runs", json_int_at(result, "runs"));
    json_count(report, "faults_fired", json_int_at(result, "faults_fired"));
    json_array_extend(json_object_get(report, "findings"), json_object_get(result, "findings"));
    report_add_notes(report, json_object_get(result, "notes"));
    if (!json_true_at(result, "complete"))
        json_object_set_new(report, "complete", json_false());
}

struct suite {
    name_list paths;
    size_t passed, failed, stale, broken, foreign;
    bool has_folder;
};

static void auto_suite(struct suite *suite)
{
    auto_names(&suite->paths);
}

static bool is_of_another(const char *path, const char *model)
{
    AUTO(json) json_t *root = NULL;
    struct error ignored;
    return model && case_file_load(path, &root, &ignored) == 0 &&
           strcmp(json_string_at(json_object_get(root, "model"), "name") ?: "", model) != 0;
}

static int add_operand(struct suite *suite, const char *operand, const char *model,
                       struct error *err)
{
    struct stat status;
    if (stat(operand, &status) < 0 || !S_ISDIR(status.st_mode)) {
        ARRAY_PUSH(suite->paths, xstrdup(operand));
        return 0;
    }
    suite->has_folder = true;
    const size_t before = suite->paths.count;
    AUTO(names) name_list found = {0};
    const int r = case_folder_list(operand, true, &found, err);
    for (size_t i = 0; i < found.count; i++) {
        if (is_of_another(found.items[i], model))
            suite->foreign++;
        else
            ARRAY_PUSH(suite->paths, xstrdup(found.items[i]));
    }
    if (r < 0 || suite->paths.count > before)
        return r;
    if (found.count > 0)
        return error_set(err, -ENOENT,
                         "%s holds no case of the model \"%s\"\n  `mishap replay` runs any case",
                         operand, model);
    return error_set(err, -ENOENT, "%s holds no case files (*.case.json), so nothing was tested",
                     operand);
}

/* For a finding's id, or its core file, given in place of its case. */
static void suggest_case(const char *path, const char *out, struct error *err)
{
    AUTO(free)
    char *meant = ends_with(path, ".core")
                      ? xformat("%.*s.case.json", (int)(strlen(path) - strlen(".core")), path)
                      : xformat("%s/%s.case.json", out, path);
    if (access(meant, F_OK) < 0)
        return;
    const struct error cause = *err;
    error_set(err, -EINVAL, "%s\n  did you mean %s?", cause.message, meant);
}

static const char *tally(struct suite *suite, int r, const json_t *result)
{
    if (r == -ESTALE)
        return suite->stale++, "stale";
    if (r < 0)
        return suite->broken++, "error";
    if (json_array_size(json_object_get(result, "findings")) > 0)
        return suite->failed++, "fail";
    return suite->passed++, "pass";
}

static void print_summary(const struct suite *suite)
{
    const size_t count = suite->paths.count;
    console_print("\n%zu case%s: %zu passed, %zu failed", count, plural(count), suite->passed,
                  suite->failed);
    if (suite->stale)
        console_print(", %zu stale", suite->stale);
    if (suite->broken)
        console_print(", %zu could not be run", suite->broken);
    if (suite->foreign)
        console_print(" (%zu of other models or programs left out)", suite->foreign);
    console_print("\n");
}

int replay_cases(char *const *arguments, const char *model, replay_function *replay,
                 const struct replayer *replayer)
{
    struct error err;
    AUTO(config) struct config config = {0};
    int status = 0;
    if (!command_begin(&config, COMMAND_REPLAY, arguments, &status))
        return status;
    const size_t first =
        model && config.operands.count > 0 && strcmp(config.operands.items[0], "replay") == 0;
    if (config.operands.count == first) {
        error_set(&err, 0,
                  "replay needs a case file or a folder, such as mishap-out/3f9a1c02.case.json");
        return console_error(&err);
    }

    AUTO(json) json_t *report = report_new((uint64_t)config.seed);
    AUTO(suite) struct suite suite = {0};
    int outcome = 0;
    for (size_t i = first; i < config.operands.count && outcome == 0; i++)
        outcome = add_operand(&suite, config.operands.items[i], model, &err);
    if (outcome < 0)
        return report_conclude(report, &config, outcome, &err);

    json_t *replayed = json_array();
    json_object_set_new(report, "replayed", replayed);
    for (size_t i = 0; i < suite.paths.count && outcome != -EINTR; i++) {
        /* One bad case does not keep the others from running. */
        const char *path = suite.paths.items[i];
        struct error problem = {""};
        AUTO(json) json_t *result = report_new(0);
        const int r = replay(replayer, path, arguments, result, &problem);
        if (r < 0)
            suggest_case(path, config.out, &problem);
        if (r < 0 && outcome < 0)
            console_error(&err);
        if (r < 0)
            outcome = r, err = problem;
        if (r == 0 && config.shrink && json_array_size(json_object_get(result, "findings")) == 0)
            report_note(result, "%s does not fail, so there is nothing to shrink", path);
        report_print_part(result);
        if (r == 0 && json_array_size(json_object_get(result, "findings")) == 0)
            print_pass(path, result);
        merge(report, result);
        json_array_append_new(replayed, json_pack("{s:o,s:s,s:o*}", "case", json_text(path),
                                                  "outcome", tally(&suite, r, result), "error",
                                                  r < 0 ? json_text(problem.message) : NULL));
    }
    report_print_advice(report);
    if (outcome != -EINTR && (suite.has_folder || suite.paths.count > 1))
        print_summary(&suite);
    return report_conclude(report, &config, outcome, &err);
}
