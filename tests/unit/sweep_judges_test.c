/* The judges of loss and difference, on made-up runs of a program that converts several files. */
#include "harness/sandbox/layout.h"
#include "harness/sweep/compare/difference.h"
#include "inject/base/random.h"
#include "tests/support/test.h"

enum { WORLDS = 2000, MOST_INPUTS = 5 };

enum fate { CONVERTED, UNTOUCHED, OUTPUT_CUT, SET_ASIDE, LOST_UNWRITTEN, LOST_CUT, FATES };

struct world {
    size_t count;
    bool removes_at_end;
    struct content inputs[MOST_INPUTS], outputs[MOST_INPUTS];
};

static const struct config config;
static const struct program program = {.config = &config};
static struct sandbox sandbox;

static struct engine *idle_engine(void)
{
    static struct engine *engine;
    if (!engine)
        ck_assert_int_eq(engine_new(&sandbox, &engine, NULL), 0);
    return engine;
}

static struct content random_content(struct random *random)
{
    return (struct content){A_FILE, 100 + random_below(random, 600), random_next(random)};
}

static struct world random_world(struct random *random)
{
    struct world world = {.count = 1 + random_below(random, MOST_INPUTS)};
    world.removes_at_end = random_percent(random, 50);
    for (size_t i = 0; i < world.count; i++) {
        world.inputs[i] = random_content(random);
        world.outputs[i] = random_content(random);
    }
    return world;
}

static struct file_id id_of(dev_t device, ino_t inode)
{
    return file_id_of(&(struct stat){.st_dev = device, .st_ino = inode});
}

static void add_state(file_states *files, const char *stem, size_t index, struct content before,
                      struct content after)
{
    char *name = xformat("%s%zu", stem, index);
    *MAP_AT(*files, name) = (struct file_state){.name = name,
                                                .path = xstrdup("/nowhere"),
                                                .compared = true,
                                                .before = before,
                                                .after = after,
                                                .id = id_of(after.type == A_FILE, index)};
}

static void add_fate(file_states *files, const struct world *world, size_t i, enum fate fate)
{
    const struct content nothing = {0};
    const struct content cut = {A_FILE, world->outputs[i].size - 1, i};
    if (fate != UNTOUCHED && fate != OUTPUT_CUT)
        add_state(files, "in", i, world->inputs[i], nothing);
    if (fate == SET_ASIDE)
        add_state(files, "backup", i, nothing, world->inputs[i]);
    if (fate == CONVERTED || fate == OUTPUT_CUT || fate == LOST_CUT)
        add_state(files, "out", i, nothing, fate == CONVERTED ? world->outputs[i] : cut);
}

static void add_history(struct ledger *ledger, const struct world *world, size_t i)
{
    const uint64_t start = 10 * i;
    AUTO(free) char *input = xformat("in%zu", i);
    const struct file_id output = id_of(1, i);
    *MAP_AT(ledger->names, input) = (struct name_history){
        .first_read = start + 1, .replaced = start + (world->removes_at_end ? 1000 : 4)};
    *MAP_AT(ledger->files, output.text) =
        (struct file_history){.first_write = start + 2, .last_write = start + 3};
}

static void learn(struct expectation *expected, const struct world *world)
{
    struct execution run = {.program = &program, .engine = idle_engine(), .streams = {-1, -1, -1}};
    AUTO(file_states) file_states files = {0};
    for (size_t i = 0; i < world->count; i++) {
        add_history(&run.ledger, world, i);
        add_fate(&files, world, i, CONVERTED);
    }
    run.files = files;
    expectation_learn(expected, &run);
    auto_ledger(&run.ledger);
}

TEST(loss_and_difference_are_found_exactly_where_they_are)
{

    for (uint64_t seed = 0; seed < WORLDS; seed++) {
        struct random random = random_stream(seed, 0);
        const struct world world = random_world(&random);
        AUTO(expectation) struct expectation expected = {0};
        AUTO(file_states) file_states files = {0};
        learn(&expected, &world);
        bool differs = false;
        bool lost = false;
        for (size_t i = 0; i < world.count; i++) {
            const enum fate fate =
                random_percent(&random, 50) ? CONVERTED : (enum fate)random_below(&random, FATES);
            add_fate(&files, &world, i, fate);
            differs |= fate != CONVERTED;
            lost |= fate == LOST_UNWRITTEN || fate == LOST_CUT;
        }
        const struct execution run = {.program = &program, .engine = idle_engine(), .files = files};
        ck_assert_msg((differences_find(&expected, &files, NULL) != NULL) == differs,
                      "difference, seed %d", (int)seed);
        ck_assert_msg((loss_find(&expected, &run).file != NULL) == lost, "loss, seed %d",
                      (int)seed);
    }
}

TEST(content_that_varies_without_faults_is_never_a_difference)
{
    for (uint64_t seed = 0; seed < WORLDS; seed++) {
        struct random random = random_stream(seed, 1);
        struct world world = random_world(&random);
        const size_t varying = random_below(&random, world.count);
        AUTO(expectation) struct expectation expected = {0};
        for (int i = 0; i < 2; i++) {
            learn(&expected, &world);
            world.outputs[varying].hash = random_next(&random);
        }
        AUTO(file_states) file_states files = {0};
        for (size_t i = 0; i < world.count; i++)
            add_fate(&files, &world, i, CONVERTED);
        ck_assert_msg(!differences_find(&expected, &files, NULL), "seed %d", (int)seed);
        AUTO(text_list) text_list unstable = expectation_unstable_names(&expected);
        ck_assert_int_eq(unstable.count, 1);
    }
}
