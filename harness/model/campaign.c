#include "harness/model/campaign.h"

#include "harness/case/case_file.h"
#include "harness/case/case_folder.h"
#include "harness/case/portable.h"
#include "harness/cli/session.h"
#include "harness/model/coverage.h"
#include "harness/model/cut_report.h"
#include "harness/model/jobs.h"
#include "harness/model/params.h"
#include "harness/model/saved_failure.h"
#include "harness/program/keep.h"
#include "harness/report/console.h"
#include "harness/report/cores.h"
#include "harness/report/report.h"
#include "harness/run/interrupt.h"
#include "harness/run/shared.h"
#include "harness/server/server.h"
#include "inject/base/clock.h"
#include "inject/base/definitions.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>

enum { CASES = 500, CASES_WITH_FAULTS = 200, STEPS = 50 };

static const int64_t default_timeout = 3 * SECOND;
/* Long enough to hide the cost of a message, and short enough to share the work evenly. */
static const int64_t batch_time = 40 * MILLISECOND;

struct job_context {
    struct campaign campaign;
    struct trial *trial; /* in a worker */

    struct workers workers;
    json_t *origin, *report;
    json_t *counts;
    json_t *failure;
    struct saved_case saved;
};

static int handle_job(struct worker *worker, struct job_context *context, json_t *job,
                      json_t *reply, struct error *err)
{
    if (!context->trial)
        context->trial = trial_new(&context->campaign, worker);
    struct trial *trial = context->trial;
    const int64_t started = clock_now();
    trial->runs = 0;
    const int r = json_object_get(job, "shrink")   ? job_shrink(trial, job, reply, err)
                  : json_object_get(job, "replay") ? job_replay(trial, job, reply, err)
                                                   : job_search(trial, job, reply, err);
    json_set_int(reply, "runs", (int64_t)trial->runs);
    json_set_int(reply, "time", clock_now() - started);
    json_object_set_new(reply, "out_of_time", json_boolean(r == -ETIME));
    return r == -ETIME ? 0 : r;
}

static void auto_context(struct job_context *context)
{
    auto_workers(&context->workers);
    session_release(&context->workers);
    shared_unmap(context->campaign.last_wanted, sizeof *context->campaign.last_wanted);
    shared_unmap(context->campaign.next_case, sizeof *context->campaign.next_case);
    free(context->campaign.fault_specs.items);
    free(context->campaign.cut_specs.items);
    json_decref(context->counts);
    json_decref(context->failure);
    auto_saved_case(&context->saved);
}

static int plan_leak_check(struct campaign *campaign, struct error *err)
{
    campaign->finds_leaks = campaign->options->leaks || campaign->model->hooks.leaks;
    if (!campaign->finds_leaks)
        return 0;
    if (definition_is_the_programs("free"))
        return error_set(
            err, -ENOTSUP,
            "leaks cannot be found in a program that defines malloc and free itself\n"
            "  link the allocator as a shared library; for clang's ASan, with -shared-libasan");
    json_object_set_new(campaign->options->recorded, "leaks", json_true());
    return 0;
}

static int open_context(struct job_context *context, const struct model *model,
                        const struct options *options, struct error *err)
{
    context->campaign.model = model;
    context->campaign.options = options;
    context->campaign.timeout = options->timeout ? options->timeout : default_timeout;
    context->campaign.deadline = session_deadline(options);
    context->workers = (struct workers){.handler = handle_job, .context = context};
    for (size_t i = 0; i < options->env.count; i++)
        putenv(xstrdup(options->env.items[i]));
    int r = params_set(model, options->set, err);
    if (r == 0)
        r = plan_leak_check(&context->campaign, err);
    if (r < 0)
        return r;
    AUTO(words) char **programs = servers_gather_paths(model);
    return session_open(&context->workers, options, (const char *const *)programs, err);
}

static void add_fault_spec(struct campaign *campaign, const char *spec)
{
    word_list_add(fault_cut(spec) ? &campaign->cut_specs : &campaign->fault_specs, spec);
}

