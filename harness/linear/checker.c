/*
 * A depth-first search that never enters a position twice (Wing and Gong's, with Lowe's cache).
 *
 * Calls are numbered in the order of their responses. The frontier is the first that is not yet
 * placed, and a call may come next if it was invoked before the frontier responded. Placed calls
 * beyond the frontier all overlap it, so a position is small however long the history: the
 * frontier, the state, and a bit for each lane, where calls that overlap have different lanes.
 */
#include "harness/linear/checker.h"

#include "harness/linear/visited.h"

enum { KEY_FRONTIER, KEY_STATE, KEY_LANES };
enum { LANES_PER_WORD = 32 };
enum { COMPARISONS_PER_STEP = 4 }; /* they count as effort too, or a slice could run for long */

struct call {
    uint64_t invoked, responded;
    uint64_t kind;
    uint32_t operation, lane;
    bool follows_equal;      /* the call before it does the same, and so is spent first */
    uint32_t previous, next; /* in its ring of calls not yet placed, by invocation */
    bool only_reads, is_placed;
};

/* What a frame tries, in this order. */
enum stage {
    STAGE_START,
    STAGE_READS,
    STAGE_FRONTIER,
    STAGE_ANSWERED,
    STAGE_UNANSWERED,
    STAGE_DONE
};

struct frame {
    uint32_t frontier, state;
    enum stage stage;
    uint32_t call;    /* being tried */
    uint32_t untried; /* how many of its outcomes are on the stack of outcomes */
};

struct linear_search {
    struct linear_model *model;
    struct call *calls; /* answered ones, unanswered ones, then the heads of their two rings */
    uint32_t count, answered;
    uint32_t *key;
    struct visited visited;
    struct frame *frames;
    size_t depth;
    size_t answered_placed;
    ARRAY(uint32_t) outcomes; /* the initial states lie at the bottom */
    uint64_t steps;
    enum linear_verdict verdict;

    struct {
        size_t *operations;
        size_t count, answered;
        size_t shared; /* how many of them the frames still agree with */
        uint32_t frontier, state;
        bool exists;
    } best;
};

static uint32_t answered_ring(const struct linear_search *search)
{
    return search->count;
}

static uint32_t unanswered_ring(const struct linear_search *search)
{
    return search->count + 1;
}

static int compare_responses(const void *left, const void *right)
{
    const struct call *a = left, *b = right;
    return ORDER(a->responded, b->responded) ?: ORDER(a->kind, b->kind) ?: ORDER(a->invoked, b->invoked);
}

static int compare_invocations(const void *left, const void *right, void *context)
{
    const struct call *calls = context;
    return ORDER(calls[*(const uint32_t *)left].invoked, calls[*(const uint32_t *)right].invoked);
}

static void link_call(struct call *calls, uint32_t call)
{
    calls[calls[call].previous].next = call;
    calls[calls[call].next].previous = call;
}

static void build_rings(struct linear_search *search)
{
    struct call *calls = search->calls;
    for (uint32_t head = answered_ring(search); head <= unanswered_ring(search); head++)
        calls[head] = (struct call){.invoked = NO_RESPONSE, .previous = head, .next = head};

    AUTO(free) uint32_t *order = xcalloc(search->count + 1, sizeof *order);
    for (uint32_t i = 0; i < search->count; i++)
        order[i] = i;
    qsort_r(order, search->count, sizeof *order, compare_invocations, calls);
    for (uint32_t i = 0; i < search->count; i++) {
        uint32_t call = order[i];
        uint32_t head = call < search->answered ? answered_ring(search) : unanswered_ring(search);
        calls[call].previous = calls[head].previous;
        calls[call].next = head;
        link_call(calls, call);
    }
}

/* Returns the number of lanes. */
static uint32_t assign_lanes(struct linear_search *search)
{
    struct call *calls = search->calls;
    AUTO(free) uint32_t *idle = xcalloc(search->answered + 1, sizeof *idle);
    uint32_t lanes = 0, idle_count = 0, ended = 0, head = answered_ring(search);
    for (uint32_t call = calls[head].next; call != head; call = calls[call].next) {
        while (ended < call && calls[ended].responded < calls[call].invoked)
            idle[idle_count++] = calls[ended++].lane;
        calls[call].lane = idle_count ? idle[--idle_count] : lanes++;
    }
    return lanes;
}

/* So that they come off the stack in their order. */
static void push_outcomes(struct linear_search *search, struct state_list states)
{
    for (size_t i = states.count; i-- > 0;)
        ARRAY_PUSH(search->outcomes, states.items[i]);
}

