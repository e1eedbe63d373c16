#include "harness/model/trial/cuts.h"

#include "harness/model/trial/trial.h"
#include "harness/probe/gdb/gdb_trigger.h"
#include "harness/program/keep.h"

#include <sys/param.h>
#include <sys/wait.h>

static struct planned_cut *cut_of_phase(const struct cut_state *cuts, int phase)
{
    for (EACH_ITEM(cut, cuts->planned))
        if (cut->phase == phase && !cut->struck)
            return cut;
    return NULL;
}

static void make_due(struct trial *trial, struct planned_cut *cut, size_t position)
{
    const struct history_head *head = trial->history.head;
    trial->cuts.due = cut;
    trial->cuts.due_position = position;
    trial->cuts.had_failed = head->failure.message.offset || head->aborted;
}

static void on_recorded(struct recording_observer *observer, size_t first)
{
    struct trial *trial = CONTAINER_OF(observer, struct trial, cuts.observer);
    struct engine *engine = trial->worker->engine;
    const struct disk_log *log = recorder_log(trial->cuts.recorder);
    if (engine_injector(engine)->lifted || !engine_is_running(engine))
        return;
    for (size_t i = first; i < log->ops.count; i++) {
        const struct disk_op *op = &log->ops.items[i];
        struct planned_cut *cut = cut_of_phase(&trial->cuts, op->step);
        if (!cut || !cut->spec.has_when || ++cut->seen != cut->spec.when.first ||
            !step_sync_halt(trial->plan.step_sync, cut->phase))
            continue;
        cut->call = op->call;
        cut->path = xstrdup(op->label ?: "");
        cut->stack = op->stack;
        make_due(trial, cut, i + 1 < log->ops.count ? i + 1 : SIZE_MAX);
        engine_stop(engine, RUN_CUT);
        return;
    }
}

int cuts_enable(struct trial *trial, struct error *err)
{
    struct cut_state *cuts = &trial->cuts;
    if (cuts->recorder)
        return 0;
    cuts->observer.on_recorded = on_recorded;
    const int r = recorder_new(trial->worker->engine, trial->worker->spool, &cuts->observer,
                               &cuts->recorder, err);
    if (r == 0)
        engine_add_probe(trial->worker->engine, recorder_probe(cuts->recorder));
    call_set_add(&trial->plan.launch.traced, STEP_SYNC_REST_CALL);
    return r;
}

void cuts_begin(struct trial *trial)
{
    struct cut_state *cuts = &trial->cuts;
    if (!cuts->recorder)
        return;
    for (EACH_ITEM(cut, cuts->planned)) {
        auto_fault_spec(&cut->spec);
        free(cut->path);
    }
    auto_cut_story(&cuts->story);
    cuts->planned.count = cuts->first_new_op = cuts->described = 0;
    cuts->due = NULL;
    cuts->recovery = 0;
    cuts->lost_something = cuts->names_the_bug = false;
    recorder_begin(cuts->recorder);
    trial->history.head->rests_when_started = true;
}

void cuts_add(struct trial *trial, const struct fault_spec *spec, int phase)
{
    struct planned_cut cut = {.spec = fault_spec_copy(spec), .phase = phase};
    cut.spec.disk = cut.spec.cut == CUT_POWER ? cut.spec.disk ?: DISK_ORDERED : DISK_UNSPECIFIED;
    if (!cut.spec.has_when && phase_recovery(phase) == 0)
        trial->history.records[phase].rests_after = true;
    ARRAY_PUSH(trial->cuts.planned, cut);
}

size_t cuts_struck(const struct cut_state *cuts)
{
    size_t count = 0;
    for (EACH_ITEM(cut, cuts->planned))
        count += cut->struck;
    return count;
}

static bool is_recovering(const struct trial *trial)
{
    return trial->cuts.recovery > 0 && trial->history.head->stage == STAGE_RECOVER;
}

