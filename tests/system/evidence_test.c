/* What a crash finding comes with. */
#include "tests/support/attached.h"
#include "tests/support/test.h"

#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>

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

#define FAILING_TABLE "--fault fn/malloc:error=ENOMEM:in=two_tables -- " CRASHING

TEST(crash_under_run_has_a_core_unless_that_is_turned_off)
{
    write_file("in", "data\n");
    ck_assert_status(sh("mishap run --max-core 0 " FAILING_TABLE), 128 + SIGSEGV);
    ck_assert_int_ne(access("mishap-out", F_OK), 0);
    const struct ran ran = sh("mishap run --json result " FAILING_TABLE);
    ck_assert_status(ran, 128 + SIGSEGV);
    ck_assert_contains(ran.err, "core:    gdb ");
    const char *said = debug(at(ran_json(sh("cat result")), "findings.0"), "-ex bt");
    ck_assert_contains(said, "two_tables");
}

TEST(crash_under_attach_has_a_core)
{
    struct background *target = attachee_start("attachee obey");
    struct background *command = attach_to(target->pid, FULL_DISK " --out cores");
    background_send(target, "c");
    ck_assert_int_eq(background_finish(command), 1 << 8);
    ck_assert_int_eq(WTERMSIG(background_finish(target)), SIGSEGV);
    ck_assert_contains(command->printed.bytes, "core:    gdb ");
    const json_t *finding = at(attach_result(), "findings.0");
    ck_assert_contains(string_at(finding, "core"), "cores/");
    const char *said = debug(finding, "-ex bt");
    ck_assert_contains(said, "crash_on_failure");
}

LOOP_TEST(attach_takes_a_core_after_a_handler_only_if_the_signal_then_kills, 2)
{
    write_file("handler", _i ? "trap 'trap - SEGV; kill -SEGV $$' SEGV\n" : "trap 'exit 3' SEGV\n");
    struct background *target =
        attachee_start("sh -c '. ./handler; echo ready; read x; kill -SEGV $$'");
    struct background *command = attach_to(target->pid, FULL_DISK);
    background_send(target, "\n");
    ck_assert_int_eq(background_finish(command), 1 << 8);
    background_finish(target);
    ck_assert_str_eq(string_at(attach_result(), "findings.0.kind"), "crash");
    ck_assert_int_eq(access(string_at(attach_result(), "findings.0.core"), F_OK) == 0, _i);
}