struct linear_search *linear_search_new(struct linear_model *model,
                                        const struct operation_times *operations, size_t count,
                                        struct state_list initial)
{
    if (count > INT32_MAX)
        out_of_memory();
    struct linear_search *search = xcalloc(1, sizeof *search);
    search->model = model;
    search->count = (uint32_t)count;
    search->calls = xcalloc(count + 2, sizeof *search->calls);
    for (uint32_t i = 0; i < count; i++) {
        const bool is_answered = operations[i].responded != NO_RESPONSE;
        search->calls[i] = (struct call){
            .kind = is_answered ? 0 : operations[i].kind,
            .invoked = operations[i].invoked,
            .responded = operations[i].responded,
            .operation = i,
            .only_reads = operations[i].only_reads,
        };
        search->answered += is_answered;
    }
    qsort(search->calls, count, sizeof *search->calls, compare_responses);
    for (struct call *call = search->calls + 1; call < search->calls + count; call++)
        call->follows_equal = call->kind && call->kind == call[-1].kind;
    build_rings(search);

    size_t key_words = KEY_LANES + (assign_lanes(search) + LANES_PER_WORD - 1) / LANES_PER_WORD;
    search->key = xcalloc(key_words, sizeof *search->key);
    visited_init(&search->visited, key_words, count);
    search->frames = xcalloc(count + 1, sizeof *search->frames);
    search->best.operations = xcalloc(count + 1, sizeof *search->best.operations);
    push_outcomes(search, initial);
    return search;
}

void auto_linear_search(struct linear_search **search)
{
    if (!*search)
        return;
    visited_free(&(*search)->visited);
    free((*search)->calls);
    free((*search)->key);
    free((*search)->frames);
    free((*search)->outcomes.items);
    free((*search)->best.operations);
    free(STEAL(*search));
}

static void flip_lane(struct linear_search *search, uint32_t call)
{
    uint32_t lane = search->calls[call].lane;
    search->key[KEY_LANES + lane / LANES_PER_WORD] ^= UINT32_C(1) << lane % LANES_PER_WORD;
}

static void place(struct linear_search *search, uint32_t call)
{
    struct call *calls = search->calls;
    calls[calls[call].previous].next = calls[call].next;
    calls[calls[call].next].previous = calls[call].previous;
    calls[call].is_placed = true;
    if (call >= search->answered) {
        visited_spend(&search->visited, call);
        return;
    }
    search->answered_placed++;
    flip_lane(search, call);
    uint32_t *frontier = &search->key[KEY_FRONTIER];
    while (*frontier < search->answered && calls[*frontier].is_placed)
        flip_lane(search, (*frontier)++);
}

static void take_back(struct linear_search *search, const struct frame *frame, bool was_entered)
{
    link_call(search->calls, frame->call);
    search->calls[frame->call].is_placed = false;
    if (frame->call >= search->answered) {
        visited_refund(&search->visited, was_entered);
        return;
    }
    while (search->key[KEY_FRONTIER] > frame->frontier)
        flip_lane(search, --search->key[KEY_FRONTIER]);
    flip_lane(search, frame->call);
    search->answered_placed--;
}

static void keep_if_best(struct linear_search *search, const struct frame *top)
{
    bool is_better =
        search->answered_placed > search->best.answered ||
        (search->answered_placed == search->best.answered && top->frontier > search->best.frontier);
    if (search->best.exists && !is_better)
        return;
    size_t count = search->depth - 1;
    for (size_t i = search->best.shared; i < count; i++)
        search->best.operations[i] = search->calls[search->frames[i].call].operation;
    search->best.count = search->best.shared = count;
    search->best.answered = search->answered_placed;
    search->best.frontier = top->frontier;
    search->best.state = top->state;
    search->best.exists = true;
}

/* False if the position holds nothing new. */
static bool enter(struct linear_search *search, uint32_t state)
{
    search->key[KEY_STATE] = state;
    if (!visited_add(&search->visited, search->key))
        return false;
    struct frame *frame = &search->frames[search->depth++];
    *frame = (struct frame){.frontier = search->key[KEY_FRONTIER], .state = state};
    keep_if_best(search, frame);
    if (frame->frontier < search->answered)
        return true;
    if (search->model->reach_end)
        search->model->reach_end(search->model, state);
    else
        search->verdict = LINEAR_VALID;
    return true;
}

static void leave(struct linear_search *search)
{
    if (--search->depth == 0)
        return;
    take_back(search, &search->frames[search->depth - 1], true);
    if (search->best.shared >= search->depth)
        search->best.shared = search->depth - 1;
}

