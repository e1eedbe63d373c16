#include "inject/base/memory.h"
#include "inject/base/text.h"
#include "tests/support/swept.h"
#include "tests/support/test.h"

#include <signal.h>
#include <stdio.h>

#define FIXTURES BUILD_DIR "/fixtures/"
/* Counts the calls without failing any, so that a note gives their number. */
#define COUNTING ":retval=0:when=999999"

static const char *const builds[] = {"calling", "calling_static"};

static void expect_output(struct ran ran, const char *output)
{
    ck_assert_status(ran, 0);
    ck_assert_str_eq(ran.out, output);
}

static void expect_calls(struct ran ran, const char *function, long calls)
{
    AUTO(free) char *note = xformat("fn/%s" COUNTING " never fired; %ld call", function, calls);
    ck_assert_contains(ran.err, note);
}

LOOP_TEST(error_alone_returns_what_the_type_calls_for, COUNT_OF(builds))
{
    expect_output(sh("mishap run --fault fn/number:error=EIO:when=2 --fault fn/text:error=EIO "
                     "--fault fn/truth:error=EIO --fault fn/fopen:error=EIO %s results",
                     builds[_i]),
                  "1/0 -1/5 3/0 null 0 null 2\n");
}

static const struct {
    const char *fault, *numbers;
} selections[] = {
    {"retval=9:when=2+", "1/0 9/0 9/0 "},
    {"retval=9:error=EPERM:when=1", "9/1 2/0 3/0 "},
    {"error=EIO:when=2:persist", "1/0 -1/5 -1/5 "},
    {"retval=9:in=results:module=calling:program=call*", "9/0 9/0 9/0 "},
    {"retval=9:in=threads", "1/0 2/0 3/0 "},
};

LOOP_TEST(selectors_choose_the_calls, COUNT_OF(selections))
{
    const struct ran ran =
        sh("mishap run --fault 'fn/number:%s' calling results", selections[_i].fault);
    ck_assert_status(ran, 0);
    ck_assert_msg(starts_with(ran.out, selections[_i].numbers), "%s", ran.out);
}

TEST(any_first_instruction_is_passed_and_counted_once)
{
    static const char *const names[] = {"by_push",     "by_move",      "by_stack", "by_marker",
                                        "by_relative", "by_immediate", "by_jump",  "by_call",
                                        "by_loop",     "by_repeat"};
    AUTO(text) struct text faults = {0};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        text_format(&faults, "--fault fn/%s" COUNTING " ", names[i]);
    const struct ran ran = sh("mishap run %s calling starts", faults.bytes);
    expect_output(ran, "0 wrong\n");
    for (size_t i = 0; i < COUNT_OF(names); i++)
        expect_calls(ran, names[i], 250);
}

TEST(count_is_exact_with_threads_and_signals)
{
    const struct ran ran = sh("mishap run --fault fn/by_relative" COUNTING " calling threads");
    ck_assert_status(ran, 0);
    ck_assert_msg(starts_with(ran.out, "0 wrong, "), "%s", ran.out);
    expect_calls(ran, "by_relative", strtol(ran.out + strlen("0 wrong, "), NULL, 10));
}

TEST(spent_fault_is_lifted_under_running_threads)
{
    const struct ran ran = sh("mishap run --fault fn/by_relative:retval=0:when=500..502 "
                              "calling threads");
    ck_assert_status(ran, 0);
    ck_assert_msg(starts_with(ran.out, "3 wrong, "), "%s", ran.out);
}

TEST(thread_at_a_breakpoint_can_be_stopped_or_cut_off)
{
    expect_output(sh("mishap run --fault fn/by_relative" COUNTING " calling stop"), "");
    expect_output(sh("mishap run --fault fn/by_relative" COUNTING " calling cut-off"), "");
    expect_output(
        sh("mishap run --fault fn/by_relative" COUNTING " " FIXTURES "calling cut-off exec"),
        "1/0 2/0 3/0 text 1 file 2\n");
}

TEST(calls_count_across_fork_vfork_and_exec)
{
    expect_output(
        sh("mishap run --fault fn/number:retval=9:when=2..4+2 " FIXTURES "calling family"),
        "0 1 1/0 9/0 3/0 text 1 file 2\n");
}

TEST(library_that_is_loaded_twice_fails_both_times)
{
    expect_output(sh("mishap run --fault fn/plugin_answer:retval=1:when=2 "
                     "--fault fn/plugin_indirect:retval=2 calling plugins " FIXTURES
                     "calling_plugin.so"),
                  "42 2 1 2 ");
}

LOOP_TEST(ifunc_fails_where_its_resolver_points, COUNT_OF(builds))
{
    expect_output(sh("mishap run --env LD_BIND_NOW=1 --fault fn/strspn:retval=99:in=main "
                     "%s indirect in",
                     builds[_i]),
                  "99\n");
}

TEST(delays_come_before_and_after_the_function_runs)
{
    for (int on_exit = 0; on_exit < 2; on_exit++) {
        const struct ran ran = sh("mishap run --fault fn/stamp:delay_%s=100ms calling timed",
                                  on_exit ? "exit" : "enter");
        char *rest = NULL;
        const long before = strtol(ran.out, &rest, 10), after = strtol(rest, NULL, 10);
        ck_assert_int_ge(on_exit ? after : before, 99);
    }
}

