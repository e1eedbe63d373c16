/* Programs built with --coverage leave their counts where gcov looks for them. */
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

static const char model[] =
    "#include <mishap/mishap.h>\n"
    "#include <stdlib.h>\n"
    "struct mh_state { int unused; };\n"
    "void reached(void);\n"
    "static void go(mh_run *run) {\n"
    "    reached();\n"
    "    if (getenv(\"SPAWN\") && system(getenv(\"SPAWN\")) != 0) mh_fail(run, \"it failed\");\n"
    "}\n"
    "MH_MAIN(.name = \"counted\", .commands = MH_LIST({\"go\", go}))\n";

static const char target[] = "void reached(void) {}\n"
                             "void unreached(void) {}\n";

static const char tool[] =
    "#include <fcntl.h>\n"
    "#include <unistd.h>\n"
    "void reached(void), unreached(void);\n"
    "int main(void) {\n"
    "    reached();\n"
    "    if (write(open(\"saved\", O_WRONLY | O_CREAT, 0600), \"x\", 1) == 1) return 0;\n"
    "    unreached();\n"
    "    return write(2, \"not saved\\n\", 10) > 0;\n"
    "}\n";

static void write_sources(void)
{
    write_file("model.c", model);
    write_file("target.c", target);
    write_file("tool.c", tool);
}

static void build_tool(void)
{
    write_sources();
    ck_assert_status(
        sh("gcc --coverage -c target.c tool.c && gcc --coverage -o tool tool.o target.o"), 0);
}

/* How often gcov says that a function of target.c was called. */
static long long calls(const char *counts, const char *function)
{
    const struct ran ran = sh("gcov --stdout --json-format %s | jq -e '.files[].functions[] | "
                              "select(.name == \"%s\").execution_count'",
                              counts, function);
    ck_assert_status(ran, 0);
    return strtoll(ran.out, NULL, 10);
}

static long long number_in(struct ran ran, const char *field)
{
    ck_assert_status(ran, 0);
    ck_assert_lacks(ran.err, "profiling");
    return json_integer_value(at(ran_json(ran), field));
}

static const char *const levels[] = {"", "--sandbox basic"};

LOOP_TEST(counts_of_a_model_add_up_over_runs_and_jobs, COUNT_OF(levels))
{
    write_sources();
    const char *counts = "mishap-out/coverage/model-target.gcda";
    const long long steps = number_in(
        sh("mishap check --coverage model.c target.c --cases 20 --jobs 2 --json - %s", levels[_i]),
        "steps");
    ck_assert_int_gt(steps, 20);
    ck_assert_int_eq(calls(counts, "reached"), steps);
    ck_assert_int_eq(calls(counts, "unreached"), 0);
}

TEST(counts_add_up_when_the_system_is_reused)
{
    write_sources();
    ck_assert_status(
        sh("sed -i 's/^MH_MAIN(/static void reset(mh_run *run) {}\\n&.reset = reset, /' model.c"),
        0);
    const long long steps = number_in(
        sh("mishap check --coverage model.c target.c --cases 200 --jobs 2 --json -"), "steps");
    ck_assert_int_eq(calls("mishap-out/coverage/model-target.gcda", "reached"), steps);
}

TEST(instrumented_library_is_counted_under_the_prefix)
{
    write_sources();
    ck_assert_status(
        sh("gcc --coverage -fPIC -c target.c && gcc --coverage -shared -o libtarget.so target.o"),
        0);
    long long steps = 0;
    for (int i = 0; i < 2; i++)
        steps += number_in(sh("GCOV_PREFIX=moved/here GCOV_PREFIX_STRIP=99 mishap check model.c "
                              "-L. -ltarget -Wl,-rpath,$PWD --cases 5 --jobs 1 --json -"),
                           "steps");
    ck_assert_status(sh("test ! -e target.gcda && cp target.gcno moved/here"), 0);
    ck_assert_int_eq(calls("moved/here/target.gcda", "reached"), steps);
}

TEST(program_that_a_model_starts_is_counted)
{
    build_tool();
    const long long steps = number_in(
        sh("SPAWN=./tool mishap check model.c target.c --cases 3 --steps 3 --jobs 1 --json -"),
        "steps");
    ck_assert_int_eq(calls("target.gcda", "reached"), steps);
}

TEST(sweep_counts_the_error_paths_and_neither_strikes_nor_compares_the_counts)
{
    build_tool();
    ck_assert_status(sh("gcc -o plain tool.c target.c"), 0);
    const char *sweep = "mishap sweep --faults io,alloc --jobs 2 --json - --";
    const struct ran ran = sh("%s ./tool", sweep);
    ck_assert_int_eq(number_in(ran, "sites"), number_in(sh("%s ./plain", sweep), "sites"));
    ck_assert_lacks(ran.out, "gcda");
    ck_assert_int_eq(calls("target.gcda", "reached"), number_in(ran, "runs"));
    ck_assert_int_gt(calls("target.gcda", "unreached"), 0);
}

TEST(fault_on_every_write_spares_the_counts)
{
    build_tool();
    ck_assert_status(sh("mishap run --fault write:error=ENOSPC -- ./tool"), 0);
    ck_assert_int_eq(calls("target.gcda", "unreached"), 1);
}

TEST(program_built_in_the_sandbox_leaves_nothing_outside)
{
    write_sources();
    ck_assert_status(sh("mishap run -- sh -c 'gcc --coverage -o tool tool.c target.c && ./tool'"),
                     0);
    ck_assert_str_eq(sh("ls").out, "model.c\ntarget.c\ntool.c\n");
}
