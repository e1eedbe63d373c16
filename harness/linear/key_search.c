#include "harness/linear/key_search.h"

#include "harness/linear/interner.h"
#include "inject/base/hash.h"

enum { MOST_OUTCOMES = 1 << 16 }; /* an `apply` that chooses without end must not hang the search */

struct choice {
    int answer, count;
};

struct mh_turn {
    ARRAY(struct choice) choices; /* the answers for this run of `apply` */
    size_t asked;
    const char *misuse;
};

struct key_search {
    struct linear_model model;
    const mh_history *history;
    const size_t *members;

    struct linear_search *checker;
    struct interner states;
    bool state_is_number; /* small enough to need no table */
    struct mh_state *scratch;
    struct mh_turn turn;
    ARRAY(uint32_t) outcomes;
};

int mh_choose(mh_turn *turn, int count)
{
    if (count < 1) {
        turn->misuse = "mh_choose needs a count of at least 1";
        return 0;
    }
    if (turn->asked == turn->choices.count)
        ARRAY_PUSH(turn->choices, (struct choice){0, count});
    const struct choice *choice = &turn->choices.items[turn->asked++];
    if (choice->count == count)
        return choice->answer;
    turn->misuse = "apply must depend on nothing but the state, the call and mh_choose";
    return 0;
}

/* False once every combination of answers has been given. */
static bool next_answers(struct mh_turn *turn)
{
    for (turn->asked = 0; turn->choices.count; turn->choices.count--) {
        struct choice *last = &turn->choices.items[turn->choices.count - 1];
        if (++last->answer < last->count)
            return true;
    }
    return false;
}

static bool states_are_equal(const struct interner *states, const void *a, const void *b)
{
    return CONTAINER_OF(states, struct key_search, states)->history->equal_states(a, b);
}

static void load_scratch(struct key_search *search, uint32_t state)
{
    if (search->state_is_number) {
        memcpy(search->scratch, &state, sizeof state);
        return;
    }
    const struct mh_state *kept = (const struct mh_state *)search->states.things.items[state].bytes;
    memcpy(search->scratch, kept, search->history->state_size);
    if (search->history->copy_state)
        search->history->copy_state(search->scratch, kept);
}

static void drop_scratch(struct key_search *search)
{
    if (search->history->free_state)
        search->history->free_state(search->scratch);
}

static uint32_t keep_scratch(struct key_search *search)
{
    const mh_history *history = search->history;
    uint32_t state = 0;
    if (search->state_is_number) {
        memcpy(&state, search->scratch, sizeof state);
        return state;
    }
    if (!history->hash_state)
        return intern(&search->states, search->scratch, history->state_size);

    const size_t known = search->states.things.count;
    const uint64_t hash = history->hash_state(search->scratch);
    state = intern_hashed(&search->states, search->scratch, history->state_size,
                          XXH3_64bits(&hash, sizeof hash));
    /* Copied and not moved, because a state may point into itself. */
    if (state == known)
        history->copy_state((struct mh_state *)search->states.things.items[state].bytes,
                            search->scratch);
    drop_scratch(search);
    return state;
}

static struct state_list step(struct linear_model *model, uint32_t state, size_t index)
{
    struct key_search *search = CONTAINER_OF(model, struct key_search, model);
    const mh_operation *operation = &search->history->operations[search->members[index]];
    search->outcomes.count = 0;
    for (int runs = 1; !search->turn.misuse; runs++) {
        load_scratch(search, state);
        if (search->history->apply(search->scratch, operation->call, &search->turn)) {
            const uint32_t next = keep_scratch(search);
            ARRAY_PUSH(search->outcomes, next);
            if (operation->only_reads && next != state)
                search->turn.misuse = "an operation marked only_reads changed the state";
        } else {
            drop_scratch(search);
        }
        if (!next_answers(&search->turn))
            break;
        if (runs == MOST_OUTCOMES)
            search->turn.misuse = "mh_choose gave one call more than 65536 outcomes";
    }
    return (struct state_list){search->outcomes.items, search->outcomes.count};
}

/* At one time, invocations come before responses. */
static struct operation_times times_of(const mh_operation *operation)
{
    const bool is_answered = operation->responded != MH_NO_RESPONSE;
    return (struct operation_times){2 * (uint64_t)operation->invoked,
                                    is_answered ? 2 * (uint64_t)operation->responded + 1
                                                : NO_RESPONSE,
                                    operation->only_reads, operation->kind};
}

struct key_search *key_search_new(const mh_history *history, const size_t *members, size_t count)
{
    struct key_search *search = xmalloc(sizeof *search);
    *search = (struct key_search){
        .model.step = step,
        .history = history,
        .members = members,

        .states.equal = history->equal_states ? states_are_equal : NULL,
        .state_is_number = history->state_size <= sizeof(uint32_t) && !history->equal_states,
        .scratch = xcalloc(1, history->state_size + sizeof(uint32_t)),
    };
    AUTO(free) struct operation_times *times = xcalloc(count, sizeof *times);
    for (size_t i = 0; i < count; i++)
        times[i] = times_of(&history->operations[members[i]]);
    if (history->init)
        history->init(search->scratch, history->operations[members[0]].key);
    const uint32_t initial = keep_scratch(search);
    search->checker =
        linear_search_new(&search->model, times, count, (struct state_list){&initial, 1});
    return search;
}

void auto_key_search(struct key_search **variable)
{
    struct key_search *search = STEAL(*variable);
    if (!search)
        return;
    for (size_t i = 0; search->history->free_state && i < search->states.things.count; i++)
        search->history->free_state((struct mh_state *)search->states.things.items[i].bytes);
    auto_interner(&search->states);
    auto_linear_search(&search->checker);

    free(search->scratch);
    free(search->turn.choices.items);
    free(search->outcomes.items);
    free(search);
}

struct linear_search *key_search_checker(const struct key_search *search)
{
    return search->checker;
}

size_t key_search_bytes(const struct key_search *search)
{
    return sizeof *search + linear_search_bytes(search->checker) + search->states.bytes;
}

const char *key_search_misuse(const struct key_search *search)
{
    return search->turn.misuse;
}
