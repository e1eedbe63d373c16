/* Runs a program's saved case. A case whose fault no longer fires is stale, and never a pass. */
#include "harness/campaign/session.h"
#include "harness/case/case_json.h"
#include "harness/cli/options.h"
#include "harness/probe/allocation/allocations.h"
#include "harness/report/report.h"
#include "harness/sweep/campaign.h"
#include "harness/sweep/inputs.h"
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

    if (test->faults.count == 0)
        return error_set(err, -EINVAL, "it has no \"faults\", so it would test nothing");
    return fault_list_count(&test->faults, fault_is_of_an_allocator) > 0;
}

static int explain_staleness(const json_t *reply, const struct test_case *test, struct error *err)
{
    const json_t *missed = json_object_get(reply, "missed");
    const int64_t fired = json_int_at(reply, "faults_fired"), seen = json_int_at(missed, "seen");
    AUTO(text) struct text text = {0};
    if (fired == 0)
        text_add(&text, "its fault never fired");
    else
        text_format(&text, "only %" PRId64 " of its %zu faults fired", fired, test->faults.count);
    text_format(&text, ", so passing proves nothing\n  the fault is %s\n",
                test->faults.items[json_int_at(missed, "index")].text);
    if (fired > 0)
        text_format(&text,
                    "  the command %s; if a fix makes it stop or turn off before that fault,\n"
                    "  remove the fault from the case\n",
                    json_string_at(reply, "ended"));
    if (seen > 0)
        text_format(&text, "  only %" PRId64 " call%s matched it\n", seen, plural((uint64_t)seen));
    else if (json_true_at(missed, "at_site"))
        text_add(&text,
                 "  no call has that site now: it is gone, or a function on its stack was "
                 "added, renamed\n  or inlined, or the program is stripped and was rebuilt\n");
    return error_set(err, -ESTALE,
                     "the case is stale: %s  sweep the program again to get a new case",
                     text.bytes);
}

static int save_shrunk(const struct config *config, const json_t *reply, const json_t *root,
                       const char *path, json_t *report, struct error *err)
{
    json_t *finding = json_object_get(reply, "finding");
    const size_t before = json_array_size(json_object_get(root, "faults"));
    json_object_set_new(
        finding, "context",
        json_textf("shrunk from the %zu fault%s of %s", before, plural(before), path));
    if (json_true_at(reply, "unfinished")) {
        json_object_set_new(report, "complete", json_false());
        report_note(report, "a smaller case may exist: this one fails only sometimes, or "
                            "--shrink-time or --budget ran out");
    }
    AUTO(json)
    json_t *shrunk = json_pack(
        "{s:i,s:O,s:O,s:O*,s:O*}", "format", CASE_FORMAT, "command",
        json_object_get(root, "command"), "faults", json_object_get(reply, "faults"), "comment",
        json_object_get(root, "comment"), "inputs",
        json_array_size(json_object_get(reply, "inputs")) ? json_object_get(reply, "inputs")
                                                          : NULL);
    if (json_object_get(root, "seed") || config->has_seed)
        json_set_int(shrunk, "seed", config->seed);
    AUTO(saved_case) struct saved_case saved = {0};
    return session_save_case(config, &saved, shrunk, finding, err);
}

static int take_reply(const struct config *config, const json_t *reply, const json_t *root,
                      const char *path, const struct test_case *test, json_t *report,
                      struct error *err)
{
    json_count(report, "runs", json_int_at(reply, "runs"));
    json_count(report, "faults_fired", json_int_at(reply, "faults_fired"));
    if (json_true_at(reply, "out_of_time"))
        return error_set(err, -ETIME, "the --budget ran out before the case ended");
    sweep_note_limits(report, reply);
    json_t *finding = json_object_get(reply, "finding");
    if (finding) {
        report_add_finding(report, json_incref(finding));
        if (json_true_at(reply, "moved"))
            report_note(report, "the site of a fault has changed, and the same bug showed at "
                                "another; --shrink saves the case with that one");
        if (config->shrink)
            return save_shrunk(config, reply, root, path, report, err);
        session_mark_replayed(config, finding, root, path);
        return 0;
    }
    const char *topic = NULL;
    json_t *example = NULL;
    json_object_foreach(json_object_get(reply, "notes"), topic, example)
        report_note(report, "%s%s%s", topic, json_string_length(example) ? ": " : "",
                    json_string_value(example));
    return json_int_at(reply, "faults_fired") < (int64_t)test->faults.count
               ? explain_staleness(reply, test, err)
               : 0;
}

static int replay(json_t *root, const char *path, char *const *arguments, json_t *report,
                  struct error *err)
{
    AUTO(config) struct config config = {0};
    AUTO(case) struct test_case test = {0};
    AUTO(words) char **argv = json_read_words(json_object_get(root, "command"));
    if (!argv || !argv[0])
        return error_set(err, -EINVAL,
                         "\"command\" must be a list of words, such as [\"gzip\", \"in\"]");
    int r = options_parse(&config, COMMAND_REPLAY, arguments, err);
    if (r == 0 && config.set.count > 0)
        r = error_set(err, -EINVAL, "--set is for a model's case, and this is a program's");
    if (r == 0)
        r = options_recall(&config, json_object_get(root, "options"), err);
    if (r == 0)
        r = case_from_json(root, &test, err);
    if (r == 0)
        r = check_faults(&test, err);
    if (r < 0)
        return r;
    if (!config.has_seed && json_object_get(root, "seed"))
        config.seed = json_int_at(root, "seed");

    inputs_note_changes(json_object_get(root, "inputs"), report);
    AUTO(sweep) struct sweep sweep = {0};
    AUTO(json) json_t *reply = json_object();
    r = sweep_open(&sweep, &config, (const char *const *)argv, r > 0, err);
    if (r == 0)
        r = workers_ask(&sweep.workers,
                        json_pack("{s:s,s:O,s:I}", "do", "replay", "case", root, "attempts",
                                  (json_int_t)session_replay_attempts(&config, root)),
                        reply, err);
    return r < 0 ? r : take_reply(&config, reply, root, path, &test, report, err);
}

int sweep_replay(json_t *root, const char *path, char *const *arguments, json_t *report,
                 struct error *err)
{
    const int r = replay(root, path, arguments, report, err);
    return r < 0 ? error_prefix(err, r, "%s", path) : 0;
}
