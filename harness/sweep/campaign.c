#include "harness/sweep/campaign.h"

#include "harness/report/console.h"
#include "harness/report/cores.h"
#include "harness/report/report.h"
#include "harness/sweep/cut_plan.h"
#include "harness/sweep/harvest.h"
#include "harness/sweep/jobs.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>

enum { MOST_IN_A_BATCH = 32 };
static const int64_t batch_time = 150 * MILLISECOND;

struct sweep_campaign {
    struct sweep sweep;
    struct harvest harvest;
    int64_t duration; /* of a run without faults */
    json_t *follow_ups;

    /* The plan, and how far it has been handed out */
    json_t *targets;
    size_t next_target;
    int64_t next_offset;
    int64_t planned, sent, done;
    int64_t single; /* of the planned ones; the rest are pairs */
};

static void auto_sweep_campaign(struct sweep_campaign *campaign)
{
    auto_harvest(&campaign->harvest);
    auto_sweep(&campaign->sweep);
    json_decref(campaign->follow_ups);
    json_decref(campaign->targets);
}

static void add_target(struct sweep_campaign *campaign, json_t *target)
{
    json_array_append(campaign->targets, target);
    campaign->planned += json_int_at(target, "to") - json_int_at(target, "from") + 1;
}

static json_t *next_batch(struct sweep_campaign *campaign)
{
    /* Smaller towards the end, so that the workers finish together. */
    const int64_t share =
        (campaign->planned - campaign->sent) / (2 * (int64_t)campaign->sweep.workers.limit);
    int64_t size = MIN(MIN(batch_time / (campaign->duration + 1), share), (int64_t)MOST_IN_A_BATCH);
    /* The search for one crash is likely to end early. */
    if (campaign->sweep.known_crash)
        size = MIN(size, campaign->sent / 8);
    json_t *attempts = json_array();
    do {
        json_t *target = json_array_get(campaign->targets, campaign->next_target);
        const int64_t when = json_int_at(target, "from") + campaign->next_offset++;
        json_array_append_new(attempts,
                              json_pack("{s:I,s:O,s:I}", "index", (json_int_t)campaign->sent++,
                                        "target", target, "when", (json_int_t)when));
        if (when == json_int_at(target, "to"))
            campaign->next_target++, campaign->next_offset = 0;
    } while ((int64_t)json_array_size(attempts) < size);
    return json_pack("{s:s,s:o,s:O}", "do", "try", "attempts", attempts, "known",
                     campaign->harvest.known);
}

static bool has_more(const struct sweep_campaign *campaign)
{
    const bool found_it = campaign->sweep.known_crash && campaign->harvest.groups.count > 0;
    return !found_it && campaign->sent < campaign->planned &&
           json_true_at(campaign->harvest.report, "complete");
}

static int try_planned(struct sweep_campaign *campaign, struct error *err)
{
    struct workers *workers = &campaign->sweep.workers;
    int r = 0;
    while (r >= 0 && (has_more(campaign) || workers_busy(workers) > 0)) {
        if (has_more(campaign) && workers_have_room(workers)) {
            r = workers_send(workers, ANY_WORKER, next_batch(campaign), err);
            continue;
        }
        AUTO(worker_message) struct worker_message message = {0};
        r = workers_receive(workers, SECOND / 10, &message, err);
        if (message.is_reply) {
            r = harvest_add(&campaign->harvest, message.body, err);
            campaign->done += json_int_at(message.body, "done");
            json_array_extend(campaign->follow_ups, json_object_get(message.body, "follow_ups"));
        }
        progress_show("faults tried", (uint64_t)campaign->done, (uint64_t)campaign->planned);
    }
    return MIN(r, 0);
}

/* A site of recovery is tried once for each call, error and file that leads there. */
static void plan_follow_ups(struct sweep_campaign *campaign)
{
    targets_sort(campaign->follow_ups, "index");
    AUTO(json) json_t *pairs = json_array();
    AUTO(json) json_t *seen = json_object();
    for (size_t i = 0; i < json_array_size(campaign->follow_ups); i++) {
        const json_t *first = json_array_get(campaign->follow_ups, i);
        size_t j = 0;
        json_t *target = NULL;
        json_array_foreach(json_object_get(first, "targets"), j, target) {
            AUTO(free) char *fault = target_fault(target, json_int_at(target, "from"), false);
            AUTO(json)
            json_t *key = json_textf("%s %s", json_string_at(first, "cause"), fault);
            if (!json_object_get(seen, json_string_value(key)))
                json_array_append(pairs, target);
            json_object_set_new(seen, json_string_value(key), json_true());
        }
    }
    targets_sort(pairs, "distance");
    campaign->single = campaign->planned;
    for (size_t i = 0; i < json_array_size(pairs); i++)
        add_target(campaign, json_array_get(pairs, i));
}

