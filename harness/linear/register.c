/*
 * cas-register: one value for each key. States and calls hold each value XORed with the initial
 * one, so that a state starts as zeros.
 */
#include "harness/linear/builtin.h"

#include <errno.h>
#include <string.h>

enum function { READ, WRITE, CAS, FAILED_CAS };

struct mh_state {
    uint32_t value;
};

struct mh_call {
    enum function function;
    uint32_t seen, stored;
};

static bool apply(struct mh_state *state, const struct mh_call *call, mh_turn *turn)
{
    (void)turn;
    if (call->function == FAILED_CAS)
        return state->value != call->seen;
    if (call->function != WRITE && state->value != call->seen)
        return false;
    state->value = call->stored;
    return true;
}

static enum function function_of(const struct recording *recording,
                                 const struct recorded_call *call)
{
    return (enum function)builtin_function(&register_model, recording, call);
}

/*
 * A register may hold pairs, so a write tells nothing. With keys, a read is invoked as [key nil]
 * and a cas as [key [from to]].
 */
static bool has_keys_in_values(struct recording *recording)
{
    bool has_sign = false;
    for (EACH_ITEM(call, recording->calls)) {
        const enum function function = function_of(recording, call);
        uint32_t key = 0, value = 0, from = 0, to = 0;
        if (!recording_split_pair(recording, call->argument, &key, &value) ||
            (function == CAS && !recording_split_pair(recording, value, &from, &to)))
            return false;
        has_sign |= function == READ || (function == CAS && *recording_text(recording, key) != '[');
    }
    return has_sign;
}

/* A failure that comes with a reason of its own, such as a refused connection, compared nothing. */
static bool is_failed_comparison(const struct recording *recording,
                                 const struct recorded_call *call)
{
    return !call->has_error && (call->result <= VALUE_NIL || call->result == call->argument ||
                                strcmp(recording_text(recording, call->result), "false") == 0);
}

/* Returns whether the call says anything. */
static int decode(struct recording *recording, const struct recorded_call *source,
                  struct mh_call *call, struct error *err)
{
    call->function = function_of(recording, source);
    if (call->function == READ) {
        call->seen = call->stored = source->result ?: VALUE_NIL;
        return source->outcome == EVENT_OK;
    }
    if (call->function == WRITE) {
        call->stored = source->argument;
        return source->outcome != EVENT_FAIL;
    }
    if (!recording_split_pair(recording, source->argument, &call->seen, &call->stored))
        return recording_refuse(recording, source->line, "a cas takes [from to], not",
                                source->argument, err);
    if (source->outcome == EVENT_OK &&
        strcmp(recording_text(recording, source->result), "false") == 0)
        return recording_refuse(recording, source->last_line,
                                "a cas that did not store ends with the type fail, not with ok and",
                                source->result, err);
    if (source->outcome != EVENT_FAIL)
        return true;
    call->function = FAILED_CAS;
    return is_failed_comparison(recording, source);
}

static int prepare(struct recording *recording, struct prepared *out, struct error *err)
{
    if (has_keys_in_values(recording) && recording_lift_keys(recording, err) < 0)
        return -EINVAL;
    out->history = (mh_history)MH_HISTORY(.apply = apply);
    out->calls = xcalloc(recording->calls.count, sizeof *out->calls);
    for (size_t i = 0; i < recording->calls.count; i++) {
        struct mh_call *call = &out->calls[i];
        const int r = decode(recording, &recording->calls.items[i], call, err);
        if (r < 0)
            return r;
        call->seen ^= out->initial;
        call->stored ^= out->initial;
        if (r > 0 && (call->function != FAILED_CAS || out->failed_cas_compares))
            prepared_add(out, &recording->calls.items[i], call,
                         call->function == FAILED_CAS || call->seen == call->stored,
                         (uint64_t)call->seen << 32 | call->stored);
    }
    return 0;
}

static void describe_state(const struct recording *recording, const struct prepared *prepared,
                           const mh_ordering *ordering, struct text *out)
{
    struct mh_state state = {0};
    for (size_t i = 0; i < ordering->count; i++)
        apply(&state, prepared->operations.items[ordering->order[i]].call, NULL);
    text_add(out, recording_text(recording, state.value ^ prepared->initial));
}

const struct builtin_model register_model = {
    "cas-register", {"read", "write", "cas"}, prepare, describe_state};