static bool suits_stage(const struct linear_search *search, const struct frame *frame)
{
    const struct call *call = &search->calls[frame->call];
    if (call->only_reads)
        return frame->stage == STAGE_READS;
    if (call->follows_equal && !call[-1].is_placed)
        return false;
    return frame->stage != STAGE_READS &&
           (frame->stage == STAGE_UNANSWERED || frame->call != frame->frontier);
}

/* Moves the frame on to the next call that may come next. False if there is none. */
static bool choose_call(struct linear_search *search, struct frame *frame)
{
    const struct call *calls = search->calls;
    bool has_frontier = frame->frontier < search->answered;
    uint64_t latest_start = has_frontier ? calls[frame->frontier].responded : NO_RESPONSE;
    for (; frame->stage != STAGE_DONE; frame->stage++) {
        if (frame->stage != STAGE_START && frame->stage != STAGE_FRONTIER)
            while (calls[frame->call = calls[frame->call].next].invoked < latest_start) {
                search->visited.work++;
                if (suits_stage(search, frame))
                    return true;
            }
        if (frame->stage == STAGE_READS && has_frontier && !calls[frame->frontier].only_reads) {
            frame->stage = STAGE_FRONTIER;
            frame->call = frame->frontier;
            return true;
        }
        frame->call =
            frame->stage == STAGE_ANSWERED ? unanswered_ring(search) : answered_ring(search);
    }
    return false;
}

static struct state_list outcomes_of(struct linear_search *search, uint32_t state, uint32_t call)
{
    search->steps++;
    return search->model->step(search->model, state, search->calls[call].operation);
}

/* Whether the call's only outcome is as well reached without the unanswered call before it. */
static bool wastes_previous(struct linear_search *search, const struct frame *frame)
{
    if (frame->stage != STAGE_UNANSWERED || frame->untried != 1 || frame == search->frames ||
        frame[-1].stage != STAGE_UNANSWERED)
        return false;
    struct state_list without = outcomes_of(search, frame[-1].state, frame->call);
    return without.count == 1 &&
           without.items[0] == search->outcomes.items[search->outcomes.count - 1];
}

static void try_call(struct linear_search *search, struct frame *frame)
{
    struct state_list outcomes = outcomes_of(search, frame->state, frame->call);
    push_outcomes(search, outcomes);
    frame->untried = (uint32_t)outcomes.count;
    /* Any valid order stays valid with this read moved to its front, so no other need be tried. */
    if (frame->stage == STAGE_READS && outcomes.count)
        frame->stage = STAGE_DONE;
    if (wastes_previous(search, frame)) {
        search->outcomes.count--;
        frame->untried = 0;
    }
}

static uint32_t pop_outcome(struct linear_search *search)
{
    return search->outcomes.items[--search->outcomes.count];
}

static void advance(struct linear_search *search)
{
    if (search->depth == 0) {
        if (search->outcomes.count)
            enter(search, pop_outcome(search));
        else
            search->verdict = search->best.exists && search->best.frontier == search->answered
                                  ? LINEAR_VALID
                                  : LINEAR_INVALID;
        return;
    }
    struct frame *frame = &search->frames[search->depth - 1];
    if (frame->untried) {
        frame->untried--;
        place(search, frame->call);
        if (!enter(search, pop_outcome(search)))
            take_back(search, frame, false);
    } else if (choose_call(search, frame)) {
        try_call(search, frame);
    } else {
        leave(search);
    }
}

static uint64_t effort_so_far(const struct linear_search *search)
{
    return search->steps + search->visited.work / COMPARISONS_PER_STEP;
}

enum linear_verdict linear_search_run(struct linear_search *search, uint64_t effort)
{
    uint64_t start = effort_so_far(search);
    while (search->verdict == LINEAR_UNDECIDED && effort_so_far(search) - start < effort)
        advance(search);
    return search->verdict;
}

size_t linear_search_bytes(const struct linear_search *search)
{
    size_t per_call = sizeof(struct call) + sizeof(struct frame) + sizeof(size_t) + sizeof(bool);
    return sizeof *search + search->count * per_call + visited_bytes(&search->visited) +
           search->outcomes.capacity * sizeof(uint32_t);
}

struct linear_order linear_search_order(const struct linear_search *search)
{
    bool is_blocked = search->best.frontier < search->answered;
    return (struct linear_order){
        .operations = search->best.operations,
        .count = search->best.count,
        .state = search->best.state,
        .blocked = is_blocked ? search->calls[search->best.frontier].operation : SIZE_MAX,
    };
}