static int survey(struct sweep_campaign *campaign, struct error *err)
{
    const struct options *options = campaign->sweep.program.options;
    AUTO(json) json_t *reply = json_object();
    int r = workers_ask(&campaign->sweep.workers, json_pack("{s:s}", "do", "survey"), reply, err);
    if (r == 0)
        r = harvest_add(&campaign->harvest, reply, err);
    if (r < 0)
        return r;
    if (json_true_at(reply, "out_of_time"))
        return error_set(err, -ETIME, "the --budget ran out during the runs without faults");
    const int64_t sites = json_int_at(reply, "sites");
    json_set_int(campaign->harvest.report, "sites", sites);
    campaign->duration = json_int_at(reply, "duration");
    campaign->harvest.inputs = json_incref(json_object_get(reply, "inputs"));
    size_t i = 0;
    json_t *target = NULL;
    json_array_foreach(json_object_get(reply, "targets"), i, target)
        add_target(campaign, target);
    json_object_set(campaign->harvest.report, "states", json_object_get(reply, "states"));
    if (campaign->planned == 0 && sweep_makes_only_cuts(options))
        return error_set(
            err, -ENOENT,
            "the command changes no file, so nothing was tested\n"
            "  standard output is no file here; to write one, use sh -c 'COMMAND >FILE'");
    if (campaign->planned == 0)
        return error_set(
            err, -ENOENT,
            "the command makes no call that these faults aim at, so nothing was tested\n"
            "  give it data to work on, or widen the aim with --faults or --also");
    if (!options->brief && sweep_makes_only_cuts(options))
        console_print("%" PRId64 " state%s to check\n\n", campaign->planned,
                      plural((uint64_t)campaign->planned));
    else if (!options->brief)
        console_print("%" PRId64 " site%s, %" PRId64 " fault%s to try\n\n", sites,
                      plural((uint64_t)sites), campaign->planned,
                      plural((uint64_t)campaign->planned));
    return 0;
}

static void settle_coverage(json_t *states)
{
    const int64_t checked = json_int_at(states, "checked");
    const double possible = json_number_value(json_object_get(states, "possible"));
    if (checked < json_int_at(states, "planned"))
        json_object_set_new(states, "all", json_false());
    if (possible > 0)
        json_object_set_new(states, "share", json_real(MIN((double)checked / possible, 1.0)));
}

static void print_coverage(const json_t *report)
{
    const json_t *states = json_object_get(report, "states");
    const int64_t checked = json_int_at(states, "checked");
    const int64_t operations = json_int_at(states, "operations");
    const double share = json_number_value(json_object_get(states, "share"));
    const double possible = json_number_value(json_object_get(states, "possible"));
    console_print("checked %s%" PRId64 " state%s of %" PRId64 " file operation%s",
                  json_true_at(states, "all") && checked > 1 ? "all " : "", checked,
                  plural((uint64_t)checked), operations, plural((uint64_t)operations));
    if (json_string_at(states, "disk"))
        console_print(" on the %s disk", json_string_at(states, "disk"));
    if (!json_true_at(states, "all") && possible > 0)
        console_print(possible < 1e9 ? " (%.3g%% of an estimated %.0f, seed %" PRId64 ")"
                                     : " (%.1g%% of an estimated %.1g, seed %" PRId64 ")",
                      100 * share, possible, json_int_at(report, "seed"));
    if (json_int_at(states, "after_faults") > 0)
        console_print(", and %" PRId64 " after failed syncs", json_int_at(states, "after_faults"));
}