TEST(signal_is_sent_at_the_call)
{
    ck_assert_status(sh("mishap run --fault fn/text:signal=SIGUSR1 calling results"),
                     128 + SIGUSR1);
}

TEST(crash_in_the_first_instruction_and_a_trap_stay_the_programs_own)
{
    const struct ran ran = sh("mishap run --fault fn/dereference" COUNTING " calling null");
    ck_assert_status(ran, 128 + SIGSEGV);
    ck_assert_contains(ran.err, "SIGSEGV in dereference");
    ck_assert_status(sh("mishap run --fault fn/number:retval=0 calling trap"), 128 + SIGTRAP);
}

TEST(cxx_names_are_taken_demangled_or_not)
{
    expect_output(sh("mishap run --fault 'fn/store::put(char const*,long):retval=9' "
                     "--fault 'fn/store::shelf::size() const:retval=6' "
                     "--fault 'fn/store::twice<int>:retval=8' --fault fn/store::tagged:retval=7 "
                     "calling_cxx"),
                  "1 9 6 8 7\n");
    expect_output(sh("mishap run --fault fn/store::put:retval=0 "
                     "--fault fn/_ZNK5store5shelf4sizeEv:retval=6 calling_cxx"),
                  "0 0 6 4 5\n");
}

TEST(symbols_come_from_a_separate_debug_file)
{
    ck_assert_status(sh("objcopy --only-keep-debug " FIXTURES "calling bare.debug && "
                        "objcopy --strip-all --add-gnu-debuglink=bare.debug " FIXTURES
                        "calling bare"),
                     0);
    expect_output(sh("mishap run --fault fn/text:error=EIO ./bare results"),
                  "1/0 2/0 3/0 null 1 file 2\n");
    const struct ran ran = sh("rm bare.debug; mishap run --fault fn/text:error=EIO ./bare results");
    ck_assert_status(ran, 125);
    ck_assert_contains(ran.err, "bare is stripped");
}

static const struct {
    const char *command;
    int status;
    const char *message;
} refusals[] = {
    {"mishap run --fault fn/numbr:retval=1 calling results", 125, "near matches: number"},
    {"mishap run --fault fn/melted:retval=1 calling results", 125, "melted was inlined"},
    {"mishap run --fault fn/in_kernel:retval=1 calling results", 125, "cannot take a breakpoint"},
    {"mishap run --fault 'fn/store::put(long):retval=1' calling_cxx", 125, "store::put(int)"},
    {"mishap sweep --fault fn/twice:retval=1 calling_cxx", 2, "store::twice<int>"},
    {"mishap sites --fault fn/numbr:retval=1 calling results", 2, "near matches: number"},
    {"logged --fault fn/log_chnage:retval=1", 2, "near matches: log_change"},
};

LOOP_TEST(name_that_cannot_be_failed_is_explained, COUNT_OF(refusals))
{
    const struct ran ran = sh("%s", refusals[_i].command);
    ck_assert_status(ran, refusals[_i].status);
    ck_assert_contains(ran.err, refusals[_i].message);
}

TEST(sweep_finds_the_careless_caller_and_its_case_replays)
{
    const json_t *sites =
        ran_json(sh("mishap sites --json - --fault fn/text:retval=0 calling callers"));
    ck_assert_int_eq(json_array_size(at(sites, "site_list")), 2);
    const json_t *result = swept("--fault fn/text:retval=0 -- calling callers");
    ck_assert_int_eq(json_array_size(at(result, "findings")), 1);
    ck_assert_str_eq(string_at(result, "findings.0.stack.0.function"), "careless");
    ck_assert_status(sh("mishap replay mishap-out/*.case.json"), 1);
}

/* Which allocator's failure crashes on which line. */
static json_t *allocation_bugs(const char *command)
{
    const json_t *result = swept("--faults alloc -- %s allocate", command);
    json_t *bugs = json_object();
    for (size_t i = 0; i < json_array_size(at(result, "findings")); i++) {
        const json_t *finding = json_array_get(at(result, "findings"), i);
        json_object_set(bugs, string_at(finding, "faults.0.call"), at(finding, "stack.0.line"));
    }
    swept_expect(result, "crash");
    return bugs;
}

LOOP_TEST(agent_and_breakpoints_find_the_same_bugs, 2)
{
    json_t *by_agent = allocation_bugs("calling");
    json_t *by_breakpoints = allocation_bugs(_i ? "env -i " FIXTURES "calling" : "calling_static");
    ck_assert_int_eq(json_object_size(by_agent), 3);
    ck_assert(json_equal(by_agent, by_breakpoints));
    json_decref(by_agent);
    json_decref(by_breakpoints);
}

TEST(model_gets_function_faults_inside_steps_only)
{
    const struct ran ran = sh("logged --json - --fault fn/strspn:error=EIO");
    ck_assert_status(ran, 0);
    const json_t *fired = at(ran_json(ran), "counts.faults");
    ck_assert_int_gt(json_integer_value(json_object_get(fired, "fn/log_change error=EIO")), 0);
    ck_assert_int_gt(json_integer_value(json_object_get(fired, "fn/strspn error=EIO")), 0);
    ck_assert_lacks(ran.out, "never fired");

    ck_assert_status(sh("logged --set bug=yes"), 1);
    ck_assert_status(sh("mishap replay mishap-out/*.case.json"), 1);
}
