#include "harness/model/runner/step_take.h"

#include "harness/model/runner/runner_agent.h"
#include "harness/model/state/model_error.h"
#include "inject/arch/unwind.h"

#include <pthread.h>
#include <unistd.h>

static bool in_forked_child;

static void note_fork(void)
{
    in_forked_child = true;
}

void watch_for_forks(void)
{
    pthread_atfork(NULL, NULL, note_fork);
}

void refuse_forked_child(void)
{
    if (in_forked_child)
        model_error("a forked child returned from a hook; end the child with _exit");
}

static void check_created(const mh_command *command, const struct step_record *record)
{
    if (record->result == RESULT_ERROR && record->created > 0)
        model_error("\"%s\" returned both a reference and an error", command->name);
    if (record->result != RESULT_ERROR && record->created != command->creates_count)
        model_error("\"%s\" declares that it creates %d %s%s, but returned %d\n"
                    "  call mh_return_ref once for each, or mh_return_error if there is none",
                    command->name, command->creates_count, command->creates,
                    plural((uint64_t)command->creates_count), record->created);
}

/*
 * Stacks end here, so that a site is the same in the prefix and in a branch. The name goes into the
 * id of each site, so to change it makes stored cases stale.
 */
static __attribute__((noinline)) void mishap_runner_step(mh_run *view)
{
    UNWIND_ENDS_HERE();
    IN_HOOK("run", view->step->name, view->step->command->run(view));
}

/* Lets faults into a step or a recovery, and tells a worker that waits for it. */
static void open_phase(struct step_sync *sync, int lane, size_t phase, bool takes_faults)
{
    if (takes_faults) {
        step_sync_open(sync, lane, (int)phase);
        runner_agent_enter(lane, (uint32_t)phase + 1);
    }
    if (atomic_load_explicit(&sync->announced, memory_order_relaxed) == phase + 1)
        syscall(STEP_SYNC_REST_CALL, STEP_SYNC_ANNOUNCEMENT, NULL, 0, 0, 0);
}

static void close_phase(struct step_sync *sync, int lane, uint8_t *faulted)
{
    refuse_forked_child();
    runner_agent_enter(lane, 0);
    *faulted = step_sync_close(sync, lane);
    step_sync_wait_while_halted(sync);
}

bool step_take(const struct judge *judge, size_t position)
{
    const struct step *step = judge_step_at(judge, position);
    struct step_record *record = &judge->history->records[position];
    struct history_head *head = judge->history->head;
    mh_run view = {.hook = HOOK_RUN,
                   .step = step,
                   .history = judge->history,
                   .record = record,
                   .ever_faulted = judge->ever_faulted};
    if (step->branch)
        record->invoked = atomic_fetch_add(&head->clock, 1) + 1;
    record->outcome = STEP_STARTED;
    open_phase(&head->step_sync, step->branch, position, position < judge->test->step_count);
    mishap_runner_step(&view);
    close_phase(&head->step_sync, step->branch, &record->faulted);
    if (step->branch)
        record->responded = atomic_fetch_add(&head->clock, 1) + 1;
    if (head->failure.message.offset && !record->created)
        return false;
    if (!head->failure.message.offset)
        check_created(step->command, record);
    record->outcome = STEP_RETURNED;
    return true;
}

static __attribute__((noinline)) void mishap_runner_recover(const mh_model *hooks, mh_run *view)
{
    UNWIND_ENDS_HERE();
    IN_HOOK("recover", NULL, hooks->recover(view));
}

bool recovery_take(const struct judge *judge, mh_run *view)
{
    struct history_head *head = judge->history->head;
    uint8_t faulted = false;
    open_phase(&head->step_sync, 0, (size_t)head->recovery_phase, head->recovery_takes_faults);
    mishap_runner_recover(&judge->model->hooks, view);
    close_phase(&head->step_sync, 0, &faulted);
    return faulted;
}
