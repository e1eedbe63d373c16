/* What a crash finding comes with. */
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <sys/stat.h>

#define CRASHING BUILD_DIR "/fixtures/crashing"

static const json_t *sweep_two_tables(const char *options)
{
    write_file("in", "data\n");
    const struct ran ran =
        sh("mishap sweep --json - --only in=two_tables %s -- " CRASHING " large", options);
    ck_assert_status(ran, 1);
    return at(ran_json(ran), "findings.0");
}

static const char *debug(const json_t *finding, const char *commands)
{
    return sh("gdb -nx -batch -iex 'set debuginfod enabled off' %s %s %s 2>&1", commands,
              string_at(finding, "executable"), string_at(finding, "core"))
        .out;
}

LOOP_TEST(crash_has_its_place_and_a_core_that_gdb_opens, 2)
{
    const json_t *finding = sweep_two_tables(_i ? "--sandbox basic" : "");
    ck_assert_str_eq(string_at(finding, "signal"), "SIGSEGV");
    ck_assert_str_eq(string_at(finding, "address"), "0x8");
    ck_assert_str_eq(string_at(finding, "stack.0.function"), "fill");
    ck_assert(json_is_true(at(finding, "stack.0.inlined")));
    ck_assert_contains(string_at(finding, "stack.1.file"), "crashing.c");
    struct stat status;
    ck_assert_int_eq(stat(string_at(finding, "core"), &status), 0);
    ck_assert_uint_eq(status.st_mode & 0777, 0600);

    const char *said =
        debug(finding, "-ex 'thread apply all bt' -ex 'p answer' -ex 'p ballast[2000000]' "
                       "-ex 'p $_siginfo._sifields._sigfault.si_addr'");
    ck_assert_contains(said, "SIGSEGV");
    ck_assert_contains(said, "two_tables () at");
    ck_assert_contains(said, "in idle (");
    ck_assert_contains(said, "$1 = 42\n$2 = 98 'b'\n$3 = (void *) 0x8");
    ck_assert_status(sh("mishap reproduce --core %s -- " CRASHING, string_at(finding, "core")), 1);
}

TEST(core_keeps_to_its_limit_and_still_has_the_stack)
{
    const json_t *finding = sweep_two_tables("--max-core 1M");
    struct stat status;
    ck_assert_int_eq(stat(string_at(finding, "core"), &status), 0);
    ck_assert_int_le(status.st_size, 1 << 20);
    ck_assert(json_is_true(at(finding, "core_is_partial")));
    const char *said = debug(finding, "-ex bt -ex 'p ballast[2000000]'");
    ck_assert_contains(said, "in main (");
    ck_assert_contains(said, "Cannot access memory");
    ck_assert_ptr_null(at(sweep_two_tables("--max-core 0"), "core"));
}

TEST(crash_of_a_model_has_a_core_too)
{
    write_file("model.c",
               "#include <mishap/mishap.h>\n"
               "struct mh_state { int unused; };\n"
               "static void poke(mh_run *run) { *(volatile int *)mh_int(run, \"at\") = 1; }\n"
               "MH_MAIN(.name = \"m\", .commands = MH_LIST({\"poke\", poke, .args = "
               "{MH_INT(\"at\", 8, 9)}}))\n");
    const struct ran ran = sh("mishap check --json - model.c");
    ck_assert_status(ran, 1);
    ck_assert_contains(debug(at(ran_json(ran), "findings.0"), "-ex bt"), "in poke (");
}
