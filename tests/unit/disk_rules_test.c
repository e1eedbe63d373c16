/* What each disk can leave, and what a state holds. */
#include "harness/base/tree.h"
#include "harness/disk/all_outcomes.h"
#include "harness/disk/fingerprint.h"
#include "harness/disk/layout.h"
#include "harness/disk/loss_patterns.h"
#include "tests/support/scripted_log.h"
#include "tests/support/test.h"

#include <sys/param.h>

enum { LARGEST_FILE = 8192, ORIGINAL = 0xff };

static size_t bytes_of(const struct disk *disk, const struct outcome *outcome, node_id node,
                       unsigned char bytes[LARGEST_FILE])
{
    AUTO(content) struct content content = {0};
    content_of(disk, outcome, node, &content);
    memset(bytes, 0, LARGEST_FILE);
    memset(bytes, ORIGINAL, content.original);
    struct data_reader reader = {.fd = disk->log->data};
    struct content_walk walk = {.content = &content};
    char run[700];
    uint64_t offset = 0;
    for (ssize_t got; (got = content_read(&walk, &reader, run, sizeof run, &offset, NULL)) > 0;)
        memcpy(bytes + offset, run, (size_t)got);
    return content.size;
}

/* Each file as its runs of original bytes, new data and zeros: "in:o1000 out:d512z88". */
static char *sketch(const struct disk *disk, const struct outcome *outcome)
{
    AUTO(disk_layout) struct disk_layout layout = {0};
    disk_layout_of(disk, outcome, &layout);
    struct text out = {0};
    for (size_t i = 1; i < layout.places.count; i++) {
        unsigned char bytes[LARGEST_FILE];
        const size_t size = bytes_of(disk, outcome, layout.places.items[i].node, bytes);
        text_format(&out, "%s%s:", i > 1 ? " " : "",
                    disk->slots.items[layout.places.items[i].slot].at.name);
        for (size_t at = 0; at < size; at++)
            bytes[at] = bytes[at] == ORIGINAL ? 'o' : bytes[at] ? 'd' : 'z';
        for (size_t at = 0, start = 0; at < size; at++)
            if (at + 1 == size || bytes[at + 1] != bytes[at])
                text_format(&out, "%c%zu", bytes[at], at + 1 - start), start = at + 1;
    }
    return text_take(&out);
}

static char *all_final_states(const struct disk_log *log, enum disk_kind kind)
{
    AUTO(disk) struct disk *disk = disk_open(log, kind);
    AUTO(text_list) text_list states = {0};
    AUTO(outcome_walk) struct outcome_walk walk = {.outcome.position = log->ops.count};
    while (outcome_walk_next(disk, &walk))
        ARRAY_PUSH(states, sketch(disk, &walk.outcome));
    ck_assert_ptr_nonnull(states.items);
    qsort(states.items, states.count, sizeof *states.items, compare_strings);
    struct text out = {0};
    for (size_t i = 0; i < states.count; i++)
        if (i == 0 || strcmp(states.items[i], states.items[i - 1]) != 0)
            text_format(&out, "[%s]", states.items[i]);
    return text_take(&out);
}

