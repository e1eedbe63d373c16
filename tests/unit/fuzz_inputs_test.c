/*
 * Replays the inputs in tests/fuzz/inputs: the seeds, and those that once broke a parser. One whose
 * name starts with "bad-" has to be refused, and any other to be accepted.
 */
#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "inject/stack/image.h"
#include "tests/fuzz/fuzzer.h"
#include "tests/support/test.h"

#include <glob.h>
#include <string.h>

static size_t count_fuzzers(void)
{
    size_t count = 0;
    while (fuzzers[count])
        count++;
    return count;
}

static bool replay(const struct fuzzer *fuzzer, const char *path)
{
    AUTO(text) struct text input = {0};
    struct error err;
    ck_assert_msg(file_read(path, SIZE_MAX, &input, &err) == 0, "replaying %s", path);
    const bool accepted = fuzzer_run(fuzzer, input.bytes, input.length, &err) >= 0;
    ck_assert_msg(accepted != starts_with(path_base_name(path), "bad-"), "%s: %s", path,
                  accepted ? "accepted" : err.message);
    return accepted;
}

LOOP_TEST(kept_inputs_break_no_promise, count_fuzzers())
{
    const struct fuzzer *fuzzer = fuzzers[_i];
    AUTO(free) char *pattern = xformat(SOURCE_DIR "/tests/fuzz/inputs/%s/*", fuzzer->name);
    glob_t inputs;
    ck_assert_msg(glob(pattern, 0, NULL, &inputs) == 0, "nothing matches %s", pattern);
    bool any_accepted = false;
    for (size_t i = 0; i < inputs.gl_pathc; i++)
        any_accepted |= replay(fuzzer, inputs.gl_pathv[i]);
    globfree(&inputs);
    ck_assert(any_accepted || fuzzer->build_seed);
}

TEST(built_seeds_are_accepted)
{
    for (const struct fuzzer *const *fuzzer = fuzzers; *fuzzer; fuzzer++) {
        if (!(*fuzzer)->build_seed)
            continue;
        AUTO(text) struct text seed = {0};
        struct error err;
        (*fuzzer)->build_seed(&seed);
        ck_assert_msg(fuzzer_run(*fuzzer, seed.bytes, seed.length, &err) == 0, "%s", err.message);
    }
}

/* A core holds the vDSO's image, which is this machine's and so cannot be kept as an input. */
LOOP_TEST(image_with_misaligned_segments_is_refused, 2)
{
    const Elf64_Ehdr header = {
        {ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS64, ELFDATA2LSB, EV_CURRENT},
        .e_version = EV_CURRENT,
        .e_phoff = sizeof header + (size_t)_i,
        .e_phentsize = sizeof(Elf64_Phdr),
        .e_phnum = 1};
    struct image image;
    ck_assert(image_reserve(&image, 4096));
    memcpy(image.bytes, &header, sizeof header);
    ck_assert_int_eq(image_parse(&image), _i == 0);
    image_close(&image);
}
