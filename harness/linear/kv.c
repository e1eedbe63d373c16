/*
 * kv: a string for each key.
 *
 * A string matters only as far as some get could still return it, so the state is a prefix of what
 * the key's gets returned, and all other strings are one state. That spares the search the orders
 * of appends that nobody saw.
 */
#include "harness/linear/builtin.h"

#include <errno.h>

enum function { GET, PUT, APPEND };

#define UNTOUCHED UINT32_MAX

struct mh_state {
    uint32_t prefix;
};

struct mh_call {
    enum function function;
    uint32_t root, initial; /* the prefixes of "" and of the initial value */
    uint32_t prefix;        /* that which a get saw or a put stores */
    uint32_t length;
    const char *bytes;
    const struct prefixes *prefixes;
};

static void init(struct mh_state *state, uint64_t key)
{
    (void)key;
    state->prefix = UNTOUCHED;
}

static bool apply(struct mh_state *state, const struct mh_call *call, mh_turn *turn)
{
    (void)turn;
    const uint32_t held = state->prefix == UNTOUCHED ? call->initial : state->prefix;
    if (call->function == GET)
        return held == call->prefix;
    state->prefix = call->function == PUT
                        ? call->prefix
                        : prefixes_extend(call->prefixes, held, call->bytes, call->length);
    return true;
}

/* Stores often give nil for a missing key. Other values that are no strings count as their text. */
static void set_bytes(struct mh_call *call, const struct recording *recording, uint32_t value)
{
    const struct interned *text = &recording->values.things.items[value];
    const uint32_t quote = text->bytes[0] == '"';
    call->bytes = text->bytes + quote;
    call->length = value == VALUE_NIL ? 0 : text->length - 2 * quote;
}

static int check_call(struct recording *recording, const struct recorded_call *source,
                      enum function function, struct error *err)
{
    recording->error_line = source->line;
    if (!source->key)
        return error_set(err, -EINVAL,
                         "this call has no key\n"
                         "  give every call a field key, or every value as [key value]");
    if (function == APPEND && *recording_text(recording, source->argument) != '"')
        return recording_refuse(recording, source->line, "an append takes a string, not",
                                source->argument, err);
    return 0;
}

static int prepare(struct recording *recording, struct prepared *out, struct error *err)
{
    if (recording_lift_keys(recording, err) < 0)
        return -EINVAL;
    out->history = (mh_history)MH_HISTORY(.apply = apply, .init = init);
    out->calls = xcalloc(recording->calls.count, sizeof *out->calls);

    AUTO(free) uint32_t *roots = xcalloc(recording->values.things.count, sizeof *roots);
    for (size_t i = 0; i < recording->calls.count; i++) {
        const struct recorded_call *source = &recording->calls.items[i];
        const enum function function =
            (enum function)builtin_function(&kv_model, recording, source);
        if (check_call(recording, source, function, err) < 0)
            return -EINVAL;
        if (function == GET ? source->outcome != EVENT_OK : source->outcome == EVENT_FAIL)
            continue;
        if (!roots[source->key])
            roots[source->key] = prefixes_add_root(&out->prefixes);
        struct mh_call *call = &out->calls[i];
        *call = (struct mh_call){function, roots[source->key], .prefixes = &out->prefixes};
        set_bytes(call, recording, function == GET ? source->result : source->argument);
        if (function == GET)
            call->prefix = prefixes_add(&out->prefixes, call->root, call->bytes, call->length);
        prepared_add(out, source, call, function == GET,
                     (uint64_t)function << 32 | source->argument);
    }
    struct mh_call first = {0};
    set_bytes(&first, recording, out->initial);
    for (struct mh_call *call = out->calls; call < out->calls + recording->calls.count; call++) {
        call->initial = prefixes_extend(&out->prefixes, call->root, first.bytes, first.length);
        if (call->function == PUT)
            call->prefix = prefixes_extend(&out->prefixes, call->root, call->bytes, call->length);
    }
    return 0;
}

static void describe_state(const struct recording *recording, const struct prepared *prepared,
                           const mh_ordering *ordering, struct text *out)
{
    struct mh_call first = {0};
    set_bytes(&first, recording, prepared->initial);
    AUTO(text) struct text held = {0};
    text_add_bytes(&held, first.bytes, first.length);
    for (size_t i = 0; i < ordering->count; i++) {
        const struct mh_call *call = prepared->operations.items[ordering->order[i]].call;
        if (call->function == PUT)
            text_clear(&held);
        if (call->function != GET)
            text_add_bytes(&held, call->bytes, call->length);
    }
    text_format(out, "\"%s\"", text_string(&held));
}

const struct builtin_model kv_model = {"kv", {"get", "put", "append"}, prepare, describe_state};
