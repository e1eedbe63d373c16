/* `mishap check`, from source to verdict. The sources are in tests/fixtures/store. */
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

/* With a copy of the installation, which an ordinary user can reach. */
static void copy_store(void)
{
    ck_assert_status(sh("mkdir bin tmp work && cp '" SOURCE_DIR "'/tests/fixtures/store/* work && "
                        "cd '" BUILD_DIR "' && cp -RP mishap libmishap.so* include '%s/bin'",
                        test_directory()),
                     0);
}

static struct ran mishap(const char *arguments)
{
    return sh("export TMPDIR=$PWD/tmp LD_LIBRARY_PATH=; cd work && ../bin/mishap %s", arguments);
}

LOOP_TEST(a_correct_system_passes_and_leaves_no_file_as_root_and_as_a_user, 2)
{
    copy_store();
    if (_i)
        user_become_ordinary();
    const struct ran ran = mishap("check -l m model.c --cases 20 store.c");
    ck_assert_status(ran, 0);
    ck_assert_contains(ran.out, "PASS  store: 20 cases");
    ck_assert_lacks(ran.err, "warning");
    ck_assert_str_eq(sh("ls -A tmp work").out,
                     "tmp:\n\nwork:\nmodel.c\nmodel.cpp\nstore.c\nstore.h\n");
}

TEST(a_crash_has_its_line_and_replays_until_the_source_is_fixed)
{
    copy_store();
    user_become_ordinary();
    const struct ran ran = mishap("check --seed 1 model.c store.c -DCRASH_ON_LARGE");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "FAIL  SIGABRT in store_add (store.c:");
    ck_assert_contains(ran.out, "  1  id1 = add(size=51)\n\n");
    ck_assert_status(mishap("replay mishap-out/*.json"), 1);
    ck_assert_status(sh("sed -i 's/abort()//' work/store.c"), 0);
    ck_assert_status(mishap("replay mishap-out/*.json"), 0);
}

TEST(a_program_that_is_no_model_is_neither_run_nor_passed)
{
    write_file("plain.c",
               "#include <stdio.h>\nint main(void) { return !fopen(\"ran\", \"w\"); }\n");
    write_file("a.case.json", "{\"format\": 1, \"steps\": [],"
                              " \"model\": {\"name\": \"a\", \"compile\": [\"plain.c\"]}}");
    static const char *const commands[] = {"check plain.c", "replay a.case.json"};
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        const struct ran ran = sh("mishap %s", commands[i]);
        ck_assert_status(ran, 2);
        ck_assert_contains(ran.err, "hold no model");
        ck_assert_int_lt(access("ran", F_OK), 0);
    }
}

TEST(a_model_can_stand_in_a_library_of_its_own)
{
    copy_store();
    write_file("work/start.c", "int start(int, char **);\n"
                               "int main(int argc, char **argv) { return start(argc, argv); }\n");
    ck_assert_status(sh("cd work && cc -shared -fPIC -Dmain=start -I../bin/include model.c store.c "
                        "-o libmodel.so"),
                     0);
    const struct ran ran = mishap("check --cases 5 start.c $PWD/libmodel.so -lm");
    ck_assert_status(ran, 0);
    ck_assert_contains(ran.out, "PASS  store: 5 cases");
}

TEST(compiler_warnings_stay_out_of_the_json)
{
    copy_store();
    const struct ran ran = mishap("check --json - model.c store.c -DLOSE_LARGE -Wall -Wextra");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.err, "unused");
    ck_assert_str_eq(string_at(ran_json(ran), "findings.0.kind"), "status");
}

TEST(a_model_in_cpp_checks_a_system_in_c)
{
    if (sh("command -v ${CXX:-c++}").status != 0)
        test_skip("there is no C++ compiler");
    copy_store();
    const struct ran ran = mishap("check model.cpp store.c -DLOSE_LARGE");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "add(size=51)");
}

TEST(the_first_model_of_the_manual_prints_what_the_manual_shows)
{
    const char *const block = "awk '/^```/ { n++; next } n == %d' '" SOURCE_DIR "/docs/models.md'";
    write_file("queue.c", sh(block, 1).out);
    const char *shown = sh(block, 3).out;
    const struct ran ran =
        sh("mishap check --seed 1 queue.c | sed -n '/^FAIL/,/^     size/p' | grep -v ', seed 1,'");
    ck_assert_contains(shown, "FAIL");
    ck_assert_str_eq(ran.out, shown);
}

TEST(colour_is_for_terminals_and_yields_to_no_color)
{
    if (sh("command -v script").status != 0)
        test_skip("there is no script command to make a terminal");
    const char *const in_terminal =
        "TERM=xterm NO_COLOR=%s script -qec 'shelf --cases 9' /dev/null";
    ck_assert_contains(sh(in_terminal, "").out, "\033[1;32mPASS");
    ck_assert_contains(sh(in_terminal, "1").out, "\nPASS  shelf");
}

static const struct {
    const char *arguments, *message;
} slips[] = {
    {"check", "check needs a model's source file"},
    {"check absent.c", "cannot read absent.c"},
    {"check model.c -seed 7", "unknown option -seed; did you mean --seed?"},
    {"check model.c --cases many", "--cases: expected a whole number"},
    {"check model.c", "the model does not compile"},
    {"chekc model.c", "did you mean 'check'?"},
};

LOOP_TEST(a_slip_exits_2_and_says_what_is_wrong, COUNT_OF(slips))
{
    copy_store();
    const struct ran ran = mishap(slips[_i].arguments);
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, slips[_i].message);
    ck_assert_str_eq(sh("ls -A tmp").out, "");
}
