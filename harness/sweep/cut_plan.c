#include "harness/sweep/cut_plan.h"

#include "harness/campaign/site_map.h"
#include "harness/sweep/survival.h"
#include "harness/sweep/targets.h"
#include "inject/base/file.h"

#include <errno.h>
#include <sys/param.h>

enum { STATES_AFTER_A_FAULT = 64, OPERATIONS_LISTED = 10000 };

bool sweep_makes_cuts(const struct config *config)
{
    return fault_list_count(&config->faults, fault_is_cut) > 0 ||
           sweep_classes(config) & (CLASS_KILL | CLASS_POWER);
}

bool sweep_makes_only_cuts(const struct config *config)
{
    return fault_list_count(&config->faults, fault_is_cut) == config->faults.count &&
           sweep_makes_cuts(config) &&
           !(sweep_classes(config) & ~(unsigned)(CLASS_KILL | CLASS_POWER));
}

int cuts_choose(struct sweeper *sweeper, unsigned classes, struct state_plan *out,
                struct error *err)
{
    const struct program *program = sweeper->run.program;
    const struct transcript *transcript = &sweeper->recorded_run.transcript;
    const bool is_struck = transcript->struck_at != SIZE_MAX;
    const struct state_choice choice = {
        .kills = classes & CLASS_KILL,
        .power_cuts = classes & CLASS_POWER,
        .output_matters = program->config->check != NULL,
        .first = is_struck ? MIN(transcript->struck_at + 1, transcript->log->ops.count) : 1,
        .limit = (size_t)program->config->cases
                     ?: is_struck ? STATES_AFTER_A_FAULT
                                  : 0,
        .seed = (uint64_t)program->config->seed,
        .deadline = program->deadline,
    };
    return disk_plan(sweeper->recorded_run.disk, choice, out, err);
}

static uint32_t site_of(const struct disk_op *op)
{
    return op->stack ? stack_signature(op->stack) : 0;
}

static json_t *key_of(const struct disk_op *op)
{
    return json_textf("%s %08x, then a cut", op->call, site_of(op));
}

json_t *cut_sites_describe(const struct sweeper *sweeper)
{
    const struct disk_log *log = sweeper->recorded_run.transcript.log;
    json_t *sites = json_object();
    for (size_t i = 0; i < log->ops.count; i++) {
        const struct disk_op *op = &log->ops.items[i];
        AUTO(json) json_t *key = key_of(op);
        if (!json_object_get(sites, json_string_value(key)))
            json_object_set_new(
                sites, json_string_value(key),
                json_pack("{s:o,s:s,s:o,s:o,s:i,s:o}", "id", json_textf("%08x", site_of(op)),
                          "call", op->call, "path", json_text(op->label), "program",
                          json_text(path_base_name(sweeper->run.program->argv[0])), "count", 0,
                          "stack", site_describe_place(op->stack, NULL)));
        json_count(json_object_get(sites, json_string_value(key)), "count", 1);
    }
    return sites;
}

/* A cut counts at the site of the operation before it. */
static void add_target(json_t *targets, const struct recorded_run *recorded_run,
                       const struct cut *cut, enum disk_kind disk)
{
    const struct disk_log *log = recorded_run->transcript.log;
    AUTO(free) char *spec = cut_format(cut, disk ?: recorded_run->disk_kind, cut->position);
    json_t *site = key_of(&log->ops.items[MIN(MAX(cut->position, 1), log->ops.count) - 1]);
    json_array_append_new(targets,
                          json_pack("{s:s,s:i,s:i,s:I,s:o}", "cut", spec, "from", 1, "to", 1,
                                    "shape", (json_int_t)recorded_run->shape, "site", site));
}

/* A --fault that names one state gets a target. A bare one stands for its class. */
static unsigned add_wishes(struct sweeper *sweeper, json_t *targets)
{
    const struct config *config = sweeper->run.program->config;
    unsigned classes = sweep_classes(config) & (CLASS_KILL | CLASS_POWER);
    for (size_t i = 0; i < config->faults.count; i++) {
        const struct fault_spec wish = config->faults.items[i].spec;
        AUTO(cut) struct cut cut = {0};
        if (!wish.cut)
            continue;
        cut_from_spec(&wish, sweeper->recorded_run.transcript.log, &cut);
        if (wish.has_when || wish.lose) {
            add_target(targets, &sweeper->recorded_run, &cut, wish.disk ?: config->disk);
            continue;
        }
        classes |= wish.cut == CUT_KILL ? CLASS_KILL : CLASS_POWER;
        recorded_run_use_disk(&sweeper->recorded_run, wish.disk ?: sweeper->recorded_run.disk_kind);
    }
    return classes;
}

static void add_failed_syncs(json_t *targets, enum disk_kind disk)
{
    const struct call_set syncs = calls_with_traits(CALL_SYNCS);
    const size_t count = json_array_size(targets);
    for (size_t i = 0; i < count; i++) {
        json_t *target = json_array_get(targets, i);
        AUTO(text) struct text text = {0};
        AUTO(fault_spec) struct fault_spec spec = {0};

        if (json_read_exact(json_object_get(target, "fault"), &text))
            fault_spec_parse(text.bytes, &spec, NULL);
        if (!call_sets_meet(&spec.calls, &syncs) || !spec.error)
            continue;
        json_t *combined = json_copy(target);
        json_set_int(combined, "then_cuts", disk);
        json_array_append_new(targets, combined);
    }
}

