/* The recipes for many machines, under the real GNU parallel and, if asked for, a real Slurm. */
#include "tests/support/campaigns.h"
#include "tests/support/test.h"

#include <stdlib.h>
#include <unistd.h>

#define RECIPES SOURCE_DIR "/docs/recipes/"
/* It has to reach the program as it stands, through every shell on the way. */
#define ODD_NAME "'a {} $(b) `c` \"d\" \\e\n%a'"
#define SWEEP "sweep --faults io --seed 1 -- converting move-ignoring-write in " ODD_NAME
/* One of them is named parallel. */
#define FIXTURES_LAST "PATH='" BUILD_DIR "':${PATH#*:*:}:$PATH "

enum { PARALLEL, SLURM, RECIPE_COUNT };

static const char *recipe(int which)
{
    if (which == PARALLEL) {
        if (sh(FIXTURES_LAST "parallel --version | grep 'GNU parallel'").status != 0)
            test_skip("GNU parallel is missing");
        return FIXTURES_LAST "PARALLEL_HOME=$PWD/.. " RECIPES "parallel.sh";
    }
    if (strcmp(getenv("MISHAP_TEST_SLURM") ?: "", "1") != 0)
        test_skip("Slurm is tested with MISHAP_TEST_SLURM=1");
    ck_assert_msg(geteuid() == 0, "starting Slurm needs root");
    return "'" SOURCE_DIR "/tests/fixtures/one_node_slurm.sh' " RECIPES "slurm.sh";
}

static void enter_project(void)
{
    ck_assert_status(sh("mkdir 'the project'"), 0);
    ck_assert_int_eq(chdir("the project"), 0);
    swept_write_inputs();
    setenv("REPORT", "--json -", 1);
}

LOOP_TEST(a_sweep_finds_what_a_whole_one_finds, RECIPE_COUNT)
{
    enter_project();
    const struct ran merged =
        sh("cp in %s; %s 3 '../the %%j results' mishap %s", ODD_NAME, recipe(_i), SWEEP);
    ck_assert_status(merged, 1);
    const struct ran whole = sh("mishap sweep --out ../whole --json - %s", strchr(SWEEP, '-'));
    campaign_assert_same(ran_json(whole), ran_json(merged));
    ck_assert(json_equal(at(ran_json(whole), "command"), at(ran_json(merged), "command")));
}

LOOP_TEST(a_model_passes_and_a_second_start_carries_on, RECIPE_COUNT)
{
    enter_project();
    for (int round = 0; round < 2; round++) {
        const struct ran merged =
            sh("rm -rf ../results/2; %s 2 ../results shelf --cases 40 --steps 10", recipe(_i));
        ck_assert_status(merged, 0);
        ck_assert_int_eq(json_integer_value(at(ran_json(merged), "cases")), 40);
    }
}

LOOP_TEST(old_results_do_not_pass_for_a_changed_program, RECIPE_COUNT)
{
    enter_project();
    static const char words[] = "2 ../results mishap sweep --faults io -- converting copy in";
    ck_assert_status(sh("%s %s", recipe(_i), words), 0);
    const struct ran again = sh("echo more >>in; %s %s", recipe(_i), words);
    ck_assert_status(again, 2);
    ck_assert_contains(again.err, "a shard did not finish");
    ck_assert_contains(sh("cat ../results/1.log").out, "in has changed");
}
