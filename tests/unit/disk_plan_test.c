/* Choosing states, shrinking one, and explaining it. */
#include "harness/base/json.h"
#include "harness/disk/all_outcomes.h"
#include "harness/disk/fingerprint.h"
#include "harness/disk/layout.h"
#include "harness/finding/cut_story.h"
#include "harness/shrink/shrink.h"
#include "inject/base/clock.h"
#include "tests/support/scripted_log.h"
#include "tests/support/test.h"

static struct state_plan planned(const struct disk *disk, size_t limit, uint64_t seed)
{
    struct state_plan plan;
    const struct state_choice choice = {
        .power_cuts = true, .limit = limit, .seed = seed, .deadline = NEVER};
    ck_assert_int_eq(disk_plan(disk, choice, &plan, NULL), 0);
    return plan;
}

static char *repeated(const char *start, const char *format, int count, int size, const char *end)
{
    struct text script = {0};
    text_add(&script, start);
    for (int i = 0; i < count; i++)
        text_format(&script, format, i * size, size);
    text_add(&script, end);
    return text_take(&script);
}

static bool holds(const uint64_t *prints, size_t count, uint64_t print)
{
    for (size_t i = 0; i < count; i++)
        if (prints[i] == print)
            return true;
    return false;
}

LOOP_TEST(a_plan_that_says_all_has_every_state_once, 2)
{
    int whole_plans = 0;
    for (uint64_t seed = 1; seed <= 60; seed++) {
        struct random random = {seed};
        AUTO(scripted_log) struct disk_log log = random_log(&random, 6, 400);
        AUTO(disk) struct disk *disk = disk_open(&log, _i ? DISK_POSIX : DISK_ORDERED);
        AUTO(fingerprinter) struct fingerprinter *printer = fingerprinter_new(disk);
        AUTO(state_plan) struct state_plan plan = planned(disk, 100, seed);
        uint64_t prints[100];
        ck_assert_uint_le(plan.cuts.count, COUNT_OF(prints));
        for (size_t i = 0; i < plan.cuts.count; i++) {
            AUTO(outcome) struct outcome outcome = {0};
            outcome_of_cut(disk, &plan.cuts.items[i], &outcome);
            fingerprint(printer, &outcome, &prints[i], NULL);
            ck_assert(!holds(prints, i, prints[i]));
        }
        whole_plans += plan.is_all;
        for (size_t position = 1; plan.is_all && position <= log.ops.count; position++) {
            AUTO(outcome_walk) struct outcome_walk walk = {.outcome.position = position};
            for (uint64_t print = 0; outcome_walk_next(disk, &walk);) {
                fingerprint(printer, &walk.outcome, &print, NULL);
                if (!holds(prints, plan.cuts.count, print))
                    ck_abort_msg("seed %lu lacks a state at %zu", seed, position);
            }
        }
    }
    ck_assert_int_ge(whole_plans, 30);
}

TEST(states_grow_in_proportion_to_the_operations)
{
    size_t counts[2];
    for (int i = 0; i < 2; i++) {
        AUTO(free) char *script = repeated("create o", ";write o %d %d", i ? 1000 : 100, 700, "");
        AUTO(scripted_log) struct disk_log log = scripted_log(script);
        AUTO(disk) struct disk *disk = disk_open(&log, DISK_POSIX);
        AUTO(state_plan) struct state_plan plan = planned(disk, 0, 1);
        ck_assert(!plan.is_all && plan.points_tried == plan.points && plan.possible > 1e20);
        counts[i] = plan.cuts.count;
    }
    ck_assert_uint_le(counts[1], 10 * counts[0]);
}

TEST(the_estimate_is_near_the_count_for_a_chain_of_appends)
{
    AUTO(free) char *script = repeated("create o;sync .", ";write o %d %d", 200, 4096, "");
    AUTO(scripted_log) struct disk_log log = scripted_log(script);
    AUTO(disk) struct disk *disk = disk_open(&log, DISK_ORDERED);
    AUTO(state_plan) struct state_plan plan = planned(disk, 50, 1);
    ck_assert_double_eq_tol(plan.possible, 200 * 8 + 2, 200);
}

TEST(the_seed_alone_decides_the_sample)
{
    struct random random = {5};
    AUTO(scripted_log) struct disk_log log = random_log(&random, 60, 1500);
    AUTO(disk) struct disk *disk = disk_open(&log, DISK_POSIX);
    struct text lists[3] = {0};
    for (int i = 0; i < 3; i++) {
        AUTO(state_plan) struct state_plan plan = planned(disk, 40, i < 2 ? 1 : 2);
        ck_assert_uint_eq(plan.cuts.count, 40);
        for (size_t j = 0; j < plan.cuts.count; j++) {
            AUTO(free) char *spec = cut_to_spec(disk, &plan.cuts.items[j]);
            text_add(&lists[i], spec);
        }
    }
    ck_assert_str_eq(lists[0].bytes, lists[1].bytes);
    ck_assert(strcmp(lists[0].bytes, lists[2].bytes) != 0);
    for (int i = 0; i < 3; i++)
        auto_text(&lists[i]);
}