/* The cut without when= that the resting runner waits for, or NULL. */
static struct planned_cut *awaited_cut(const struct trial *trial, const struct test_case *test)
{
    const struct cut_state *cuts = &trial->cuts;
    const size_t position = is_recovering(trial) ? cuts->restarted : trial->history.head->position;
    if (position >= test->step_count)
        return NULL;
    const struct fork_join span = is_recovering(trial)
                                      ? (struct fork_join){position, position + 1, 0}
                                      : case_span_at(test, position);
    for (size_t i = span.first; i < span.end; i++) {
        struct planned_cut *cut =
            cut_of_phase(cuts, phase_of(i, is_recovering(trial) ? cuts->recovery : 0));
        if (cut && !cut->spec.has_when)
            return cut;
    }
    return NULL;
}

static bool recovery_was_faulted(const struct trial *trial)
{
    const struct injector *injector = engine_injector(trial->worker->engine);
    const int phase = phase_of(trial->cuts.restarted, trial->cuts.recovery);
    for (size_t i = 0; trial->cuts.recovery > 0 && i < injector->firings.count; i++)
        if (injector->firings.items[i].step == phase)
            return true;
    return false;
}

/* A system may refuse to start when its disk fails, as long as it does start at the next try. */
static bool recovery_gave_up(const struct trial *trial)
{
    const struct run_result *run = engine_result(trial->worker->engine);
    if (!is_recovering(trial) || !recovery_was_faulted(trial) || run->crashes.count > 0)
        return false;
    const struct death *death = child_monitor_death(trial->children);
    return death->happened ? WIFEXITED(death->status)
                           : run->end == RUN_EXITED && WIFEXITED(run->status);
}

/* The runner goes first, so that it cannot take a server's end for a failure. */
static void kill_everything(struct trial *trial)
{
    struct engine *engine = trial->worker->engine;
    engine_kill_runner(engine);

    engine_end(engine);
    child_monitor_restart(trial->children);
    leaks_forget(&trial->leaks);
}

static int damage_files(struct cut_state *cuts, const struct planned_cut *planned,
                        struct error *err)
{
    const struct disk_log *log = recorder_log(cuts->recorder);
    AUTO(cut) struct cut cut = {0};
    cut_from_spec(&planned->spec, log, &cut);
    cut.position = MIN(cuts->due_position, log->ops.count);
    AUTO(disk) struct disk *disk = disk_open(log, planned->spec.disk ?: DISK_ORDERED);
    const bool loses = cut_lost_count(disk, &cut) > 0;
    if (loses || !cuts->lost_something) {
        auto_cut_story(&cuts->story);
        cuts->story = cut_story_of(disk, &cut, RUNNER_BOUNDARY);
        cuts->identity = cut_identity(disk, &cut);
        cuts->lost_something = loses;
        cuts->names_the_bug = loses || planned->spec.has_when;
        cuts->described = cuts_struck(cuts);
    }
    return cut.kind == CUT_POWER ? recorder_cut_power(cuts->recorder, disk, &cut, err) : 0;
}

static void cut_off(const struct history *history, const struct step *step,
                    struct step_record *record)
{
    for (int i = record->created; step && i < step->ref_count; i++)
        history->refs[step->first_ref + i] = placeholder_of(step->first_ref + i);
    record->outcome = STEP_CUT_OFF;
    record->result = RESULT_NONE;
    record->created = 0;
    record->number = 0;
    record->responded = 0;
}

