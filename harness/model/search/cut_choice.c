/* Chooses a kill or a power cut for a case, from the file operations of its last run. */
#include "harness/model/search/fault_choice.h"
#include "inject/base/hash.h"

#include <sys/param.h>

/* Each kind of moment and of cut gets a share, however few of its moments a case has. */
enum {
    BETWEEN_PERCENT = 40,
    RECOVERY_PERCENT = 60,
    KILL_PERCENT = 30,
    MOMENTS_COMPARED = 3, /* moments of which the one with the most unsynced wins */
};

struct moment {
    int phase;
    uint64_t when;   /* 0 is after the phase */
    size_t position; /* in the log */
    uint64_t place;  /* equal for the same site in the same command */
};

typedef ARRAY(struct moment) moment_list;

struct moments {
    moment_list inside, between, in_recovery;
};

static void auto_moments(struct moments *moments)
{
    free(moments->inside.items);
    free(moments->between.items);
    free(moments->in_recovery.items);
}

/* A new cut goes at the end of a step's faults, and so into the last phase that they make. */
static bool is_open(const struct test_case *test, size_t last_faulted, int phase)
{
    const size_t position = phase_position(phase);
    if (phase < 0 || position < last_faulted || position >= test->step_count)
        return false;
    const int cuts = position == last_faulted ? fault_list_cuts(&test->steps[position].faults) : 0;
    return phase_recovery(phase) == cuts && cuts < STEP_MAX_CUTS;
}

/* A cut right after a sync leaves nothing that one right before it could not. */
static bool suits(const struct fault_spec *request, const struct disk_op *op, uint64_t when)
{
    if (request->has_when)
        return when == request->when.first;
    return !op_is_sync(op) || op->kind == OP_SYNC_FAILED;
}

static void gather(const struct trial *trial, const struct test_case *test,
                   const struct fault_spec *request, struct moments *out)
{
    const struct disk_log *log = recorder_log(trial->cuts.recorder);
    const size_t first = case_last_faulted(test);
    /* By position, since only one phase of each step is open. */
    AUTO(free) uint64_t *made = xcalloc(test->step_count + 1, sizeof *made);
    AUTO(free) size_t *ends = xcalloc(test->step_count + 1, sizeof *ends);
    size_t end = trial->cuts.first_new_op;
    for (size_t i = end; i < log->ops.count; i++) {
        const struct disk_op *op = &log->ops.items[i];
        if (!is_open(test, first, op->step)) {
            const bool is_earlier = op->step >= 0 || op->kind == OP_SYNC_ALL;
            end = is_earlier && !out->inside.count && !out->in_recovery.count ? i + 1 : end;
            continue;
        }
        const size_t position = phase_position(op->step);
        const struct step *step = &test->steps[position];
        const uint64_t site =
            (uint64_t)op->kind << 32 | (op->stack ? stack_signature(op->stack) : 0);
        const struct moment moment = {op->step, ++made[position], i + 1,
                                      hash_text(site, step->name)};
        ends[position] = i + 1;
        if (!suits(request, op, moment.when))
            continue;
        if (phase_recovery(op->step))
            ARRAY_PUSH(out->in_recovery, moment);
        else if (!step->command->no_faults)
            ARRAY_PUSH(out->inside, moment);
    }
    for (size_t i = first; !request->has_when && i < test->step_count; i++) {
        const struct step *step = &test->steps[i];
        const int phase = phase_of(i, fault_list_cuts(&step->faults));
        end = MAX(end, ends[i]);
        const bool is_amid_branches = step->branch && i + 1 < case_branches(test).end;
        if (is_open(test, first, phase) && !is_amid_branches &&
            trial->history.records[i].outcome >= STEP_STARTED)
            ARRAY_PUSH(out->between, (struct moment){phase, 0, end, hash_text(0, step->name)});
    }
}

/* A place that many steps reach is no likelier than a rare one. */
static const struct moment *draw_moment(const moment_list *list, struct random *random)
{
    struct group_draw draw = group_draw_begin(random);
    const struct moment *chosen = NULL;
    for (EACH_ITEM(moment, *list))
        if (group_draw_takes(&draw, moment->place))
            chosen = moment;
    return chosen;
}

static const struct moment *choose_moment(const struct moments *moments, const struct disk *disk,
                                          enum cut_kind kind, struct random *random)
{
    const moment_list *list = &moments->inside;
    if (moments->in_recovery.count && random_percent(random, RECOVERY_PERCENT))
        list = &moments->in_recovery;
    else if (!list->count || (moments->between.count && random_percent(random, BETWEEN_PERCENT)))
        list = &moments->between;
    const struct moment *best = draw_moment(list, random);
    /* In half of the draws, a little that is unsynced is as good as much. */
    const size_t enough = random_percent(random, 50) ? 1 : SIZE_MAX;
    for (int i = 1; best && kind == CUT_POWER && i < MOMENTS_COMPARED; i++) {
        const struct moment *other = draw_moment(list, random);
        const size_t unsynced = disk_unsynced(disk, best->position);
        if (unsynced < enough && disk_unsynced(disk, other->position) > unsynced)
            best = other;
    }
    return best;
}

/* What a --fault says, or only the kind of cut that a class gives. */
static struct fault_spec choose_request(const struct search_settings *settings,
                                        struct random *random)
{
    const unsigned classes = settings->classes & CLASSES_OF_CUTS;
    const size_t index = random_below(random, settings->cut_specs.count + (classes != 0));
    if (index < settings->cut_specs.count)
        return settings->cut_specs.items[index].spec;
    const bool kills =
        classes == CLASSES_OF_CUTS ? random_percent(random, KILL_PERCENT) : classes == CLASS_KILL;
    return (struct fault_spec){.cut = kills ? CUT_KILL : CUT_POWER};
}

bool cut_add_one(const struct trial *trial, struct test_case *test, struct random *random)
{
    const struct fault_spec request = choose_request(trial->settings, random);
    AUTO(moments) struct moments moments = {0};
    gather(trial, test, &request, &moments);
    const enum disk_kind kind = request.disk ?: trial->settings->config->disk ?: DISK_ORDERED;
    AUTO(disk) struct disk *disk = disk_open(recorder_log(trial->cuts.recorder), kind);
    const struct moment *moment = choose_moment(&moments, disk, request.cut, random);
    if (!moment)
        return false;
    AUTO(cut) struct cut cut = {request.cut, .position = moment->position};
    if (request.lose)
        losses_parse(request.lose, &cut.losses);
    else if (request.cut == CUT_POWER)
        cut_draw_losses(disk, random, &cut);
    AUTO(fault_spec) struct fault_spec spec = cut_as_spec(&cut, kind, moment->when);
    case_add_fault(test, &test->steps[phase_position(moment->phase)].faults, &spec);
    return true;
}