static size_t count_sites(const struct disk_log *log)
{
    AUTO(json) json_t *seen = json_object();
    for (size_t i = 0; i < log->ops.count; i++) {
        const struct disk_op *op = &log->ops.items[i];
        AUTO(free) char *key = xformat("%s %zu", op->call, op->stack ? op->stack->index : 0);
        json_object_set_new(seen, key, json_true());
    }
    return json_object_size(seen);
}

static int record_plainly(struct sweeper *sweeper, json_t *reply, struct error *err)
{
    const int r = sweeper_transcribe(sweeper, &(const struct test_case){0}, err);
    if (r < 0)
        return r;
    recorded_run_use_disk(&sweeper->recorded_run, sweeper->run.program->config->disk);
    AUTO(words) char **notes = recorder_notes(sweeper->recorded_run.transcript.recorder);
    json_t *remarks = json_array();
    for (char **note = notes; *note; note++)
        json_array_append_new(remarks, json_text(*note));
    json_object_set_new(reply, "remarks", remarks);
    return 0;
}

static void remark(json_t *reply, const char *text)
{
    json_array_append_new(json_object_get(reply, "remarks"), json_string(text));
}

/* Where the log lacks what the check looks for, a failing state would say nothing of the program.
 */
static int refuse_gaps_that_matter(struct sweeper *sweeper, const json_t *gaps, struct error *err)
{
    if (!sweeper->run.program->config->check || json_array_size(gaps) == 0)
        return 0;
    const struct cut lossless = {CUT_KILL,
                                 .position = sweeper->recorded_run.transcript.log->ops.count};
    const int r = sweeper_judge_cut(sweeper, &lossless, PATIENT, err);
    if (r < 0 || !sweeper->ruling.flaw)
        return r;
    AUTO(text) struct text list = {0};
    for (size_t i = 0; i < json_array_size(gaps); i++) {
        const char *gap = json_string_value(json_array_get(gaps, i)) ?: "";
        text_add(&list, "\n  ");
        text_add_printable(&list, gap, strlen(gap));
    }
    return error_set(err, -ENOTSUP,
                     "the --check fails even when nothing is lost, since mishap cannot record all "
                     "that the command does%s\n"
                     "  keep the command from doing that, or the check from depending on it",
                     text_string(&list));
}

int cuts_survey(struct sweeper *sweeper, json_t *reply, struct error *err)
{
    struct recorded_run *recorded_run = &sweeper->recorded_run;
    int r = record_plainly(sweeper, reply, err);
    if (r == 0)
        r = refuse_gaps_that_matter(sweeper, json_object_get(reply, "remarks"), err);
    if (r < 0)
        return r;
    const struct disk_log *log = recorded_run->transcript.log;
    bool changes_files = false;
    for (size_t i = 0; i < log->ops.count; i++)
        changes_files |= !op_is_sync(&log->ops.items[i]);
    AUTO(json) json_t *targets = json_array();
    AUTO(state_plan) struct state_plan plan = {0};
    const unsigned classes = changes_files ? add_wishes(sweeper, targets) : 0;
    if (classes && (r = cuts_choose(sweeper, classes, &plan, err)) < 0)
        return r;
    for (size_t i = 0; i < plan.cuts.count; i++)
        add_target(targets, recorded_run, &plan.cuts.items[i], recorded_run->disk_kind);

    json_t *states =
        json_pack("{s:I,s:I,s:i,s:b,s:I,s:I}", "operations", (json_int_t)log->ops.count, "planned",
                  (json_int_t)json_array_size(targets), "checked", 0, "all", plan.is_all, "points",
                  (json_int_t)plan.points, "points_planned", (json_int_t)plan.points_tried);
    json_object_set_new(reply, "states", states);
    if (classes)
        json_object_set_new(states, "possible", json_real(MIN(plan.possible, 1e300)));
    if (classes & CLASS_POWER)
        json_object_set_new(states, "disk", json_string(disk_name(recorded_run->disk_kind)));
    if (!changes_files)
        remark(reply, "warning: the command changes no file, so no kill or power cut was tried");
    else if (!sweeper->run.program->config->check &&
             !survival_is_at_stake(&recorded_run->data_flow))
        remark(reply, "warning: the command puts no existing file at risk, so no state could fail\n"
                      "--check 'COMMAND' says what else has to survive");

    json_array_extend(targets, json_object_get(reply, "targets"));
    if (classes & CLASS_POWER)
        add_failed_syncs(targets, recorded_run->disk_kind);
    json_object_set(reply, "targets", targets);
    json_set_int(reply, "sites", MAX(json_int_at(reply, "sites"), (int64_t)count_sites(log)));
    return 0;
}

int cuts_list_operations(struct sweeper *sweeper, json_t *reply, struct error *err)
{
    const int r = record_plainly(sweeper, reply, err);
    if (r < 0)
        return r;
    const size_t count = sweeper->recorded_run.transcript.log->ops.count;
    json_t *list = json_array();
    json_object_set_new(reply, "operations", list);
    for (size_t i = 0; i < count && i < OPERATIONS_LISTED; i++) {
        json_t *operation = disk_describe_op(sweeper->recorded_run.disk, i, NULL);
        json_set_int(operation, "when", (int64_t)i + 1);
        json_array_append_new(list, operation);
    }
    if (count > OPERATIONS_LISTED)
        json_array_append_new(
            json_object_get(reply, "remarks"),
            json_textf("only the first %d of %zu operations are listed", OPERATIONS_LISTED, count));
    return 0;
}
