#include "harness/base/codec.h"
#include "harness/base/tree.h"
#include "inject/base/random.h"
#include "tests/support/test.h"

#include <string.h>

enum colour { NO_COLOUR, RED, GREEN };
static const char *const colour_names[] = {[RED] = "red", [GREEN] = "green"};

struct part {
    char *name;
    int size;
};

DECLARE_CODEC(part);
DEFINE_CODEC(part, FIELD_AS(part, name, &exact_codec), FIELD(part, size));

struct whole {
    int64_t runs, first;
    bool has_status, is_done;
    uint32_t status;
    enum colour colour;
    struct part own;
    ARRAY(struct part) parts;
    MAP(struct part) by_name;
    counter_map counts;
    struct key_set seen;
};

DECLARE_CODEC(whole);
DEFINE_CODEC(whole, FIELD(whole, runs, .always = true), FIELD(whole, first, .is_kept = true),
             FIELD(whole, status, ONLY_IF(whole, has_status)), FIELD(whole, is_done, .key = "done"),
             FIELD_AS(whole, colour, ENUM_OF(colour_names)),
             FIELD_AS(whole, own, &part_codec, .is_flat = true),
             FIELD_AS(whole, parts, LIST_OF(&part_codec)),
             FIELD_AS(whole, by_name, MAP_OF(&part_codec)), FIELD(whole, counts),
             FIELD(whole, seen));

static struct whole parse(const char *text)
{
    AUTO(json) json_t *json = json_loads(text, 0, NULL);
    ck_assert_ptr_nonnull(json);
    return whole_from_json(json);
}

static char *print(const struct whole *whole)
{
    AUTO(json) json_t *json = whole_to_json(whole);
    return json_dumps(json, JSON_COMPACT);
}

static void expect(const struct whole *whole, const char *text)
{
    AUTO(free) char *printed = print(whole);
    ck_assert_str_eq(printed, text);
}

TEST(what_is_empty_is_left_out_unless_its_field_says_otherwise)
{
    expect(&(struct whole){0}, "{\"runs\":0}");
    expect(&(struct whole){.has_status = true, .is_done = true, .colour = GREEN, .own.size = 2},
           "{\"runs\":0,\"status\":0,\"done\":true,\"colour\":\"green\",\"size\":2}");
}

TEST(values_of_another_type_read_as_zero_and_large_ones_stop_at_the_limit)
{
    AUTO(whole)
    struct whole whole =
        parse("{\"runs\":\"1\",\"colour\":\"blue\",\"parts\":{\"a\":1},\"by_name\":[1],"
              "\"name\":7,\"size\":99999999999,\"status\":-1}");
    expect(&whole, "{\"runs\":0,\"status\":0,\"size\":2147483647}");
}

TEST(a_sum_adds_numbers_joins_lists_and_merges_maps)
{
    AUTO(whole)
    struct whole total = parse("{\"runs\":9223372036854775807,\"first\":3,\"name\":\"a\",\"parts\":"
                               "[{\"size\":1}],\"counts\":{\"x\":1}}");
    AUTO(whole)
    struct whole more =
        parse("{\"runs\":1,\"first\":4,\"status\":0,\"name\":\"b\",\"parts\":[{\"size\":2}],"
              "\"counts\":{\"y\":0,\"x\":2},\"seen\":{\"k\":true}}");
    whole_sum(&total, &more);
    expect(&total, "{\"runs\":9223372036854775807,\"first\":3,\"status\":0,\"name\":\"a\","
                   "\"parts\":[{\"size\":1},{\"size\":2}],"
                   "\"counts\":{\"x\":3,\"y\":0},\"seen\":{\"k\":true}}");
}

static struct part random_part(struct random *random)
{
    const char name[] = {(char)random_next(random), (char)random_next(random), '\0'};
    return (struct part){xstrdup(name), (int)random_below(random, 3)};
}

TEST(random_values_survive_a_copy_and_a_round_trip)
{
    for (uint64_t seed = 0; seed < 200; seed++) {
        struct random random = {seed};
        struct whole whole = {.runs = (int64_t)random_next(&random), .own = random_part(&random)};
        for (uint64_t i = random_below(&random, 40); i > 0; i--) {
            AUTO(free) char *key = xformat("%d", (int)random_below(&random, 30));
            ARRAY_PUSH(whole.parts, random_part(&random));
            counters_add(&whole.counts, key, (int64_t)i);
            if (key_set_add(&whole.seen, key))
                *MAP_AT(whole.by_name, key) = random_part(&random);
        }
        AUTO(free) char *text = print(&whole);
        AUTO(whole) struct whole copy = whole_copy(&whole);
        auto_whole(&whole);
        AUTO(whole) struct whole again = parse(text);
        expect(&copy, text);
        expect(&again, text);
    }
}
