#include "harness/run/gate.h"

#include <sched.h>
#include <unistd.h>

void gate_close_all(struct gate *gate)
{
    for (int lane = 0; lane < GATE_LANES; lane++)
        gate_close(gate, lane);
    atomic_store(&gate->in_branches, false);
}

static int step_in(struct gate *gate, int lane)
{
    const uint32_t word = atomic_load(&gate->words[lane]);
    return word ? (int)(word >> 1) - 1 : NO_STEP;
}

int gate_step(struct gate *gate, int32_t thread)
{
    if (!atomic_load(&gate->in_branches))
        return step_in(gate, 0);
    int first_open = NO_STEP;
    for (int lane = GATE_LANES - 1; lane > 0; lane--) {
        const int step = step_in(gate, lane);
        if (atomic_load(&gate->threads[lane]) == thread)
            return step;
        first_open = step == NO_STEP ? first_open : step;
    }
    return first_open;
}

/* The runner closes and then looks, and we halt and then look, so one of us sees the other. */
bool gate_halt(struct gate *gate, int step)
{
    atomic_store(&gate->halted, true);
    for (int lane = 0; lane < GATE_LANES; lane++)
        if (step_in(gate, lane) == step)
            return true;
    atomic_store(&gate->halted, false);
    return false;
}

void gate_wait_while_halted(struct gate *gate)
{
    while (atomic_load(&gate->halted))
        sched_yield();
}

void gate_reopen(struct gate *gate)
{
    gate_close_all(gate);
    atomic_store(&gate->halted, false);
    atomic_store(&gate->resting, false);
    atomic_store(&gate->setting_up, true);
}

void gate_rest(struct gate *gate)
{
    atomic_store(&gate->resting, true);
    syscall(GATE_REST_CALL, 0, NULL);
}

static bool mark(struct gate *gate, int lane, int step)
{
    const uint32_t open = (uint32_t)(step + 1) << 1;
    uint32_t seen = open;
    return atomic_compare_exchange_strong(&gate->words[lane], &seen, open | 1) ||
           seen == (open | 1);
}

bool gate_claim(struct gate *gate, int step)
{
    bool claimed = false;
    for (int lane = 0; lane < GATE_LANES; lane++)
        claimed |= mark(gate, lane, step);
    for (int lane = 1; claimed && lane < GATE_LANES; lane++)
        if (step_in(gate, lane) != NO_STEP)
            mark(gate, lane, step_in(gate, lane));
    return claimed;
}