static int plan_campaign(struct campaign *campaign, struct error *err)
{
    const struct options *options = campaign->options;
    const mh_model *hooks = &campaign->model->hooks;
    campaign->classes = options->classes;
    if (!options->has_classes && hooks->faults &&
        classes_parse(hooks->faults, &campaign->classes, err) < 0)
        return error_prefix(err, -EINVAL, "model \"%s\": .faults", hooks->name);
    const bool all_off = options->has_classes && options->classes == 0;
    for (const char *const *text = hooks->fault_specs; text && *text && !all_off; text++) {
        AUTO(fault_spec) struct fault_spec spec = {0};
        if (fault_spec_parse(*text, &spec, err) < 0)
            return error_prefix(err, -EINVAL, "model \"%s\": .fault_specs", hooks->name);
        add_fault_spec(campaign, *text);
    }
    for (size_t i = 0; i < options->faults.count; i++)
        add_fault_spec(campaign, options->faults.items[i]);
    if (campaign_has_cuts(campaign) && model_check_recovery(campaign->model, err) < 0)
        return -ENOTSUP;

    const bool with_faults = campaign_has_faults(campaign) || campaign_has_cuts(campaign);
    const int steps = options->steps ? (int)options->steps : hooks->max_steps;
    if (options->steps && options->min_steps > options->steps)
        return error_set(err, -EINVAL, "--min-steps is above --steps");
    campaign->lengths = (struct lengths){
        .min = (int)options->min_steps,
        .max = steps ? steps : STEPS,
        .sometimes_longer = !steps,
        .branches = options->parallel > 1 ? (int)options->parallel : 0,
        .cases = (uint64_t)(options->cases ? options->cases
                            : hooks->cases ? hooks->cases
                            : with_faults  ? CASES_WITH_FAULTS
                                           : CASES),
    };
    campaign->last_wanted = shared_map(sizeof *campaign->last_wanted);
    atomic_store(campaign->last_wanted, UINT64_MAX);
    campaign->reuses = hooks->reset && !options->no_reuse && !campaign->finds_leaks &&
                       !campaign_has_cuts(campaign);
    campaign->next_case = shared_map(sizeof *campaign->next_case);
    return 0;
}

static void take_reply(struct job_context *context, json_t *reply)
{
    json_count(context->report, "runs", json_int_at(reply, "runs"));
    json_add_counts(context->counts, json_object_get(reply, "counts"));
    if (json_true_at(reply, "out_of_time"))
        json_object_set_new(context->report, "complete", json_false());
}

static uint64_t cases_so_far(const struct job_context *context)
{
    const struct campaign *campaign = &context->campaign;
    const uint64_t taken = atomic_load(campaign->next_case);
    return campaign->reuses ? MIN(taken, campaign->lengths.cases)
                            : (uint64_t)json_int_at(context->counts, "cases");
}

/* The failure with the lowest number wins, whichever worker gets there first. */
static int search(struct job_context *context, struct error *err)
{
    const struct campaign *campaign = &context->campaign;
    const int64_t total = (int64_t)campaign->lengths.cases;
    /* With reuse, each worker gets one job, which lasts. */
    const int64_t last = campaign->reuses ? MIN(total, (int64_t)context->workers.limit) : total;
    int64_t next = 0;
    int64_t batch = 1;
    for (;;) {
        int r = 0;
        while (r >= 0 && next < last && !context->failure &&
               json_true_at(context->report, "complete") && workers_have_room(&context->workers)) {
            const int64_t end = MIN(total, next + batch);
            r = workers_send(
                &context->workers, ANY_WORKER,
                json_pack("{s:I,s:I}", "from", (json_int_t)next, "to", (json_int_t)end), err);
            next = end;
        }
        if (r < 0 || workers_busy(&context->workers) == 0)
            return MIN(r, 0);
        AUTO(worker_message) struct worker_message message = {0};
        r = workers_receive(&context->workers, SECOND / 5, &message, err);
        if (r < 0)
            return r;
        progress_show("cases", cases_so_far(context), (uint64_t)total);
        if (!message.is_reply)
            continue;
        take_reply(context, message.body);
        const int64_t done = json_int_at(json_object_get(message.body, "counts"), "cases");
        batch =
            MAX(MIN(2 * batch, done * batch_time / MAX(json_int_at(message.body, "time"), 1)), 1);
        json_t *failure = json_object_get(message.body, "failure");
        if (failure &&
            (uint64_t)json_int_at(failure, "index") < atomic_load(campaign->last_wanted)) {
            atomic_store(campaign->last_wanted, (uint64_t)json_int_at(failure, "index"));
            json_decref(context->failure);
            context->failure = json_incref(failure);
        }
    }
}

