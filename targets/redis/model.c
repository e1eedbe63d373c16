/*
 * What Redis should do with two strings, two counters and two lists. Every acknowledged write also
 * survives a kill or a power cut, which Redis promises only with appendfsync=always.
 */
#include "system.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { VALUE_LENGTH = 4, MOST_BYTES = 63 };

#define KEY MH_CHOICE("key", KEY_NAMES)
#define STRING MH_CHOICE("string", "s1", "s2")
#define COUNTER MH_CHOICE("counter", "c1", "c2")
#define LIST MH_CHOICE("list", "l1", "l2")
#define END MH_CHOICE("end", "left", "right")
#define VALUE MH_STRING("value", 1, VALUE_LENGTH)

/* States are compared as bytes, so whatever is unused stays zero. */
struct entry {
    int64_t number;             /* a counter's value */
    char bytes[MOST_BYTES + 1]; /* a string, or a list's items as digits */
    bool exists;
};

struct mh_state {
    struct entry keys[KEY_COUNT];
    int64_t writes;
};

static struct entry *written(struct mh_state *state, int key)
{
    state->writes++;
    state->keys[key].exists = true;
    return &state->keys[key];
}

static bool string_has_room(const struct mh_state *state, mh_step *step)
{
    const struct entry *string = &state->keys[FIRST_STRING + mh_choice(step, "string")];
    return strlen(string->bytes) + VALUE_LENGTH <= MOST_BYTES;
}

static bool list_has_room(const struct mh_state *state, mh_step *step)
{
    return strlen(state->keys[FIRST_LIST + mh_choice(step, "list")].bytes) < MOST_BYTES;
}

static void was_set(struct mh_state *state, mh_step *step)
{
    struct entry *string = written(state, FIRST_STRING + mh_choice(step, "string"));
    strncpy(string->bytes, mh_string(step, "value"), MOST_BYTES);
    mh_expect_string(step, "OK");
}

static void was_appended(struct mh_state *state, mh_step *step)
{
    struct entry *string = written(state, FIRST_STRING + mh_choice(step, "string"));
    strncat(string->bytes, mh_string(step, "value"), MOST_BYTES - strlen(string->bytes));
    mh_expect_int(step, (int64_t)strlen(string->bytes));
}

static void was_got(struct mh_state *state, mh_step *step)
{
    const int key = mh_choice(step, "key");
    const struct entry *entry = &state->keys[key];
    char number[24];
    snprintf(number, sizeof number, "%" PRId64, entry->number);
    if (!entry->exists)
        mh_expect_string(step, "(nil)");
    else if (key >= FIRST_LIST)
        mh_expect_error(step, "WRONGTYPE");
    else
        mh_expect_string(step, key >= FIRST_COUNTER ? number : entry->bytes);
}

static void was_deleted(struct mh_state *state, mh_step *step)
{
    struct entry *entry = &state->keys[mh_choice(step, "key")];
    mh_expect_int(step, entry->exists);
    state->writes += entry->exists;
    memset(entry, 0, sizeof *entry);
}

static void was_incremented(struct mh_state *state, mh_step *step)
{
    struct entry *counter = written(state, FIRST_COUNTER + mh_choice(step, "counter"));
    counter->number += mh_int(step, "by");
    mh_expect_int(step, counter->number);
}

static void was_pushed(struct mh_state *state, mh_step *step)
{
    char *items = written(state, FIRST_LIST + mh_choice(step, "list"))->bytes;
    const size_t length = strlen(items);
    const size_t at = mh_choice(step, "end") ? length : 0;
    memmove(items + at + 1, items + at, length - at);
    items[at] = (char)('0' + mh_int(step, "item"));
    mh_expect_int(step, (int64_t)length + 1);
}

static void was_popped(struct mh_state *state, mh_step *step)
{
    struct entry *list = &state->keys[FIRST_LIST + mh_choice(step, "list")];
    const size_t length = strlen(list->bytes);
    if (length == 0) {
        mh_expect_string(step, "(nil)");
        return;
    }
    const size_t at = mh_choice(step, "end") ? length - 1 : 0;
    const char item[] = {list->bytes[at], '\0'};
    mh_expect_string(step, item);
    memmove(list->bytes + at, list->bytes + at + 1, length - at);
    list->exists = length > 1;
    state->writes++;
}

static void space_items(const char *items, char spaced[2 * MOST_BYTES + 1])
{
    for (; *items; items++) {
        *spaced++ = *items;
        *spaced++ = ' ';
    }
    *spaced = '\0';
}

static void was_ranged(struct mh_state *state, mh_step *step)
{
    char spaced[2 * MOST_BYTES + 1];
    space_items(state->keys[FIRST_LIST + mh_choice(step, "list")].bytes, spaced);
    mh_expect_string(step, spaced);
}

/* Redis counts its writes afresh. */
static void restarted(struct mh_state *state, mh_step *step)
{
    (void)step;
    state->writes = 0;
}

static void expected_contents(const struct mh_state *state, mh_status *out)
{
    for (int key = 0; key < KEY_COUNT; key++) {
        const struct entry *entry = &state->keys[key];
        char text[2 * MOST_BYTES + 1];
        if (key >= FIRST_LIST)
            space_items(entry->bytes, text);
        else if (!entry->exists || key < FIRST_COUNTER)
            snprintf(text, sizeof text, "%s", entry->exists ? entry->bytes : "(nil)");
        else
            snprintf(text, sizeof text, "%" PRId64, entry->number);
        mh_report(out, MH_WORDS(KEY_NAMES)[key], text);
    }
}

static void expected_status(const struct mh_state *state, mh_status *out)
{
    int keys = 0;
    for (int i = 0; i < KEY_COUNT; i++)
        keys += state->keys[i].exists;
    mh_report(out, "keys", keys);
    mh_report(out, "writes", state->writes);
    if (keeps_a_log())
        expected_contents(state, out);
}

/* clang-format off */
MH_MAIN(.name = "redis", .cases = 100,
        .setup = server_start, .reset = server_reset,
        .recover = server_recover, .restarted = restarted,
        .status = server_status, .expected_status = expected_status,
        .params = MH_PARAMS(
            {"server", "redis-server", .help = "the program to start"},
            {"appendfsync", "no-log", "when Redis syncs its append-only log",
             .choices = MH_WORDS("no-log", "always", "everysec", "no")},
            {"bug", "none", "a planted bug", .choices = MH_WORDS("none", "client-side-increment")}),
        .commands = MH_LIST(
            {"set", run_set, was_set, .args = {STRING, VALUE}},
            {"append", run_append, was_appended, string_has_room, .args = {STRING, VALUE}},
            {"get", run_get, was_got, .args = {KEY}, .weight = 2},
            {"delete", run_delete, was_deleted, .args = {KEY}},
            {"increment", run_increment, was_incremented, .args = {COUNTER, MH_INT("by", -9, 9)},
             .weight = 3},
            {"push", run_push, was_pushed, list_has_room, .args = {LIST, END, MH_INT("item", 0, 9)},
             .weight = 2},
            {"pop", run_pop, was_popped, .args = {LIST, END}},
            {"range", run_range, was_ranged, .args = {LIST}}))
/* clang-format on */
