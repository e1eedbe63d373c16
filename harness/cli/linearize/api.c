/* mh_linearize. Keys take turns, because one that fails at once may stand beside a hopeless one. */
#include "harness/linear/key_search.h"
#include "inject/base/clock.h"
#include "inject/base/error.h"
#include "inject/base/memory.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>

/* The search remembers where it has been, and would otherwise take all of the memory. */
#define DEFAULT_MEMORY (UINT64_C(2) << 30)

/* A turn is cut into slices, between which the limits are looked at. */
enum { SLICE_EFFORT = 1000, SLICES_PER_TURN = 16, SLICE_STATE_BYTES = 1 << 20 };

struct key {
    const size_t *members;
    size_t count;
    struct key_search *search;
    size_t bytes;
    enum { KEY_OPEN, KEY_SET_ASIDE, KEY_VALID, KEY_TOO_LARGE } progress;
};

struct check {
    mh_history history;
    mh_operation *converted; /* where the caller's have another size */
    size_t *members;
    ARRAY(struct key) keys;
    int64_t deadline;
    size_t bytes;

    bool is_over;
    enum mh_linearity verdict;
    struct error message;
    ARRAY(size_t) order;
    size_t blocked;
};

static void auto_check(struct check *check)
{
    for (size_t i = 0; i < check->keys.count; i++)
        auto_key_search(&check->keys.items[i].search);
    free(check->keys.items);
    free(check->converted);
    free(check->members);
    free(check->order.items);
}

/* Fields that the caller's version lacks stay zero. False if it sets one that we lack. */
static bool copy_versioned(void *to, size_t ours, const char *from, size_t theirs)
{
    memcpy(to, from, MIN(ours, theirs));
    for (size_t i = ours; i < theirs; i++)
        if (from[i])
            return false;
    return true;
}

static int adopt(struct check *check, const mh_history *given, struct error *err)
{
    if (!given || given->history_size < offsetof(mh_history, init) ||
        given->operation_size < offsetof(mh_operation, key))
        return error_set(err, -EINVAL, "declare the history with MH_HISTORY(...)");
    mh_history *history = &check->history;
    bool is_known =
        copy_versioned(history, sizeof *history, (const char *)given, given->history_size);
    if (!history->operations || !history->count)
        return error_set(err, -EINVAL, "the history has no operations");
    if (history->operation_size != sizeof(mh_operation)) {
        check->converted = xcalloc(history->count, sizeof(mh_operation));
        for (size_t i = 0; i < history->count; i++)
            is_known &= copy_versioned(&check->converted[i], sizeof(mh_operation),
                                       (const char *)given->operations + i * given->operation_size,
                                       given->operation_size);
        history->operations = check->converted;
    }
    return is_known ? 0 : error_set(err, -ENOTSUP, "the history needs a newer libmishap");
}

static int validate(const mh_history *history, struct error *err)
{
    if (!history->apply)
        return error_set(err, -EINVAL, "the history has no apply hook");
    const int hooks = !!history->copy_state + !!history->free_state + !!history->equal_states +
                      !!history->hash_state;
    if (hooks % 4)
        return error_set(
            err, -EINVAL,
            "give all of copy_state, free_state, equal_states and hash_state, or none");
    if (history->timeout_ms < 0)
        return error_set(err, -EINVAL, "timeout_ms is negative; 0 means no limit");
    for (size_t i = 0; i < history->count; i++) {
        const mh_operation *operation = &history->operations[i];
        if (operation->invoked < 0 || operation->invoked == MH_NO_RESPONSE)
            return error_set(err, -EINVAL, "operation %zu is invoked at no valid time", i);
        if (operation->responded < operation->invoked)
            return error_set(err, -EINVAL,
                             "operation %zu responds before it is invoked; "
                             "use MH_NO_RESPONSE if it never did",
                             i);
    }
    return 0;
}

static int compare_keys(const void *left, const void *right, void *history)
{
    const mh_operation *operations = ((const mh_history *)history)->operations;
    const size_t a = *(const size_t *)left, b = *(const size_t *)right;
    return ORDER(operations[a].key, operations[b].key) ?: ORDER(a, b);
}

static void split_by_key(struct check *check)
{
    const mh_history *history = &check->history;
    size_t *members = check->members = xcalloc(history->count, sizeof *members);
    for (size_t i = 0; i < history->count; i++)
        members[i] = i;
    qsort_r(members, history->count, sizeof *members, compare_keys, &check->history);
    for (size_t start = 0, end = 1; start < history->count; end++) {
        if (end < history->count &&
            history->operations[members[end]].key == history->operations[members[start]].key)
            continue;
        ARRAY_PUSH(check->keys, (struct key){.members = members + start, .count = end - start});
        start = end;
    }
}

static void conclude(struct check *check, enum mh_linearity verdict, const char *message)
{
    check->is_over = true;
    check->verdict = verdict;
    check->order.count = verdict == MH_LINEARIZABLE ? check->order.count : 0;
    error_set(&check->message, -EINVAL, "%s", message);
}

