/* Adding up files of counts, on random ones in both layouts. */
#include "harness/probe/coverage/gcda.h"
#include "inject/base/memory.h"
#include "inject/base/random.h"
#include "tests/support/test.h"

enum { FUNCTIONS = 3, ARCS = 4, ROUNDS = 300 };

struct profile {
    bool modern;
    uint32_t stamp, runs;
    uint64_t arcs[FUNCTIONS][ARCS];
};

static void add_word(struct text *out, uint32_t word)
{
    text_add_bytes(out, (const char *)&word, sizeof word);
}

static void add_head(struct text *out, const struct profile *profile, uint32_t tag, int words)
{
    add_word(out, tag);
    add_word(out, (uint32_t)(profile->modern ? 4 * words : words));
}

static struct text written(const struct profile *profile)
{
    static const uint64_t zeros[ARCS];
    struct text out = {0};
    text_add(&out, profile->modern ? "adcg*22B" : "adcg*11B");
    add_word(&out, profile->stamp);
    if (profile->modern)
        add_word(&out, 77);
    add_head(&out, profile, 0xa1000000, 2);
    add_word(&out, profile->runs);
    add_word(&out, 0);
    for (uint32_t i = 0; i < FUNCTIONS; i++) {
        const bool unreached = memcmp(profile->arcs[i], zeros, sizeof zeros) == 0;
        add_head(&out, profile, 0x01000000, 1);
        add_word(&out, i);
        add_head(&out, profile, 0x01a10000, unreached ? -2 * ARCS : 2 * ARCS);
        if (!unreached)
            text_add_bytes(&out, (const char *)profile->arcs[i], sizeof zeros);
    }
    add_word(&out, 0);
    return out;
}

static struct profile random_profile(struct random *random, bool modern)
{
    struct profile profile = {.modern = modern, .runs = (uint32_t)random_below(random, 100)};
    for (int i = 0; i < FUNCTIONS; i++)
        for (int j = random_percent(random, 60) ? 0 : ARCS; j < ARCS; j++)
            profile.arcs[i][j] = random_below(random, UINT64_C(1) << 34);
    return profile;
}

LOOP_TEST(sum_of_two_files_is_the_file_of_their_sums, 2)
{
    struct random random = random_stream(1, 0);
    for (int round = 0; round < ROUNDS; round++) {
        const struct profile first = random_profile(&random, _i);
        struct profile second = random_profile(&random, _i);
        AUTO(text) struct text older = written(&first);
        AUTO(text) struct text newer = written(&second);
        second.runs += first.runs;
        for (int i = 0; i < FUNCTIONS; i++)
            for (int j = 0; j < ARCS; j++)
                second.arcs[i][j] += first.arcs[i][j];
        AUTO(text) struct text expected = written(&second);
        AUTO(text) struct text sum = {0};
        ck_assert(gcda_add(&older, &newer, &sum));
        ck_assert_uint_eq(sum.length, expected.length);
        ck_assert_mem_eq(sum.bytes, expected.bytes, sum.length);
    }
}

LOOP_TEST(cut_files_and_other_builds_are_not_added, 2)
{
    struct random random = random_stream(2, 0);
    struct profile profile = random_profile(&random, _i);
    AUTO(text) struct text whole = written(&profile);
    AUTO(text) struct text sum = {0};
    ck_assert(gcda_is_valid(&whole));
    for (size_t length = 0; length < whole.length; length++) {
        AUTO(text) struct text cut = {0};
        text_add_bytes(&cut, whole.bytes, length);
        ck_assert(!gcda_is_valid(&cut) && !gcda_add(&cut, &whole, &sum) &&
                  !gcda_add(&whole, &cut, &sum));
    }
    profile.stamp++;
    AUTO(text) struct text rebuilt = written(&profile);
    ck_assert(!gcda_add(&whole, &rebuilt, &sum));
}