static void note_cut(struct trial *trial, const struct test_case *test, struct planned_cut *cut)
{
    const struct history *history = &trial->history;
    const size_t position = phase_position(cut->phase);
    const uint8_t kind = cut->spec.cut == CUT_POWER ? MH_POWER_CUT : MH_KILL;
    cut->struck = true;
    history->records[position].restart = MAX(history->records[position].restart, kind);
    if (phase_recovery(cut->phase) > 0)
        return;
    trial->cuts.restarted = position;
    trial->cuts.recovery = 0;
    const struct fork_join span = case_span_at(test, position);
    for (size_t i = span.first; i <= branch_end_position(test, span.branches); i++) {
        struct step_record *record = &history->records[i];
        if (i < span.end && record->outcome == STEP_NOT_REACHED)
            record->outcome = STEP_SKIPPED;
        if (record->outcome != STEP_STARTED)
            continue;
        const struct step *step = i < test->step_count ? &test->steps[i] : NULL;
        record->cut_off_by = kind;
        record->faulted |= step && step_sync_faulted(trial->plan.step_sync, step->branch);
        cut_off(history, step, record);
    }
}

static void prepare_recovery(struct trial *trial, const struct test_case *test)
{
    struct cut_state *cuts = &trial->cuts;
    struct history_head *head = trial->history.head;
    const int phase = phase_of(cuts->restarted, ++cuts->recovery);
    const struct planned_cut *next = cut_of_phase(cuts, phase);
    /* With no fault of the whole run either, the last try has no excuse. */
    const bool takes_faults =
        cuts->recovery <= fault_list_cuts(&test->steps[cuts->restarted].faults);
    step_sync_reopen(&head->step_sync);
    head->failure = (struct system_failure){0};
    head->aborted = false;
    head->recovers = true;
    head->recovery_phase = phase;
    head->recovery_takes_faults = takes_faults;
    head->rests_when_started = next && !next->spec.has_when;
    head->stage = STAGE_RECOVER;
    head->position = (uint32_t)cuts->restarted;
    cuts->first_new_op = recorder_log(cuts->recorder)->ops.count;
}

static int restart(struct trial *trial, const struct test_case *test, struct error *err)
{
    struct cut_state *cuts = &trial->cuts;
    struct planned_cut *cut = STEAL(cuts->due);
    kill_everything(trial);
    if (recovery_was_faulted(trial))
        trial->history.records[cuts->restarted].recovery_faulted = true;
    int r = recorder_finish(cuts->recorder, err);
    if (r == 0 && cut) {
        note_cut(trial, test, cut);
        r = damage_files(cuts, cut, err);
    }
    if (r == 0 && cut && cuts->keeps == cuts_struck(cuts)) {
        cuts->keeps = 0;
        r = keep_files(engine_sandbox(trial->worker->engine), cuts->kept_fd, err);
    }
    if (r < 0)
        return r;
    prepare_recovery(trial, test);
    return engine_run(trial->worker->engine, &trial->plan, err);
}

static int go_on(struct trial *trial, struct error *err)
{
    struct history_head *head = trial->history.head;
    const int r =
        head->stage == STAGE_SETUP ? recorder_declare_synced(trial->cuts.recorder, err) : 0;
    atomic_store(&head->step_sync.halted, false);
    atomic_store(&head->step_sync.resting, false);
    return r < 0 ? r : engine_continue(trial->worker->engine, err);
}

int cuts_run(struct trial *trial, const struct test_case *test, struct error *err)
{
    struct cut_state *cuts = &trial->cuts;
    struct engine *engine = trial->worker->engine;

    int r = engine_run(engine, &trial->plan, err);
    while (r == 0) {
        const enum run_end end = engine_result(engine)->end;
        if (end == RUN_RESTING && trial->history.head->stage != STAGE_SETUP)
            make_due(trial, awaited_cut(trial, test), SIZE_MAX);
        const bool is_cut = end == RUN_CUT || end == RUN_RESTING;
        /* A failure that came first is the finding, and needs no cut. */
        if (is_cut && (!cuts->due || cuts->had_failed)) {
            cuts->due = NULL;
            r = go_on(trial, err);
        } else if (is_cut || recovery_gave_up(trial)) {
            if (trial->gdb_trigger)
                trial->gdb_trigger->armed = true;
            r = restart(trial, test, err);
        } else {
            break;
        }
    }
    return r;
}
