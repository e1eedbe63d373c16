#include "harness/sweep/plan/cut_plan.h"

#include "harness/campaign/site_map.h"
#include "harness/finding/cut_story.h"
#include "harness/sweep/plan/targets.h"
#include "inject/base/file.h"

#include <errno.h>
#include <sys/param.h>

/* Each failed sync gets a set of states of its own, so each set is small. */
enum { STATES_AFTER_A_FAULT = 64 };
/* Each has its stack named, which is slow. */
enum { OPERATIONS_LISTED = 10000 };

static const char no_change_warning[] =
    "warning: the command changes no file, so no kill or power cut was tried";
static const char no_risk_warning[] =
    "warning: the command puts no existing file at risk, so no state could fail\n"
    "--check 'COMMAND' says what else has to survive";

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

int cuts_choose(struct program_trial *trial, unsigned classes, struct state_plan *out,
                struct error *err)
{
    const struct config *config = trial->run.config;
    const struct transcript *transcript = &trial->recorded_run.transcript;
    const bool is_struck = transcript->struck_at != SIZE_MAX;
    const size_t usual_limit = is_struck ? STATES_AFTER_A_FAULT : 0;
    const struct state_choice choice = {
        .kills = classes & CLASS_KILL,
        .power_cuts = classes & CLASS_POWER,
        .output_matters = config->check != NULL,
        .first = is_struck ? MIN(transcript->struck_at + 1, transcript->log->ops.count) : 1,
        .limit = (size_t)config->cases ?: usual_limit,
        .seed = (uint64_t)config->seed,
        .deadline = trial->run.program->deadline,
    };
    return disk_plan(trial->recorded_run.disk, choice, out, err);
}

static uint32_t site_of(const struct disk_op *op)
{
    return op->stack ? stack_signature(op->stack) : 0;
}

static char *key_of(const struct disk_op *op)
{
    return xformat("%s %08x, then a cut", op->call, site_of(op));
}

void cut_sites_describe(const struct program_trial *trial, struct site_news *news)
{
    for (EACH_ITEM(op, trial->recorded_run.transcript.log->ops)) {
        AUTO(free) char *key = key_of(op);
        struct site_entry *site = MAP_AT(news->sites, key);
        if (!site->id)
            *site =
                (struct site_entry){.id = xformat("%08x", site_of(op)),
                                    .call = xstrdup(op->call),
                                    .path = string_copy(op->label),
                                    .program = xstrdup(path_base_name(trial->run.program->argv[0])),
                                    .stack = site_stack_of(op->stack, NULL)};
        site->count++;
    }
}

/* A cut counts at the site of the operation before it. */
static void add_target(target_list *targets, const struct recorded_run *recorded_run,
                       const struct cut *cut, enum disk_kind disk)
{
    const struct disk_log *log = recorded_run->transcript.log;
    ARRAY_PUSH(*targets,
               (struct target){
                   .from = 1,
                   .to = 1,
                   .site = key_of(&log->ops.items[MIN(MAX(cut->position, 1), log->ops.count) - 1]),
                   .cut = cut_as_spec(cut, disk ?: recorded_run->disk_kind, cut->position),
                   .shape = recorded_run->shape});
}

/* A --fault that names one state gets a target. A bare one stands for its class. */
static unsigned add_given_cuts(struct program_trial *trial, target_list *targets)
{
    const struct config *config = trial->run.config;
    unsigned classes = sweep_classes(config) & (CLASS_KILL | CLASS_POWER);
    for (EACH_ITEM(fault, config->faults)) {
        const struct fault_spec given = fault->spec;
        AUTO(cut) struct cut cut = {0};
        if (!given.cut)
            continue;
        cut_from_spec(&given, trial->recorded_run.transcript.log, &cut);
        if (given.has_when || given.lose) {
            add_target(targets, &trial->recorded_run, &cut, given.disk ?: config->disk);
            continue;
        }
        classes |= given.cut == CUT_KILL ? CLASS_KILL : CLASS_POWER;
        recorded_run_use_disk(&trial->recorded_run, given.disk ?: trial->recorded_run.disk_kind);
    }
    return classes;
}

static void add_failed_syncs(target_list *targets, const target_list *faults, enum disk_kind disk)
{
    const struct call_set syncs = calls_with_traits(CALL_SYNCS);
    for (EACH_ITEM(target, *faults)) {
        if (!call_set_has(&syncs, call_number(target->fault.subject)) || !target->fault.error)
            continue;
        ARRAY_PUSH(*targets, target_copy(target));
        targets->items[targets->count - 1].then_cuts = disk;
    }
}