static void add_order(struct check *check, const struct key *key)
{
    const struct linear_order order = linear_search_order(key_search_checker(key->search));
    for (size_t i = 0; i < order.count; i++)
        ARRAY_PUSH(check->order, key->members[order.operations[i]]);
    if (check->verdict != MH_NOT_LINEARIZABLE)
        return;
    check->blocked = key->members[order.blocked];
    error_set(
        &check->message, -EINVAL,
        "not linearizable: operation %zu cannot follow the longest valid order, of length %zu",
        check->blocked, order.count);
}

static void release(struct check *check, struct key *key)
{
    auto_key_search(&key->search);
    check->bytes -= key->bytes;
    key->bytes = 0;
}

/* The largest search makes room. If it had to share, it later gets all the memory to itself. */
static void keep_within_memory(struct check *check)
{
    while (check->bytes > (check->history.max_memory ?: DEFAULT_MEMORY)) {
        struct key *largest = check->keys.items;
        for (EACH_ITEM(key, check->keys))
            if (key->bytes > largest->bytes)
                largest = key;
        largest->progress = largest->bytes < check->bytes ? KEY_SET_ASIDE : KEY_TOO_LARGE;
        release(check, largest);
    }
}

static void run_slice(struct check *check, struct key *key)
{
    const mh_history *history = &check->history;
    if (clock_now() >= check->deadline || (history->should_stop && history->should_stop())) {
        conclude(check, MH_OUT_OF_TIME, "undecided: the search ran out of time");
        return;
    }
    if (!key->search)
        key->search = key_search_new(history, key->members, key->count);
    const size_t effort =
        MIN((size_t)SLICE_EFFORT, 1 + SLICE_STATE_BYTES / (history->state_size + 1));
    const enum linear_verdict verdict = linear_search_run(key_search_checker(key->search), effort);
    if (key_search_misuse(key->search)) {
        conclude(check, MH_BAD_HISTORY, key_search_misuse(key->search));
    } else if (verdict == LINEAR_INVALID) {
        conclude(check, MH_NOT_LINEARIZABLE, "");
        add_order(check, key);
    } else if (verdict == LINEAR_VALID) {
        key->progress = KEY_VALID;
        add_order(check, key);
        release(check, key);
    } else {
        check->bytes -= key->bytes;
        key->bytes = key_search_bytes(key->search);
        check->bytes += key->bytes;
        keep_within_memory(check);
    }
}

static bool goes_on(const struct check *check, const struct key *key)
{
    return !check->is_over && key->progress == KEY_OPEN;
}

static void take_turns(struct check *check)
{
    size_t open = check->keys.count;
    AUTO(free) size_t *queue = xcalloc(open, sizeof *queue);
    for (size_t i = 0; i < open; i++)
        queue[i] = i;
    while (open > 0) {
        size_t kept = 0;
        for (size_t i = 0; i < open; i++) {
            struct key *key = &check->keys.items[queue[i]];
            for (int slice = 0; slice < SLICES_PER_TURN && goes_on(check, key); slice++)
                run_slice(check, key);
            if (goes_on(check, key))
                queue[kept++] = queue[i];
        }
        open = kept;
    }
}

static void decide(struct check *check)
{
    const int64_t timeout = check->history.timeout_ms;
    check->deadline =
        timeout && timeout < NEVER / 2 / MILLISECOND ? clock_now() + timeout * MILLISECOND : NEVER;
    split_by_key(check);
    take_turns(check);
    bool all_are_valid = true;
    for (EACH_ITEM(key, check->keys)) {
        if (key->progress == KEY_SET_ASIDE)
            key->progress = KEY_OPEN;
        while (goes_on(check, key))
            run_slice(check, key);
        all_are_valid &= key->progress == KEY_VALID;
    }
    if (check->is_over)
        return;
    if (all_are_valid)
        conclude(check, MH_LINEARIZABLE, "linearizable");
    else
        conclude(check, MH_OUT_OF_MEMORY, "undecided: the search ran out of memory");
}

/* One block, so that free releases it all. */
static mh_ordering *pack_ordering(const struct check *check)
{
    const size_t count = check->order.count, message_bytes = strlen(check->message.message) + 1;
    mh_ordering *ordering = xmalloc(sizeof *ordering + count * sizeof(size_t) + message_bytes);
    size_t *order = (size_t *)(ordering + 1);
    for (size_t i = 0; i < count; i++)
        order[i] = check->order.items[i];
    *ordering = (mh_ordering){memcpy(order + count, check->message.message, message_bytes), order,
                              count, check->blocked};
    return ordering;
}

enum mh_linearity mh_linearize(const mh_history *history, mh_ordering **ordering)
{
    AUTO(check) struct check check = {.verdict = MH_BAD_HISTORY, .blocked = SIZE_MAX};
    if (adopt(&check, history, &check.message) == 0 &&
        validate(&check.history, &check.message) == 0)
        decide(&check);
    if (ordering)
        *ordering = pack_ordering(&check);
    return check.verdict;
}