static const struct {
    const char *script, *ordered, *posix;
} promises[] = {
    /* Data can lag behind names; on the ordered disk, names keep their order. */
    {"create o; write o 0 9; unlink in", "[in:o1000][in:o1000 o:][in:o1000 o:d9][o:][o:d9]",
     "[][in:o1000][in:o1000 o:][in:o1000 o:d9][in:o1000 o:z9][o:][o:d9][o:z9]"},
    /* A sync of the file commits its name on the ordered disk alone. */
    {"create o; write o 0 9; sync o; unlink in", "[in:o1000 o:d9][o:d9]",
     "[][in:o1000][in:o1000 o:d9][o:d9]"},
    {"create o; write o 0 9; sync o; sync .; unlink in; sync .", "[o:d9]", "[o:d9]"},
    /* Replacing a file flushes its data first; a rename to a new name does not. */
    {"create t; sync .; write t 0 9; rename t in", "[in:d9][in:o1000 t:][in:o1000 t:d9]",
     "[in:][in:d9][in:o1000 t:][in:o1000 t:d9][in:o1000 t:z9][in:z9]"},
    {"unlink in; create t; write t 0 9; rename t u; sync .", "[u:][u:d9]", "[u:][u:d9][u:z9]"},
    /* An append survives as a prefix, or on the posix disk in any pieces. */
    {"write in 1000 24; write in 1024 600", "[in:o1000][in:o1000d24][in:o1000d536][in:o1000d624]",
     "[in:o1000][in:o1000d24][in:o1000d24z512d88][in:o1000d24z600][in:o1000d536][in:o1000d536z88]"
     "[in:o1000d624][in:o1000z24][in:o1000z24d512][in:o1000z24d512z88][in:o1000z24d600]"
     "[in:o1000z536d88][in:o1000z624]"},
    /* Writes in place are torn and reordered on both. */
    {"write in 500 20", "[in:o1000][in:o500d12o488][in:o500d20o480][in:o512d8o480]",
     "[in:o1000][in:o500d12o488][in:o500d20o480][in:o512d8o480]"},
    /* A sector goes to the disk whole, with what earlier writes put into it. */
    {"write in 0 5; write in 10 5", "[in:d5o5d5o985][in:d5o995][in:o1000]",
     "[in:d5o5d5o985][in:d5o995][in:o1000]"},
    /* New data never mixes with what a truncation removed. */
    {"truncate in 0; write in 0 9", "[in:][in:d9][in:o1000]", "[in:][in:d9][in:o1000][in:z9]"},
    /* A retry succeeds, but only writing again brings the data back. */
    {"write in 1000 9; fail in; sync in", "[in:o1000d9][in:o1000z9]", "[in:o1000d9][in:o1000z9]"},
    {"write in 1000 9; fail in; write in 1000 9; sync in", "[in:o1000d9]", "[in:o1000d9]"},
    {"create t; write t 0 9; fail t; sync t; rename t in; sync .", "[in:d9][in:z9]",
     "[in:d9][in:z9]"},
};

static void assert_same_states(const char *script, const char *found, const char *expected)
{
    for (const char *state = expected; *state; state = strchr(state, ']') + 1) {
        AUTO(free) char *one = xstrndup(state, strcspn(state, "]") + 1);
        ck_assert_msg(strstr(found, one), "%s: no %s in %s", script, one, found);
    }
    ck_assert_msg(strlen(found) == strlen(expected), "%s: too much in %s", script, found);
}

LOOP_TEST(each_disk_leaves_exactly_what_its_manual_says, COUNT_OF(promises))
{
    AUTO(scripted_log) struct disk_log log = scripted_log(promises[_i].script);
    AUTO(free) char *ordered = all_final_states(&log, DISK_ORDERED);
    AUTO(free) char *posix = all_final_states(&log, DISK_POSIX);
    assert_same_states(promises[_i].script, ordered, promises[_i].ordered);
    assert_same_states(promises[_i].script, posix, promises[_i].posix);
}

/* A page cache and a disk, the slow way: whatever arrives takes its whole sectors along. */
static size_t simulate(const struct disk *disk, const struct outcome *outcome, node_id node,
                       unsigned char stored[LARGEST_FILE])
{
    unsigned char cache[LARGEST_FILE] = {0};
    size_t size = disk_log_node(disk->log, node)->size;
    memset(cache, ORIGINAL, size);
    memcpy(stored, cache, LARGEST_FILE);
    for (uint32_t i = 0; i < outcome->position; i++) {
        const struct disk_op *op = &disk->log->ops.items[i];
        const struct damage *damage = outcome_damage(outcome, i);
        if (op->node == node && op->kind == OP_TRUNCATE && !damage) {
            size = op->length;
            memset(cache + size, 0, LARGEST_FILE - size);
            memset(stored + size, 0, LARGEST_FILE - size);
        }
        if (op->node != node || op->kind != OP_WRITE)
            continue;
        ck_assert(pread(disk->log->data, cache + op->offset, op->length, (off_t)op->data) > 0);
        const size_t from = op->offset + (damage ? damage->from : 0);
        const size_t to = op->offset + (damage ? damage->to : op->length);
        for (size_t at = from - from % DISK_SECTOR; from < to && at < to; at += DISK_SECTOR)
            memcpy(stored + at, cache + at, DISK_SECTOR);
        if ((disk->kind == DISK_POSIX || disk->facts[i].extends) &&
            !(damage && damage_is_total(damage)))
            size = MAX(size, damage && damage->grows ? op->offset + op->length : to);
    }
    memset(stored + size, 0, LARGEST_FILE - size);
    return size;
}