static int keep_failure(struct job_context *context, json_t *failure, struct error *err)
{
    const struct options *options = context->campaign.options;
    json_t *finding = json_object_get(failure, "finding");
    json_incref(failure);
    json_decref(context->failure);
    context->failure = failure;
    AUTO(json)
    json_t *root = json_pack("{s:i,s:O,s:O}", "format", CASE_FORMAT, "model", context->origin,
                             "set", options->set);
    json_object_update(root, json_object_get(failure, "case"));
    return session_save_case(options, &context->saved, root, finding, err);
}

static size_t step_count(const json_t *failure)
{
    return json_array_size(json_object_get(json_object_get(failure, "case"), "steps"));
}

static int shrink_failure(struct job_context *context, struct error *err)
{
    int r = workers_send(&context->workers, ANY_WORKER,
                         json_pack("{s:O}", "shrink", context->failure), err);
    while (r >= 0 && workers_busy(&context->workers) > 0) {
        AUTO(worker_message) struct worker_message message = {0};
        r = workers_receive(&context->workers, SECOND / 5, &message, err);
        if (r == 0 && json_object_get(message.body, "failure"))
            r = keep_failure(context, json_object_get(message.body, "failure"), err);
        progress_show("steps so far; shrinking", step_count(context->failure), 0);
        if (!message.is_reply)
            continue;
        take_reply(context, message.body);
        if (json_true_at(message.body, "out_of_time"))
            report_note(context->report,
                        "the time for shrinking ran out, so a shorter case may exist; "
                        "--shrink-time and --budget allow more");
        if (json_string_at(message.body, "stopped"))
            report_note(context->report, "shrinking stopped early: %s",
                        json_string_at(message.body, "stopped"));
    }
    return MIN(r, 0);
}

static void add_finding(struct job_context *context, const char *where)
{
    json_t *finding = json_object_get(context->failure, "finding");
    json_object_set_new(finding, "context", json_text(where));
    report_add_finding(context->report, json_incref(finding));
    if (json_string_at(finding, "cleanup"))
        report_note(context->report, "%s", json_string_at(finding, "cleanup"));
    if (json_string_at(context->failure, "remark"))
        report_note(context->report, "%s", json_string_at(context->failure, "remark"));
}

static int pursue_failure(struct job_context *context, struct error *err)
{
    const struct options *options = context->campaign.options;
    const size_t original = step_count(context->failure);
    const int64_t number = json_int_at(context->failure, "index") + 1;
    int r = keep_failure(context, context->failure, err);
    if (r == 0 && interrupt_signal())
        r = -EINTR;
    if (r == 0 && !options->brief)
        console_print("case %" PRId64 " fails after %zu step%s, and is saved; shrinking it\n\n",
                      number, original, plural(original));
    if (r == 0)
        r = shrink_failure(context, err);
    progress_end();
    json_set_int(json_object_get(context->failure, "finding"), "shrunk_from", (int64_t)original);
    AUTO(free)
    char *where =
        xformat("%s, seed %" PRId64 ", %s from %zu step%s", context->campaign.model->hooks.name,
                options->seed, r == 0 ? "shrunk" : "not fully shrunk", original, plural(original));
    add_finding(context, where);
    return r;
}

