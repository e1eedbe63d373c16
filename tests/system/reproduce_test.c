/* `mishap reproduce`, from cores and backtraces that were made without mishap. */
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/results.h"
#include "tests/support/test.h"

#define GDB "gdb -nx -batch -iex 'set debuginfod enabled off' "
#define CRASHING BUILD_DIR "/fixtures/crashing"

/* Leaves the files "core" and "trace". */
static void crash_in_production(const char *failing, const char *mode)
{
    write_file("in", "data\n");
    sh("FAILING=%s " GDB "-ex 'handle SIGSEGV %s' -ex run -ex bt -ex 'gcore core' --args " CRASHING
       " %s >trace",
       failing, strstr(failing, "handler") ? "nostop" : "stop", mode);
    ck_assert_status(sh("test -s core"), 0);
}

static const json_t *reproduce(const char *source, const char *mode, int status)
{
    const struct ran ran = sh("mishap reproduce --json - %s -- " CRASHING " %s", source, mode);
    ck_assert_status(ran, status);
    ck_assert_uint_eq(json_array_size(at(ran_json(ran), "findings")), status == 1);
    return ran_json(ran);
}

static const struct {
    const char *failing, *function;
    size_t faults;
    const char *last_fault;
} crashes[] = {
    {"second,handler", "fill", 1, "fn/malloc:error=ENOMEM:when=2"},
    {"first", "fill", 1, "fn/malloc:error=ENOMEM:when=1"},
    {"assert", "asserting", 1, "openat:error="},
    {"both", "either_will_do", 2, ":error="},
    {"recover", "recovering", 2, "fn/malloc"},
};

LOOP_TEST(finds_that_crash_and_no_other, COUNT_OF(crashes))
{
    crash_in_production(crashes[_i].failing, "");
    const char *const sources[] = {"--core core", "--backtrace trace"};
    for (size_t i = 0; i < COUNT_OF(sources); i++) {
        const json_t *finding = at(reproduce(sources[i], "", 1), "findings.0");
        const json_t *faults = at(finding, "faults");
        ck_assert_contains(string_at(finding, "summary"), crashes[_i].function);
        ck_assert_uint_eq(json_array_size(faults), crashes[_i].faults);
        ck_assert_contains(string_at(json_array_get(faults, crashes[_i].faults - 1), "spec"),
                           crashes[_i].last_fault);
        ck_assert_status(sh("mishap replay %s", string_at(finding, "case")), 1);
    }
}

TEST(outcome_is_reported_in_every_format)
{
    crash_in_production("first", "");
    reproduce("--backtrace trace --junit r.xml --sarif r.sarif --html r.html", "", 1);
    ck_assert_str_eq(xpath("r.xml", "count(//failure)"), "1");
    ck_assert_contains(xpath("r.xml", "//testsuite/@name"), "reproduce ");
    const json_t *log = ran_json(sh("cat r.sarif"));
    assert_sound_sarif(log);
    ck_assert_uint_eq(json_array_size(at(log, "runs.0.results")), 1);
    ck_assert_contains(sh("cat r.html").out, "SIGSEGV in fill");

    reproduce("--backtrace trace --faults io --junit r.xml --sarif r.sarif --html r.html", "", 0);
    ck_assert_str_eq(xpath("r.xml", "count(//failure)"), "0");
    assert_sound_sarif(ran_json(sh("cat r.sarif")));
    ck_assert_contains(sh("cat r.html").out, "Not reproduced");
}

TEST(nearest_of_500_sites_come_first)
{
    crash_in_production("second", "all");
    const json_t *result = reproduce("--core core", "all", 1);
    ck_assert_int_gt(json_integer_value(at(result, "sites")), 500);
    ck_assert_int_lt(json_integer_value(at(result, "tried")), 25);
}

TEST(crash_that_no_fault_causes_is_no_finding_and_others_are_notes)
{
    crash_in_production("never", "");
    const struct ran ran = sh("mishap reproduce --core core -- " CRASHING);
    ck_assert_status(ran, 0);
    ck_assert_contains(ran.out, "NOT REPRODUCED: tried");
    ck_assert_contains(ran.out, "pairs");
    ck_assert_contains(ran.out, "note: another crash: SIGABRT in asserting");
}

TEST(budget_ends_the_search)
{
    crash_in_production("never", "all");
    struct ran ran = {.status = 2};
    /* On a busy machine, a budget may end before the runs without faults do. */
    for (int budget = 400; budget < 60000 && ran.status == 2; budget *= 3)
        ran = sh("mishap reproduce --json - --budget %dms --core core -- " CRASHING " all", budget);
    ck_assert_status(ran, 0);
    ck_assert_uint_eq(json_array_size(at(ran_json(ran), "findings")), 0);
    ck_assert(json_is_false(at(ran_json(ran), "complete")));
}

TEST(unusable_evidence_is_named)
{
    static const char *const refusals[][2] = {
        {"head -c 20000 core >cut; mishap reproduce --core cut -- " CRASHING,
         "cut: the core is truncated"},
        {"mishap reproduce --core trace -- " CRASHING, "no core file"},
        {"mishap reproduce --core " CRASHING " -- " CRASHING, "a program or a library"},
        {"mishap reproduce --backtrace core -- " CRASHING, "goes after --core"},
        {"echo 'see #1 and #2' | mishap reproduce --backtrace - -- " CRASHING,
         "has no stack frames"},
        {"mishap reproduce -- " CRASHING, "either --core FILE or --backtrace FILE"},
        {"mishap reproduce --core core -- cat in", "another program"},
        {"cp /bin/cat crashing; mishap reproduce --core core -- ./crashing in",
         "another build of crashing"},
    };
    crash_in_production("first", "");
    for (size_t i = 0; i < COUNT_OF(refusals); i++) {
        const struct ran ran = sh("%s", refusals[i][0]);
        ck_assert_status(ran, 2);
        ck_assert_contains(ran.err, refusals[i][1]);
    }
}

TEST(program_may_have_moved_since_but_not_changed)
{
    write_file("in", "data\n");
    sh("mkdir old; cp " CRASHING " old/app; FAILING=first " GDB "-ex run -ex 'gcore core' old/app");
    ck_assert_status(sh("mv old/app moved; mishap reproduce --core core -- ./moved"), 1);
    const struct ran ran = sh("cp /bin/cat old/app; mishap reproduce --core core -- old/app in");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "another build of app");
}

TEST(kernel_core_of_stripped_zstd_gives_the_failed_open)
{
    if (strcmp(sh("cat /proc/sys/kernel/core_pattern").out, "core\n") != 0)
        test_skip("it needs the core pattern 'core'");
    sh("mkdir elsewhere; seq 1 5000 | tee in >elsewhere/in; cd elsewhere; ulimit -c unlimited; "
       "strace -f -o /dev/null -P in.zst -e inject=openat:error=EMFILE zstd -q --rm in; mv core* "
       "../core");
    if (sh("test -s core").status != 0)
        test_skip("zstd left no core: it no longer crashes at a failed open, or cores are off");
    const struct ran ran = sh("mishap reproduce --json - --core core -- zstd -q --rm in");
    ck_assert_status(ran, 1);
    ck_assert_str_eq(string_at(ran_json(ran), "findings.0.faults.0.call"), "openat");
    ck_assert_str_eq(string_at(ran_json(ran), "findings.0.faults.0.path"), "in.zst");
}