TEST(kills_alone_give_each_point_and_lose_nothing)
{
    AUTO(scripted_log)
    struct disk_log log = scripted_log("create o; write o 0 9; sync o; write o 9 9; unlink in");
    AUTO(disk) struct disk *disk = disk_open(&log, DISK_POSIX);
    AUTO(state_plan) struct state_plan plan;
    disk_plan(disk, (struct state_choice){.kills = true, .deadline = NEVER}, &plan, NULL);
    ck_assert(plan.is_all && plan.cuts.count == 4);
    for (size_t i = 0; i < plan.cuts.count; i++)
        ck_assert(plan.cuts.items[i].kind == CUT_KILL &&
                  !cut_lost_count(disk, &plan.cuts.items[i]));
}

/* Fails where "in" is gone and the first file that the script made lacks data. */
struct compressor {
    struct shrink_oracle oracle;
    uint64_t whole;
};

static bool input_is_lost(const struct compressor *self, const struct cut *cut)
{
    AUTO(outcome) struct outcome outcome = {0};
    AUTO(disk_layout) struct disk_layout layout = {0};
    AUTO(content) struct content content = {0};
    outcome_of_cut(self->oracle.recorded, cut, &outcome);
    disk_layout_of(self->oracle.recorded, &outcome, &layout);
    content_of(self->oracle.recorded, &outcome, 3, &content);
    uint64_t bytes = 0;
    for (size_t i = 0; i < content.extents.count; i++)
        bytes += content.extents.items[i].length;
    return !layout.named[0] && (!layout.named[1] || bytes < self->whole);
}

static int still_loses(struct shrink_oracle *oracle, struct test_case *test, enum likeness likeness)
{
    (void)likeness;
    AUTO(cut) struct cut cut = {0};
    cut_from_spec(&test->faults.items[0].spec, oracle->recorded->log, &cut);
    return input_is_lost(CONTAINER_OF(oracle, struct compressor, oracle), &cut);
}

static int shrink_cut(struct compressor *judge, struct cut *cut)
{
    AUTO(case) struct test_case test = {0};
    AUTO(fault_spec)
    struct fault_spec spec = cut_as_spec(cut, judge->oracle.recorded->kind, cut->position);
    case_add_fault(&test, &test.faults, &spec);
    const int r = shrink(&judge->oracle, &test);
    auto_cut(cut);
    cut_from_spec(&test.faults.items[0].spec, judge->oracle.recorded->log, cut);
    return r;
}

LOOP_TEST(every_failing_state_shrinks_to_one_lost_operation_and_the_earliest_cut, 2)
{
    AUTO(free)
    char *script = repeated("create o;sync .", ";write o %d %d", 30, 1024,
                            ";unlink in;create x;write x 0 9;create y");
    AUTO(scripted_log) struct disk_log log = scripted_log(script);
    AUTO(disk) struct disk *disk = disk_open(&log, _i ? DISK_POSIX : DISK_ORDERED);
    struct compressor judge = {{still_loses, .recorded = disk}, 30 * 1024};
    AUTO(state_plan) struct state_plan plan = planned(disk, 0, 3);
    uint64_t identity = 0;
    for (struct cut *cut = plan.cuts.items; cut < plan.cuts.items + plan.cuts.count; cut++) {
        if (!input_is_lost(&judge, cut))
            continue;
        ck_assert_int_eq(shrink_cut(&judge, cut), 0);
        ck_assert(input_is_lost(&judge, cut));
        ck_assert_uint_eq(cut_lost_count(disk, cut), 1);
        ck_assert_uint_eq(cut->position, 33);
        identity = identity ?: cut_identity(disk, cut);
        ck_assert_uint_eq(cut_identity(disk, cut), identity);
        AUTO(cut_story) struct cut_story about = cut_story_of(disk, cut, NULL);
        ck_assert_str_eq(about.story,
                         "unlink of in reached the disk before the data of o; nothing syncs o "
                         "before this point");
        ck_assert_uint_eq(about.disks.count, 2);
    }
    ck_assert_uint_ne(identity, 0);
}

TEST(a_missing_directory_sync_is_named_and_needs_the_posix_disk)
{
    AUTO(scripted_log)
    struct disk_log log = scripted_log("create o; write o 0 9; sync o; unlink in");
    AUTO(disk) struct disk *disk = disk_open(&log, DISK_POSIX);
    AUTO(cut) struct cut cut = {CUT_POWER, .position = 4};
    losses_parse("2", &cut.losses);
    AUTO(cut_story) struct cut_story about = cut_story_of(disk, &cut, NULL);
    ck_assert_str_eq(about.story,
                     "unlink of in reached the disk before the creation of o; nothing syncs the "
                     "directory of o before this point");
    ck_assert_uint_eq(about.disks.count, 1);
}

TEST(the_log_refuses_more_than_its_limits)
{
    AUTO(scripted_log) struct disk_log log = scripted_log("");
    struct error err = {""};
    log.data_bytes = DISK_MAX_BYTES - 1;
    ck_assert_int_lt(disk_log_store(&log, "ab", 2, &err), 0);
    ck_assert_contains(err.message, "more than 4 GiB");
    while (disk_log_add(&log, (struct disk_op){.kind = OP_SYNC_ALL}, &err) == 0)
        continue;
    ck_assert_uint_eq(log.ops.count, DISK_MAX_OPERATIONS);
    ck_assert_contains(err.message, "more than 1000000 times");
}
