#include "harness/cli/replay.h"

#include "harness/cli/help.h"
#include "harness/cli/options.h"
#include "harness/report/console.h"
#include "harness/report/report.h"

#include <errno.h>
#include <inttypes.h>

static void print_pass(const char *path, const json_t *result)
{
    const int64_t runs = json_int_at(result, "runs");
    const int64_t faults = json_int_at(result, "faults_fired");
    console_print(GREEN "PASS" PLAIN "  %s", path);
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
}

int replay_cases(char *const *arguments, const char *skipped, replay_function *replay,
                 const struct replayer *replayer)
{
    struct error err;
    AUTO(options) struct options options = {0};
    if (options_parse(&options, COMMAND_REPLAY, arguments, &err) < 0)
        return console_error(&err);
    if (options.help)
        return help_print(COMMAND_REPLAY);
    console_setup(options.json && strcmp(options.json, "-") == 0, options.brief);
    const size_t first =
        skipped && options.operands.count > 0 && strcmp(options.operands.items[0], skipped) == 0;
    if (options.operands.count == first) {
        error_set(&err, 0, "replay needs a case file, such as mishap-out/3f9a1c02.case.json");
        return console_error(&err);
    }

    AUTO(json) json_t *report = report_new((uint64_t)options.seed);
    int outcome = 0;
    for (size_t i = first; i < options.operands.count && outcome != -EINTR; i++) {
        /* One bad case does not keep the others from running. */
        struct error problem;
        AUTO(json) json_t *result = report_new(0);
        const int r = replay(replayer, options.operands.items[i], arguments, result, &problem);
        if (r < 0 && outcome < 0)
            console_error(&err);
        if (r < 0)
            outcome = r, err = problem;
        report_print(result);
        if (r == 0 && json_array_size(json_object_get(result, "findings")) == 0)
            print_pass(options.operands.items[i], result);
        merge(report, result);
    }
    return report_conclude(report, options.json, outcome, &err);
}
