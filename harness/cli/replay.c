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

static void print_pass(const char *path, const struct result *result)
{
    const int64_t runs = result->runs, faults = result->faults_fired;
    AUTO(free) char *name = spelt_line(path);
    console_print(GREEN "PASS" PLAIN "  %s", name);
    if (runs > 1)
        console_print(", in %" PRId64 " runs", runs);
    if (faults > 0)
        console_print(", with %" PRId64 " fault%s fired", faults, plural((uint64_t)faults));
    console_print("\n");
}

static void merge(struct result *total, const struct result *result)
{
    total->runs += result->runs;
    total->faults_fired += result->faults_fired;
    total->has_faults_fired = true;
    total->complete &= result->complete;
    finding_list_sum(&total->findings, &result->findings);
    result_add_notes(total, &result->notes);
}

struct suite {
    text_list *paths;
    size_t outcomes[REPLAY_STALE + 1];
    size_t foreign;
    bool has_folder;
};

static bool is_of_another(const char *path, const char *model)
{
    AUTO(case_file) struct case_file file = {0};
    struct error ignored;
    return model && case_file_read(path, &file, &ignored) == 0 &&
           strcmp(file.model.name ?: "", model) != 0;
}

static int add_operand(struct suite *suite, const char *operand, const char *model,
                       struct error *err)
{
    struct stat status;
    if (stat(operand, &status) < 0 || !S_ISDIR(status.st_mode)) {
        ARRAY_PUSH(*suite->paths, xstrdup(operand));
        return 0;
    }
    suite->has_folder = true;
    const size_t before = suite->paths->count;
    AUTO(text_list) text_list found = {0};
    const int r = case_folder_list(operand, true, &found, err);
    for (size_t i = 0; i < found.count; i++) {
        if (is_of_another(found.items[i], model))
            suite->foreign++;
        else
            ARRAY_PUSH(*suite->paths, xstrdup(found.items[i]));
    }
    if (r < 0 || suite->paths->count > before)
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

static enum replay_outcome outcome_of(int r, const struct result *result)
{
    if (r < 0)
        return r == -ESTALE ? REPLAY_STALE : REPLAY_ERROR;
    return result->findings.count > 0 ? REPLAY_FAIL : REPLAY_PASS;
}

static void print_summary(const struct suite *suite)
{
    const size_t count = suite->paths->count;
    console_print("\n%zu case%s: %zu passed, %zu failed", count, plural(count),
                  suite->outcomes[REPLAY_PASS], suite->outcomes[REPLAY_FAIL]);
    if (suite->outcomes[REPLAY_STALE])
        console_print(", %zu stale", suite->outcomes[REPLAY_STALE]);
    if (suite->outcomes[REPLAY_ERROR])
        console_print(", %zu could not be run", suite->outcomes[REPLAY_ERROR]);
    if (suite->foreign)
        console_print(" (%zu of other models or programs left out)", suite->foreign);
    console_print("\n");
}

int replay_cases(char *const *arguments, const struct model *model)
{
    struct error err;
    AUTO(config) struct config config = {0};
    int status = 0;
    if (!command_begin(&config, COMMAND_REPLAY, arguments, &status))
        return status;
    const size_t first =
        model && config.operands.count > 0 && strcmp(config.operands.items[0], "replay") == 0;
    if (config.operands.count == first) {
        console_warn("replay needs a case file or a folder, such as mishap-out/3f9a1c02.case.json");
        return EXIT_CANNOT_DO_THE_JOB;
    }

    AUTO(result) struct result total = result_new(config.seed);
    AUTO(text_list) text_list paths = {0};
    struct suite suite = {.paths = &paths};
    int outcome = 0;
    for (size_t i = first; i < config.operands.count && outcome == 0; i++)
        outcome =
            add_operand(&suite, config.operands.items[i], model ? model->hooks.name : NULL, &err);
    if (outcome == 0 && config.keep && paths.count > 1)
        outcome = error_set(&err, -EINVAL,
                            "--keep has room for the files of one case, and these are %zu\n"
                            "  name one, such as %s",
                            paths.count, paths.items[0]);
    if (outcome < 0)
        return result_conclude(&total, &config, outcome, &err);

    total.has_replayed = true;
    for (size_t i = 0; i < paths.count && outcome != -EINTR; i++) {
        /* One bad case does not keep the others from running. */
        const char *path = paths.items[i];
        struct error problem = {""};
        AUTO(result) struct result result = result_new(0);
        const int r = replay_one(model, path, arguments, &result, &problem);
        if (r < 0)
            suggest_case(path, config.out, &problem);
        if (r < 0 && outcome < 0)
            console_error(&err);
        if (r < 0)
            outcome = r, err = problem;
        const enum replay_outcome ending = outcome_of(r, &result);
        if (ending == REPLAY_PASS && config.shrink)
            result_note(&result, "%s does not fail, so there is nothing to shrink", path);
        result_print_part(&result);
        if (ending == REPLAY_PASS)
            print_pass(path, &result);
        merge(&total, &result);
        suite.outcomes[ending]++;
        ARRAY_PUSH(total.replayed, (struct replayed_case){xstrdup(path), ending,
                                                          r < 0 ? xstrdup(problem.message) : NULL});
    }
    result_print_advice(&total);
    if (outcome != -EINTR && (suite.has_folder || paths.count > 1))
        print_summary(&suite);
    return result_conclude(&total, &config, outcome, &err);
}
