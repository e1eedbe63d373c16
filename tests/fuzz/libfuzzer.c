/*
 * libFuzzer's entry points. With MISHAP_FUZZER=NAME the program runs that fuzzer, and first puts
 * its built seed, if it has one, at the path in MISHAP_FUZZ_SEED.
 */
#include "harness/base/json.h"
#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "tests/fuzz/fuzzer.h"
#include "tests/fuzz/json_mutation.h"

#include <fcntl.h>
#include <stdio.h>

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);
size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t size, size_t room, unsigned seed);
size_t LLVMFuzzerMutate(uint8_t *bytes, size_t size, size_t room);

static const struct fuzzer *chosen;

static void write_seed(const char *path)
{
    AUTO(text) struct text seed = {0};
    chosen->build_seed(&seed);
    AUTO(fd) const int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    REQUIRE(fd >= 0 && fd_write_all(fd, seed.bytes, seed.length) == 0, "%s: %m", path);
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    for (const struct fuzzer *const *fuzzer = fuzzers; *fuzzer; fuzzer++)
        if (same_string((*fuzzer)->name, getenv("MISHAP_FUZZER")))
            chosen = *fuzzer;
    if (!chosen) {
        fputs("set MISHAP_FUZZER to the name of a fuzzer, or use ./dev fuzz\n", stderr);
        exit(2);
    }
    const char *seed_path = getenv("MISHAP_FUZZ_SEED");
    if (chosen->build_seed && seed_path)
        write_seed(seed_path);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    struct error err;
    fuzzer_run(chosen, (const char *)bytes, size, &err);
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t *bytes, size_t size, size_t room, unsigned seed)
{
    struct random random = {seed};
    AUTO(json)
    json_t *root = random_percent(&random, 70) ? json_loadb((char *)bytes, size, 0, NULL) : NULL;
    if (!root)
        return LLVMFuzzerMutate(bytes, size, room);
    json_mutate(root, &random);
    const size_t length = json_dumpb(root, NULL, 0, JSON_COMPACT);
    return length > room ? LLVMFuzzerMutate(bytes, size, room)
                         : json_dumpb(root, (char *)bytes, room, JSON_COMPACT);
}