static void print_summary(const json_t *report, bool only_cuts, int64_t started)
{
    const size_t findings = json_array_size(json_object_get(report, "findings"));
    if (findings > 0)
        console_print(RED "%zu finding%s" PLAIN, findings, plural(findings));
    else if (json_true_at(report, "complete"))
        console_print(GREEN "PASS" PLAIN "  nothing found");
    else
        console_print(YELLOW "UNFINISHED" PLAIN "  nothing found so far");
    console_print(": ");
    if (json_int_at(json_object_get(report, "states"), "planned") > 0) {
        print_coverage(report);
        console_print("%s", only_cuts ? "" : ";\n  ");
    }
    if (only_cuts) {
        console_print(", in %s\n", duration_rounded(clock_now() - started).text);
        return;
    }
    console_print("faults fired in %" PRId64 " of %" PRId64 " runs, at %" PRId64 " site%s, in %s\n",
                  json_int_at(report, "faults_fired"), json_int_at(report, "runs"),
                  json_int_at(report, "sites"), plural((uint64_t)json_int_at(report, "sites")),
                  duration_rounded(clock_now() - started).text);
}

static void print_search(const struct sweep_campaign *campaign, int64_t started)
{
    const json_t *report = campaign->harvest.report;
    const int64_t singles = MIN(campaign->done, campaign->single);
    console_print("%s: tried %" PRId64 " of %" PRId64 " faults at %" PRId64 " sites",
                  campaign->harvest.groups.count ? RED "REPRODUCED" PLAIN
                                                 : YELLOW "NOT REPRODUCED" PLAIN,
                  singles, campaign->single, json_int_at(report, "sites"));
    if (campaign->done > singles)
        console_print(", and %" PRId64 " of %" PRId64 " pairs", campaign->done - singles,
                      campaign->planned - singles);
    console_print(", in %" PRId64 " runs and %s\n", json_int_at(report, "runs"),
                  duration_rounded(clock_now() - started).text);
    if (campaign->harvest.groups.count == 0)
        console_print("  the command has to reach the code that crashed; --every-call, --also and "
                      "--fault try more\n");
}

/* A replay of the worst finding leaves its files. */
static int keep_first_finding(struct sweep_campaign *campaign, struct error *err)
{
    json_t *report = campaign->harvest.report;
    const char *folder = campaign->sweep.program.options->keep;
    if (campaign->harvest.groups.count == 0) {
        report_note(report, "there is no finding, so %s is empty", folder);
        return 0;
    }
    const struct group *first = &campaign->harvest.groups.items[0];
    AUTO(json) json_t *reply = json_object();
    const int r = workers_ask(
        &campaign->sweep.workers,
        json_pack("{s:s,s:O,s:i}", "do", "replay", "case", first->root, "attempts", 1), reply, err);
    core_discard(json_object_get(reply, "finding"));
    if (r == 0 && json_true_at(reply, "out_of_time"))
        report_note(report, "the --budget left no time for --keep; replay a case with it");
    else if (r == 0)
        report_note(report, "%s holds the files of %s%s", folder,
                    json_string_at(first->finding, "id"),
                    json_object_get(reply, "finding") ? "" : ", from a run that did not fail");
    return r;
}

int sweep_program(const struct options *options, json_t *report, struct error *err)
{
    const int64_t started = clock_now();
    AUTO(sweep_campaign)
    struct sweep_campaign campaign = {.follow_ups = json_array(), .targets = json_array()};
    int r = sweep_open(&campaign.sweep, options, options->operands.items,
                       sweep_fails_allocations(options), err);
    if (r < 0)
        return r;
    harvest_init(&campaign.harvest, &campaign.sweep.program, report);
    r = survey(&campaign, err);
    if (r == 0)
        r = try_planned(&campaign, err);
    plan_follow_ups(&campaign);
    if (r == 0)
        r = try_planned(&campaign, err);
    progress_end();
    harvest_finish(&campaign.harvest);
    if (json_object_get(report, "states"))
        settle_coverage(json_object_get(report, "states"));
    if (r == 0 && options->keep)
        r = keep_first_finding(&campaign, err);
    if (r == 0 && !json_true_at(report, "complete"))
        report_note(report, "the --budget ran out after %" PRId64 " of %" PRId64 " faults",
                    campaign.done, campaign.planned);
    report_print(report);
    if (r == 0 && json_int_at(report, "faults_fired") == 0)
        return error_set(err, -ENODATA, "no fault fired, so nothing was tested");
    json_set_int(report, "tried", campaign.done);
    if (r == 0 && campaign.sweep.known_crash)
        print_search(&campaign, started);
    else if (r == 0)
        print_summary(report, sweep_makes_only_cuts(options), started);
    return r;
}