static void print_pass(const struct job_context *context, int64_t started)
{
    const json_t *report = context->report;
    console_print(GREEN "PASS" PLAIN "  %s: %" PRId64 " cases, %" PRId64 " steps",
                  context->campaign.model->hooks.name, json_int_at(report, "cases"),
                  json_int_at(report, "steps"));
    if (json_int_at(report, "skips"))
        console_print(" (%" PRId64 " more skipped)", json_int_at(report, "skips"));
    if (json_object_get(report, "runs_overlapped"))
        console_print(", branches overlapped in %" PRId64 " of %" PRId64 " runs",
                      json_int_at(report, "runs_overlapped"), json_int_at(report, "runs"));
    cuts_print(report);
    const int64_t fired = json_int_at(context->counts, "calls_faulted");
    if (fired)
        console_print(", %" PRId64 " faults fired at %" PRId64 " sites", fired,
                      json_int_at(report, "sites"));
    if (json_int_at(report, "faults_missed"))
        console_print(fired ? " (%" PRId64 " planned ones did not)"
                            : ", %" PRId64 " planned cuts missed",
                      json_int_at(report, "faults_missed"));
    console_print(", in %s\n", duration_rounded(clock_now() - started).text);
}

static int run_saved_case(struct job_context *context, json_t *root, struct error *err)
{
    const json_int_t attempts = session_replay_attempts(context->campaign.options, root);
    int r = workers_send(&context->workers, ANY_WORKER,
                         json_pack("{s:O,s:I}", "replay", root, "attempts", attempts), err);
    while (r >= 0 && workers_busy(&context->workers) > 0) {
        AUTO(worker_message) struct worker_message message = {0};
        r = workers_receive(&context->workers, NEVER, &message, err);
        if (!message.is_reply)
            continue;
        take_reply(context, message.body);
        json_count(context->report, "faults_fired", json_int_at(message.body, "faults_fired"));
        context->failure = json_incref(json_object_get(message.body, "failure"));
        if (json_string_at(message.body, "stale"))
            r = error_set(err, -ESTALE, "%s", json_string_at(message.body, "stale"));
        if (json_true_at(message.body, "out_of_time"))
            r = error_set(err, -ETIME, "the --budget ran out before the case ended");
    }
    return MIN(r, 0);
}

/* Returns whether it still fails. Its workers are its own, so the search is as without it. */
static int try_saved_case(const struct model *model, const struct options *given, const char *path,
                          json_t *report, struct error *err)
{
    AUTO(json) json_t *root = NULL;
    int r = case_file_load(path, &root, err);
    if (r < 0)
        return r;
    case_settle_here(root);
    if (!saved_failure_applies(root, model, given))
        return 0;
    /* A seed prints the same, too, unless this is what gets reported. */
    if (!given->brief && !given->has_seed)
        console_warn("trying the saved failure %s first; --no-saved skips it", path);
    struct options options = *given;
    options.repeat = 0;
    if (json_object_get(root, "seed"))
        options.seed = json_int_at(root, "seed");
    AUTO(context) struct job_context context = {.report = report, .counts = json_object()};
    r = open_context(&context, model, &options, err);
    if (r == 0)
        r = run_saved_case(&context, root, err);
    if (r < 0 || !context.failure)
        return r < 0 ? error_prefix(err, r, "%s", path) : 0;
    session_mark_replayed(&options, json_object_get(context.failure, "finding"), root, path);
    AUTO(free) char *where = xformat("%s, saved by an earlier check", model->hooks.name);
    add_finding(&context, where);
    return 1;
}

/* Stops at the first that still fails, and leaves its finding in `saved`. */
static void try_saved_failures(const struct model *model, const struct options *options,
                               json_t *saved, json_t *report)
{
    AUTO(names) name_list paths = {0};
    struct error problem;
    if (!options->no_saved)
        case_folder_list(options->out, false, &paths, &problem);
    int r = 0;
    for (size_t i = 0; i < paths.count && r <= 0 && r != -EINTR && r != -ETIME; i++) {
        r = try_saved_case(model, options, paths.items[i], saved, &problem);
        if (r < 0 && r != -EINTR)
            report_note(report, "a saved case was passed over: %.*s",
                        (int)strcspn(problem.message, "\n"), problem.message);
    }
}

static void adopt_saved_failure(json_t *report, const json_t *saved)
{
    json_array_extend(json_object_get(report, "findings"), json_object_get(saved, "findings"));
    json_count(report, "runs", json_int_at(saved, "runs"));
    report_add_notes(report, json_object_get(saved, "notes"));
}

