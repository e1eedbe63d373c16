/* Runs a program's saved case. A case whose fault no longer fires is stale, and never a pass. */
#include "harness/case/case_json.h"
#include "harness/cli/session.h"
#include "harness/report/report.h"
#include "harness/run/allocations.h"
#include "harness/sweep/campaign.h"
#include "harness/sweep/jobs.h"

#include <errno.h>
#include <inttypes.h>

char *program_landmark(const json_t *root)
{
    struct text name = {0};
    const json_t *input = json_array_get(json_object_get(root, "inputs"), 0);
    if (json_read_exact(json_object_get(input, "path"), &name) ||
        json_read_exact(json_object_get(json_object_get(root, "options"), "stdin"), &name) ||
        (json_read_exact(json_array_get(json_object_get(root, "command"), 0), &name) &&
         strchr(text_string(&name), '/')))
        return text_take(&name);
    auto_text(&name);
    return NULL;
}

/* Returns whether any is of an allocator. */
static int check_faults(const struct test_case *test, struct error *err)
{
    bool allocations = false;
    if (test->faults.count == 0)
        return error_set(err, -EINVAL, "it has no \"faults\", so it would test nothing");
    for (size_t i = 0; i < test->faults.count; i++) {
        AUTO(fault_spec) struct fault_spec spec = {0};
        fault_spec_parse(test->faults.items[i].spec, &spec, NULL);
        allocations |= spec.function && allocations_cover(spec.function);
    }
    return allocations;
}

static void note_changed_inputs(json_t *report, const json_t *then, const json_t *now)
{
    for (size_t i = 0; i < json_array_size(then); i++) {
        const json_t *old = json_array_get(then, i);
        AUTO(text) struct text path = {0};
        json_read_exact(json_object_get(old, "path"), &path);
        for (size_t j = 0; j < json_array_size(now); j++) {
            const json_t *new = json_array_get(now, j);
            if (json_equal(json_object_get(old, "path"), json_object_get(new, "path")) &&
                !json_equal(json_object_get(old, "hash"), json_object_get(new, "hash")))
                report_note(report, "the input %s has changed since the case was saved",
                            path.bytes);
        }
    }
}

static int take_reply(const struct options *options, const json_t *reply, const json_t *root,
                      const char *path, const struct test_case *test, json_t *report,
                      struct error *err)
{
    json_count(report, "runs", json_int_at(reply, "runs"));
    json_count(report, "faults_fired", json_int_at(reply, "faults_fired"));
    if (json_true_at(reply, "out_of_time"))
        return error_set(err, -ETIME, "the --budget ran out before the case ended");
    sweep_note_limits(report, reply);
    note_changed_inputs(report, json_object_get(root, "inputs"), json_object_get(reply, "inputs"));
    json_t *finding = json_object_get(reply, "finding");
    if (finding) {
        session_mark_replayed(options, finding, root, path);
        report_add_finding(report, json_incref(finding));
        return 0;
    }
    const char *topic = NULL;
    json_t *example = NULL;
    json_object_foreach(json_object_get(reply, "notes"), topic, example)
        report_note(report, "%s%s%s", topic, json_string_length(example) ? ": " : "",
                    json_string_value(example));
    if (json_int_at(reply, "faults_fired") == 0)
        return error_set(err, -ESTALE,
                         "the case is stale: its fault never fired, so passing proves nothing\n"
                         "  the fault is %s\n  sweep the program again to get a new case",
                         test->faults.items[0].spec);
    if (json_int_at(reply, "faults_fired") < (int64_t)test->faults.count)
        return error_set(err, -ESTALE,
                         "the case is stale: only %" PRId64 " of its %zu faults fired, so passing "
                         "proves nothing\n  sweep the program again to get a new case",
                         json_int_at(reply, "faults_fired"), test->faults.count);
    return 0;
}

static int replay(json_t *root, const char *path, char *const *arguments, json_t *report,
                  struct error *err)
{
    AUTO(options) struct options options = {0};
    AUTO(case) struct test_case test = {0};
    AUTO(words) char **argv = json_read_words(json_object_get(root, "command"));
    if (!argv || !argv[0])
        return error_set(err, -EINVAL,
                         "\"command\" must be a list of words, such as [\"gzip\", \"in\"]");
    int r = options_parse(&options, COMMAND_REPLAY, arguments, err);
    if (r == 0 && json_object_size(options.set) > 0)
        r = error_set(err, -EINVAL, "--set is for a model's case, and this is a program's");
    if (r == 0)
        r = options_recall(&options, json_object_get(root, "options"), err);
    if (r == 0)
        r = case_from_json(root, &test, err);
    if (r == 0)
        r = check_faults(&test, err);
    if (r < 0)
        return r;
    if (!options.has_seed && json_object_get(root, "seed"))
        options.seed = json_int_at(root, "seed");

    AUTO(sweep) struct sweep sweep = {0};
    AUTO(json) json_t *reply = json_object();
    r = sweep_open(&sweep, &options, (const char *const *)argv, r > 0, err);
    if (r == 0)
        r = workers_ask(&sweep.workers,
                        json_pack("{s:s,s:O,s:I}", "do", "replay", "case", root, "attempts",
                                  (json_int_t)session_replay_attempts(&options, root)),
                        reply, err);
    return r < 0 ? r : take_reply(&options, reply, root, path, &test, report, err);
}

int sweep_replay(json_t *root, const char *path, char *const *arguments, json_t *report,
                 struct error *err)
{
    const int r = replay(root, path, arguments, report, err);
    return r < 0 ? error_prefix(err, r, "%s", path) : 0;
}
