#include "harness/run/step_sync.h"

#include <sched.h>
#include <unistd.h>

void step_sync_close_all(struct step_sync *step_sync)
{
    for (int lane = 0; lane < STEP_SYNC_LANES; lane++)
        step_sync_close(step_sync, lane);
    atomic_store(&step_sync->in_branches, false);
}

static int step_in(struct step_sync *step_sync, int lane)
{
    const uint32_t word = atomic_load(&step_sync->words[lane]);
    return word ? (int)(word >> 1) - 1 : NO_STEP;
}

int step_sync_step(struct step_sync *step_sync, int32_t thread)
{
    if (!atomic_load(&step_sync->in_branches))
        return step_in(step_sync, 0);
    int first_open = NO_STEP;
    for (int lane = STEP_SYNC_LANES - 1; lane > 0; lane--) {
        const int step = step_in(step_sync, lane);
        if (atomic_load(&step_sync->threads[lane]) == thread)
            return step;
        first_open = step == NO_STEP ? first_open : step;
    }
    return first_open;
}

/* The runner closes and then looks, and we halt and then look, so one of us sees the other. */
bool step_sync_halt(struct step_sync *step_sync, int step)
{
    atomic_store(&step_sync->halted, true);
    for (int lane = 0; lane < STEP_SYNC_LANES; lane++)
        if (step_in(step_sync, lane) == step)
            return true;
    atomic_store(&step_sync->halted, false);
    return false;
}

void step_sync_wait_while_halted(struct step_sync *step_sync)
{
    while (atomic_load(&step_sync->halted))
        sched_yield();
}

void step_sync_reopen(struct step_sync *step_sync)
{
    step_sync_close_all(step_sync);
    atomic_store(&step_sync->halted, false);
    atomic_store(&step_sync->resting, false);
    atomic_store(&step_sync->setting_up, true);
}

void step_sync_rest(struct step_sync *step_sync)
{
    atomic_store(&step_sync->resting, true);
    syscall(STEP_SYNC_REST_CALL, 0, NULL);
}

static bool mark(struct step_sync *step_sync, int lane, int step)
{
    const uint32_t open = (uint32_t)(step + 1) << 1;
    uint32_t seen = open;
    return atomic_compare_exchange_strong(&step_sync->words[lane], &seen, open | 1) ||
           seen == (open | 1);
}

bool step_sync_claim(struct step_sync *step_sync, int step)
{
    bool claimed = false;
    for (int lane = 0; lane < STEP_SYNC_LANES; lane++)
        claimed |= mark(step_sync, lane, step);
    for (int lane = 1; claimed && lane < STEP_SYNC_LANES; lane++)
        if (step_in(step_sync, lane) != NO_STEP)
            mark(step_sync, lane, step_in(step_sync, lane));
    return claimed;
}