static int64_t count_sites(const struct disk_log *log)
{
    AUTO(key_set) struct key_set seen = {0};
    for (EACH_ITEM(op, log->ops)) {
        AUTO(free) char *key = xformat("%s %zu", op->call, op->stack ? op->stack->index : 0);
        key_set_add(&seen, key);
    }
    return (int64_t)seen.count;
}

static int record_plainly(struct program_trial *trial, text_list *gaps, struct error *err)
{
    const int r = program_trial_transcribe(trial, &(const struct test_case){0}, err);
    if (r < 0)
        return r;
    recorded_run_use_disk(&trial->recorded_run, trial->run.config->disk);
    *gaps = recorded_run_gaps(&trial->recorded_run);
    return 0;
}

/* Where the log lacks what the check looks for, a failing state says nothing of the program. */
static int refuse_gaps_that_matter(struct program_trial *trial, const text_list *gaps,
                                   struct error *err)
{
    if (!trial->run.config->check || gaps->count == 0)
        return 0;
    const struct cut lossless = {CUT_KILL,
                                 .position = trial->recorded_run.transcript.log->ops.count};
    const int r = program_trial_judge_cut(trial, &lossless, PATIENT, err);
    if (r < 0 || !trial->verdict.kind)
        return r;
    AUTO(text) struct text list = {0};
    for (EACH_ITEM(gap, *gaps)) {
        text_add(&list, "\n  ");
        text_add_printable(&list, *gap, strlen(*gap));
    }
    return error_set(err, -ENOTSUP,
                     "the --check fails even when nothing is lost, since mishap cannot record all "
                     "that the command does%s\n"
                     "  keep the command from doing that, or the check from depending on it",
                     text_string(&list));
}

int cuts_survey(struct program_trial *trial, struct sweep_record *plan, struct error *err)
{
    struct recorded_run *recorded_run = &trial->recorded_run;
    text_list *remarks = &plan->limits.remarks;
    int r = record_plainly(trial, remarks, err) ?: refuse_gaps_that_matter(trial, remarks, err);
    if (r < 0)
        return r;
    const struct disk_log *log = recorded_run->transcript.log;
    bool changes_files = false;
    for (EACH_ITEM(op, log->ops))
        changes_files |= !op_is_sync(op);
    AUTO(target_list) target_list faults = plan->targets;
    plan->targets = (target_list){0};
    AUTO(state_plan) struct state_plan states = {0};
    const unsigned classes = changes_files ? add_given_cuts(trial, &plan->targets) : 0;
    if (classes && (r = cuts_choose(trial, classes, &states, err)) < 0)
        return r;
    for (EACH_ITEM(cut, states.cuts))
        add_target(&plan->targets, recorded_run, cut, recorded_run->disk_kind);
    plan->has_states = true;
    plan->states = (struct state_counts){
        .operations = (int64_t)log->ops.count,
        .planned = (int64_t)plan->targets.count,
        .points = (int64_t)states.points,
        .points_planned = (int64_t)states.points_tried,
        .all = states.is_all,
        .possible = MIN(states.possible, 1e300),
        .disk = classes & CLASS_POWER ? xstrdup(disk_name(recorded_run->disk_kind)) : NULL,
    };
    if (!changes_files)
        ARRAY_PUSH(*remarks, xstrdup(no_change_warning));
    else if (!trial->run.config->check && !survival_is_at_stake(&recorded_run->data_flow))
        ARRAY_PUSH(*remarks, xstrdup(no_risk_warning));
    target_list_sum(&plan->targets, &faults);
    if (classes & CLASS_POWER)
        add_failed_syncs(&plan->targets, &faults, recorded_run->disk_kind);
    plan->site_count = MAX(plan->site_count, count_sites(log));
    return 0;
}

int cuts_list_operations(struct program_trial *trial, file_operations *out, text_list *remarks,
                         struct error *err)
{
    const int r = record_plainly(trial, remarks, err);
    if (r < 0)
        return r;
    const size_t count = trial->recorded_run.transcript.log->ops.count;
    for (size_t i = 0; i < count && i < OPERATIONS_LISTED; i++) {
        ARRAY_PUSH(*out, file_operation_of(trial->recorded_run.disk, i, NULL));
        out->items[i].when = (int64_t)i + 1;
    }
    if (count > OPERATIONS_LISTED)
        ARRAY_PUSH(*remarks, xformat("only the first %d of %zu operations are listed",
                                     OPERATIONS_LISTED, count));
    return 0;
}