int campaign_check(const struct model *model, const struct options *options, json_t *origin,
                   json_t *report, struct error *err)
{
    const int64_t started = clock_now();
    AUTO(context)
    struct job_context context = {.origin = origin, .report = report, .counts = json_object()};
    if (!options->brief)
        console_print("seed %" PRId64 ", model %s\n", options->seed, model->hooks.name);
    int r = open_context(&context, model, options, err);
    if (r == 0)
        r = plan_campaign(&context.campaign, err);
    AUTO(json) json_t *saved = report_new(0);
    if (r == 0)
        try_saved_failures(model, options, saved, report);
    const bool still_fails = json_array_size(json_object_get(saved, "findings")) > 0;
    /* A seed that was asked for gives the same finding, whatever lies in the folder. */
    const bool searches = !still_fails || options->has_seed;
    if (r == 0 && interrupt_signal())
        r = -EINTR;
    if (r == 0 && searches)
        r = search(&context, err);
    progress_end();
    if (!json_true_at(report, "complete"))
        report_note(report, "the --budget ran out after %" PRId64 " of %" PRIu64 " cases",
                    json_int_at(context.counts, "cases"), context.campaign.lengths.cases);
    if (context.failure)
        r = pursue_failure(&context, err);
    auto_workers(&context.workers);
    if (still_fails && !context.failure)
        adopt_saved_failure(report, saved);
    if (r == 0 && searches)
        r = coverage_assess(&context.campaign, context.counts, report, err);
    const bool passed = r == 0 && !context.failure && !still_fails;
    if (passed && !options->brief) {
        console_print("\n");
        coverage_print(report);
    }
    report_print(report);
    if (passed)
        print_pass(&context, started);
    return r;
}

static int recall_case(const struct model *model, struct options *options, json_t *root,
                       struct error *err)
{
    const char *name = json_string_at(json_object_get(root, "model"), "name");
    if (!name || strcmp(name, model->hooks.name) != 0)
        return error_set(err, -EINVAL, "it is no case of the model \"%s\"", model->hooks.name);
    if (!options->has_seed && json_object_get(root, "seed"))
        options->seed = json_int_at(root, "seed");
    json_t *set = json_object_get(root, "set");
    if (set && json_object_update_missing(options->set, set) < 0)
        return error_set(err, -EINVAL, "\"set\" must be an object of strings");
    return options_recall(options, json_object_get(root, "options"), err);
}

static int shrink_saved_case(struct job_context *context, const json_t *root, const char *path,
                             struct error *err)
{
    const size_t original = step_count(context->failure);
    context->origin = json_object_get(root, "model");
    core_discard(json_object_get(context->failure, "finding"));
    const int r = shrink_failure(context, err);
    progress_end();
    json_set_int(json_object_get(context->failure, "finding"), "shrunk_from", (int64_t)original);
    AUTO(free)
    char *where = xformat("%s, shrunk from the %zu step%s of %s",
                          context->campaign.model->hooks.name, original, plural(original), path);
    add_finding(context, where);
    return r;
}

int campaign_replay(const struct model *model, struct options *options, const char *path,
                    json_t *report, struct error *err)
{
    AUTO(json) json_t *root = NULL;
    int r = case_file_load(path, &root, err);
    if (r < 0)
        return r;
    AUTO(context) struct job_context context = {.report = report, .counts = json_object()};
    case_settle_here(root);
    r = recall_case(model, options, root, err);
    if (r == 0)
        r = open_context(&context, model, options, err);
    if (r == 0)
        r = keep_prepare(&context.workers, options->keep, err);
    context.campaign.kept_fd = context.workers.kept_fd;
    if (r == 0)
        r = run_saved_case(&context, root, err);
    if (r < 0)
        return error_prefix(err, r, "%s", path);
    if (context.failure && options->shrink)
        return shrink_saved_case(&context, root, path, err);
    if (context.failure) {
        session_mark_replayed(options, json_object_get(context.failure, "finding"), root, path);
        add_finding(&context, model->hooks.name);
    }
    return 0;
}
