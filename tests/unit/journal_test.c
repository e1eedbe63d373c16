/* The parts of a long campaign that need no sandbox. */
#include "harness/base/ranges.h"
#include "harness/campaign/identity.h"
#include "harness/campaign/journal.h"
#include "harness/sweep/plan/groups.h"
#include "harness/sweep/plan/plan.h"
#include "inject/base/file.h"
#include "inject/base/random.h"
#include "tests/support/test.h"

#include <errno.h>
#include <fcntl.h>

enum { RECORDS = 12 };

static json_t *random_record(struct random *random)
{
    AUTO(text) struct text bytes = {0};
    for (uint64_t left = random_below(random, random_percent(random, 5) ? 70000 : 40); left > 0;
         left--)
        text_add_bytes(&bytes, &"\n\r\" {}\\a"[random_below(random, 8)], 1);
    return json_pack("{s:s,s:s}", "record", "any", "text", text_string(&bytes));
}

/* Returns how many it read, all of which were as written. */
static size_t read_back(const json_t *written, off_t *sound)
{
    AUTO(journal_reader) struct journal_reader reader = {0};
    AUTO(json) json_t *record = NULL;
    ck_assert_int_eq(journal_open(&reader, "journal", NULL), 0);
    size_t count = 0;
    int r = 0;
    while ((r = journal_next(&reader, &record, NULL)) > 0)
        ck_assert(json_equal(record, json_array_get(written, count++)));
    ck_assert_int_eq(r, 0);
    *sound = reader.sound;
    return count;
}

TEST(any_harm_leaves_exactly_the_records_before_it_and_room_for_more)
{
    for (uint64_t seed = 0; seed < 300; seed++) {
        struct random random = {seed};
        AUTO(json) json_t *written = json_array();
        AUTO(journal) struct journal journal = {0};
        off_t ends[RECORDS];
        ck_assert_int_eq(journal_start(&journal, "journal", 0, NULL), 0);
        for (size_t i = 0; i < RECORDS; i++) {
            json_array_append_new(written, random_record(&random));
            ck_assert_int_eq(journal_add(&journal, json_array_get(written, i), NULL), 0);
            ends[i] = journal.length;
        }
        const off_t place = (off_t)random_below(&random, (uint64_t)journal.length);
        AUTO(fd) const int fd = open("journal", O_RDWR | O_CLOEXEC);
        unsigned char byte = 0;
        ck_assert_int_eq(pread(fd, &byte, 1, place), 1);
        byte ^= (unsigned char)(1 << random_below(&random, 8));
        if (seed % 3 == 0)
            ck_assert_int_eq(pwrite(fd, &byte, 1, place), 1);
        else /* A power cut can leave zeros at the end. */
            ck_assert(ftruncate(fd, place) == 0 &&
                      ftruncate(fd, place + 99 * (off_t)(seed % 3 - 1)) == 0);
        size_t whole = 0;
        while (ends[whole] <= place)
            whole++;
        off_t sound = 0;
        ck_assert_uint_eq(read_back(written, &sound), whole);
        auto_journal(&journal);
        ck_assert_int_eq(journal_start(&journal, "journal", sound, NULL), 0);
        ck_assert_int_eq(journal_add(&journal, json_array_get(written, whole), NULL), 0);
        ck_assert_uint_eq(read_back(written, &sound), whole + 1);
    }
}

TEST(replaced_journal_takes_further_records)
{
    AUTO(json) json_t *records = json_pack("[{s:s}]", "record", "sum");
    AUTO(json) json_t *other = json_pack("{s:s}", "record", "more");
    AUTO(journal) struct journal journal = {0};
    off_t sound = 0;
    ck_assert_int_eq(journal_start(&journal, "journal", 0, NULL), 0);
    ck_assert_int_eq(journal_add(&journal, other, NULL), 0);
    ck_assert_int_eq(journal_replace(&journal, records, NULL), 0);
    ck_assert_int_eq(journal_add(&journal, other, NULL), 0);
    json_array_append(records, other);
    ck_assert_uint_eq(read_back(records, &sound), 2);
    ck_assert_int_eq(sound, journal.length);
}

TEST(later_format_is_refused_by_name)
{
    struct error err;
    AUTO(json)
    json_t *later = json_pack("{s:s,s:i}", "record", "campaign", "format", JOURNAL_FORMAT + 1);
    AUTO(identity) struct identity identity = identity_from_json(later);
    ck_assert_int_eq(identity_check(&identity, "j", &err), -ENOTSUP);
    ck_assert_contains(err.message, "a newer mishap");
}

TEST(absurd_counts_stop_at_the_limit)
{
    AUTO(counter_map) counter_map counts = {0};
    AUTO(counter_map) counter_map more = {0};
    counters_add(&counts, "up", INT64_MAX - 1);
    counters_add(&counts, "down", INT64_MIN + 1);
    counters_add(&more, "up", 5);
    counters_add(&more, "down", -5);
    codec_add(MAP_OF(&int64_codec), &counts, &more);
    ck_assert_int_eq(counters_get(&counts, "up"), INT64_MAX);
    ck_assert_int_eq(counters_get(&counts, "down"), INT64_MIN);
}