static void draw_outcome(const struct disk *disk, struct random *random, struct outcome *out)
{
    AUTO(cut)
    struct cut cut = {CUT_POWER, .position = 1 + random_below(random, disk->log->ops.count)};
    loss_pattern_apply(
        disk, random_percent(random, 50) ? LOSE_AT_RANDOM : random_below(random, PATTERN_COUNT),
        random, &cut);
    outcome_of_cut(disk, &cut, out);
}

static void with_random_outcomes(enum disk_kind kind,
                                 void (*check)(const struct disk *, const struct outcome *))
{
    for (uint64_t seed = 1; seed <= 200; seed++) {
        struct random random = {seed};
        AUTO(scripted_log) struct disk_log log = random_log(&random, 25, 1500);
        AUTO(disk) struct disk *disk = disk_open(&log, kind);
        for (int i = 0; i < 10; i++) {
            AUTO(outcome) struct outcome outcome = {0};
            draw_outcome(disk, &random, &outcome);
            check(disk, &outcome);
        }
    }
}

static void check_against_simulation(const struct disk *disk, const struct outcome *outcome)
{
    for (node_id node = 2; node <= disk->node_count; node++) {
        unsigned char built[LARGEST_FILE], simulated[LARGEST_FILE];
        if (bytes_of(disk, outcome, node, built) != simulate(disk, outcome, node, simulated) ||
            memcmp(built, simulated, LARGEST_FILE) != 0)
            ck_abort_msg("node %u differs at position %zu", node, outcome->position);
    }
}

LOOP_TEST(contents_equal_those_of_a_simulated_page_cache, 2)
{
    with_random_outcomes(_i ? DISK_POSIX : DISK_ORDERED, check_against_simulation);
}

static uint64_t print_of(const struct disk *disk, const struct outcome *outcome)
{
    AUTO(fingerprinter) struct fingerprinter *fingerprinter = fingerprinter_new(disk);
    uint64_t hash = 0;
    ck_assert_int_eq(fingerprint(fingerprinter, outcome, &hash, NULL), 0);
    return hash;
}

static void check_round_trip(const struct disk *disk, const struct outcome *outcome)
{
    AUTO(cut) struct cut written = {0};
    outcome_to_cut(disk, outcome, &written);
    AUTO(free) char *text = cut_to_spec(disk, &written);
    AUTO(fault_spec) struct fault_spec spec = {0};
    ck_assert_msg(fault_spec_parse(text, &spec, NULL) == 0, "%s", text);
    AUTO(cut) struct cut read = {0};
    cut_from_spec(&spec, disk->log, &read);
    AUTO(outcome) struct outcome again = {0};
    outcome_of_cut(disk, &read, &again);
    ck_assert_msg(again.damage.count == outcome->damage.count &&
                      print_of(disk, &again) == print_of(disk, outcome),
                  "%s", text);
}

LOOP_TEST(a_state_reads_back_from_its_fault_expression, 2)
{
    with_random_outcomes(_i ? DISK_POSIX : DISK_ORDERED, check_round_trip);
}

static void check_that_posix_allows(const struct disk *disk, const struct outcome *outcome)
{
    AUTO(disk) struct disk *posix = disk_open(disk->log, DISK_POSIX);
    AUTO(outcome) struct outcome there = {0};
    outcome_complete(posix, outcome, &there);
    ck_assert_uint_eq(there.damage.count, outcome->damage.count);
}

TEST(the_posix_disk_can_lose_whatever_the_ordered_one_can)
{
    with_random_outcomes(DISK_ORDERED, check_that_posix_allows);
}

LOOP_TEST(a_settled_log_leads_to_the_same_state_and_has_nothing_to_lose, 2)
{
    for (uint64_t seed = 1; seed <= 300; seed++) {
        struct random random = {seed};
        AUTO(scripted_log) struct disk_log log = random_log(&random, 25, 1500);
        AUTO(disk) struct disk *disk = disk_open(&log, _i ? DISK_POSIX : DISK_ORDERED);
        AUTO(outcome) struct outcome outcome = {0};
        draw_outcome(disk, &random, &outcome);
        const uint64_t before = print_of(disk, &outcome);
        AUTO(cut) struct cut cut = {0};
        outcome_to_cut(disk, &outcome, &cut);
        ck_assert_int_eq(disk_settle(disk, &cut, &log, NULL), 0);

        AUTO(disk) struct disk *settled = disk_open(&log, disk->kind);
        ck_assert_uint_eq(disk_unsynced(settled, log.ops.count), 0);
        ck_assert_uint_eq(print_of(settled, &(struct outcome){.position = log.ops.count}), before);
    }
}