TEST(absurd_plan_costs_no_memory_and_is_never_finished)
{
    AUTO(sweep_plan) struct sweep_plan plan = {.shard = {1, 1}};
    AUTO(json)
    json_t *record =
        json_pack("{s:[{s:I,s:I},{s:i,s:i}],s:[i,i,i,I,I]}", "targets", "from", INT64_MIN, "to",
                  INT64_MAX, "from", 2, "to", 1, "done", 0, 0, -1, (json_int_t)1 << 30, INT64_MAX);
    AUTO(sweep_record) struct sweep_record read = sweep_record_from_json(record);
    plan_take(&plan, &read);
    ck_assert_int_gt(plan.planned, 0);
    ck_assert_int_eq(plan.own_done, 1);
    ck_assert_uint_eq(plan.done.count, 1);
    ck_assert(!plan_is_finished(&plan));
}

TEST(ranges_behave_as_a_set)
{
    enum { SIZE = 60 };
    for (uint64_t seed = 0; seed < 200; seed++) {
        struct random random = {seed};
        AUTO(ranges) struct ranges ranges = {0};
        bool has[SIZE + 10] = {0};
        for (int i = 0; i < 15; i++) {
            struct range range = {random_below(&random, SIZE), 0};
            range.end = range.from + random_below(&random, 9);
            ranges_add(&ranges, range);
            memset(has + range.from, true, range.end - range.from);
            const struct range within = {random_below(&random, SIZE), SIZE};
            struct range gap = {within.from, 0};
            while (gap.from < SIZE && has[gap.from])
                gap.from++;
            for (gap.end = gap.from; gap.end < SIZE && !has[gap.end];)
                gap.end++;
            const struct range found = ranges_gap(&ranges, within);
            ck_assert(found.from == gap.from && found.end == gap.end);
        }
        for (size_t i = 1; i < ranges.count; i++)
            ck_assert_uint_lt(ranges.items[i - 1].end, ranges.items[i].from);
    }
}

/* Each shard sees sites of its own among the common ones, and other paths and counts. */
static struct sweep_record plan_as_seen_by(int shard, int common_sites)
{
    struct sweep_record record = {.has_targets = true};
    for (int site = 1; site <= common_sites; site++) {
        const int seen[] = {site, 1000 * shard + site};
        for (int i = 0; i < 1 + (site % 7 == shard); i++) {
            AUTO(free) char *fault = xformat("write:error=EIO:site=%08x:path=%d", seen[i], shard);
            struct target target = {.from = shard, .to = shard + site % 3};
            ck_assert_int_eq(fault_spec_parse(fault, &target.fault, NULL), 0);
            ARRAY_PUSH(record.targets, target);
        }
    }
    return record;
}

LOOP_TEST(each_common_fault_falls_to_one_shard_though_plans_differ, 5)
{
    enum { SITES = 50 };
    const int count = _i + 2;
    int times[SITES + 1][3] = {0};
    int64_t handed_out = 0;
    counter_map series[6] = {0};
    for (int k = 1; k <= count; k++) {
        AUTO(sweep_plan) struct sweep_plan plan = {.shard = {k, count}};
        AUTO(sweep_record) struct sweep_record record = plan_as_seen_by(k, SITES);
        plan_take(&plan, &record);
        for (struct attempt attempt; plan_next(&plan, &attempt); auto_attempt(&attempt)) {
            const int64_t site = attempt.target.fault.site;
            if (site <= SITES)
                times[site][attempt.when - k]++;
        }
        ck_assert_int_eq(plan.sent, plan.own);
        handed_out += plan.sent;
        codec_add(MAP_OF(&int64_codec), &series[k - 1], &plan.series);
    }
    for (int site = 1; site <= SITES; site++)
        for (int call = 0; call < 3; call++)
            ck_assert_int_eq(times[site][call], call <= site % 3);
    int64_t planned = 0, dropped = 0;
    plans_compare(series, count, &planned, &dropped);
    for (int k = 0; k < count; k++)
        auto_counter_map(&series[k]);
    ck_assert_int_gt(dropped, 0);
    ck_assert_int_eq(planned - dropped, handed_out);
}

/* Suspect number n is confirmed as bug n, unless `shard` knows of that one already. */
static json_t *groups_with(int shards, uint64_t seed)
{
    enum { ATTEMPTS = 40, BUGS = 5 };
    AUTO(observation_list) observation_list confirmed = {0};
    AUTO(similar_counts) similar_counts similar = {0};
    for (int shard = shards; shard-- > 0;) {
        bool known[BUGS] = {0};
        for (int index = shard; index < ATTEMPTS; index += shards) {
            struct random random = random_stream(seed, (uint64_t)index);
            const uint64_t bug = random_below(&random, BUGS);
            const char id[] = {(char)('a' + bug), '\0'}, site[] = {(char)('0' + index % 7), '\0'};
            if (known[bug])
                counters_add(MAP_AT(similar, id), site, 1);
            else
                ARRAY_PUSH(confirmed,
                           (struct observation){index, .finding.id = xstrdup(id),
                                                .site = xstrdup(site), .suspected = xstrdup(id)});
            known[bug] = true;
        }
    }
    AUTO(group_map) group_map groups = groups_choose(&confirmed, &similar);
    return group_map_to_json(&groups);
}

TEST(groups_do_not_depend_on_who_knew_what)
{
    for (uint64_t seed = 0; seed < 100; seed++) {
        AUTO(json) json_t *in_order = groups_with(1, seed);
        AUTO(json) json_t *split = groups_with(2 + (int)(seed % 6), seed);
        ck_assert_uint_gt(json_object_size(in_order), 0);
        ck_assert(json_equal(in_order, split));
    }
}
