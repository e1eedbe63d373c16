/* Parallel cases, on the models of fixtures/models/parallel.c. */
#include "inject/base/memory.h"
#include "inject/base/text.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <sched.h>

#define STEP(branch, command, rest) "{\"command\": \"" command "\", \"branch\": " #branch rest "},"
#define PREFIX(command, rest) "{\"command\": \"" command "\"" rest "},"
#define VALUE(n) ", \"args\": {\"value\": " #n "}"
#define SIGNAL(branch) STEP(branch, "signal", ", \"args\": {\"flag\": 0}")
#define AWAIT(branch) STEP(branch, "await", ", \"args\": {\"flag\": 0}")
#define CREATES(name) ", \"creates\": [\"" name "\"]"
#define THING(name) ", \"args\": {\"thing\": {\"ref\": \"" name "\"}}"
#define FULL_DISK ", \"faults\": [\"write:error=ENOSPC\"]"

#define STALE_READ STEP(1, "write", VALUE(7)) SIGNAL(1) AWAIT(2) STEP(2, "read_stale", "")

static struct ran replay_on(const char *model, const char *steps, const char *options)
{
    AUTO(free)
    char *text = xformat("{\"format\": 1, \"model\": {\"name\": \"parallel\"}, \"steps\": [%.*s]}",
                         (int)strlen(steps) - 1, steps);
    write_file("written.json", text);
    return sh("MODEL=%s parallel replay written.json --timeout 20s %s", model, options);
}

static struct ran replay(const char *steps, const char *options)
{
    return replay_on("script", steps, options);
}

static struct ran search(const char *model, const char *options)
{
    return sh("MODEL=%s parallel --seed 1 --jobs 1 --timeout 20s --json - %s", model, options);
}

static json_t *finding_of(struct ran ran, const char *kind)
{
    ck_assert_status(ran, 1);
    json_t *finding = at(ran_json(ran), "findings.0");
    if (kind)
        ck_assert_str_eq(string_at(finding, "kind"), kind);
    return finding;
}

static json_int_t int_at(const json_t *root, const char *path)
{
    return json_integer_value(at(root, path));
}

static json_t *clean_pass(struct ran ran)
{
    ck_assert_status(ran, 0);
    ck_assert_lacks(ran.out, "warning");
    return ran_json(ran);
}

/* Such as "arm 1:add 2:add". */
static void assert_shape(const json_t *finding, const char *expected)
{
    AUTO(text) struct text shape = {0};
    for (size_t i = 0; i < json_array_size(at(finding, "steps")); i++) {
        const json_t *step = json_array_get(at(finding, "steps"), i);
        text_add(&shape, i ? " " : "");
        if (int_at(step, "branch"))
            text_format(&shape, "%lld:", int_at(step, "branch"));
        text_add(&shape, string_at(step, "command"));
    }
    ck_assert_str_eq(text_string(&shape), expected);
}

/* Beside the C library's frames, it holds this one alone. */
static void assert_own_frame(const json_t *stack, const char *function)
{
    int own = 0;
    for (size_t i = 0; i < json_array_size(stack); i++) {
        const json_t *frame = json_array_get(stack, i);
        if (at(frame, "runtime"))
            continue;
        ck_assert_str_eq(string_at(frame, "function"), function);
        own++;
    }
    ck_assert_int_eq(own, 1);
}

static int occurrences(const char *text, const char *part)
{
    int count = 0;
    for (; (text = strstr(text, part)); text++)
        count++;
    return count;
}

/* There, threads that nothing delays hardly ever meet between two lock calls. */
static void keep_to_one_core(void)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    ck_assert_int_eq(sched_setaffinity(0, sizeof one, &one), 0);
}

/* ---- Judging ---- */

TEST(stale_read_after_a_completed_write_fails)
{
    const json_t *finding = finding_of(replay(STALE_READ, "--json -"), "not-linearizable");
    ck_assert_int_eq(int_at(finding, "blocked.step"), 4);
    ck_assert_int_eq(int_at(finding, "blocked.branch"), 2);
    ck_assert_uint_eq(json_array_size(at(finding, "order")), 3);
    ck_assert_uint_eq(json_array_size(at(finding, "timeline")), 4);
    ck_assert_int_lt(int_at(finding, "timeline.0.responded"),
                     int_at(finding, "timeline.3.invoked"));
}

TEST(old_value_read_during_a_write_passes)
{
    ck_assert_status(
        replay(STEP(1, "write_meeting", VALUE(7)) STEP(2, "read_stale_meeting", ""), "--repeat 10"),
        0);
}

TEST(report_draws_the_branches_and_names_the_step_that_cannot_follow)
{
    const struct ran ran = replay(STALE_READ, "");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "branch 1, time from left to right");
    ck_assert_contains(ran.out, "branch 2\n");
    ck_assert_int_eq(occurrences(ran.out, "-]"), 4);
    ck_assert_contains(ran.out, "longest valid order:  step ");
    ck_assert_contains(ran.out, "step 4 cannot follow: expected 7, got 0");
}

TEST(status_is_checked_through_the_prefix)
{
    const json_t *finding = finding_of(replay(PREFIX("corrupt", "") PREFIX("write", VALUE(1))
                                                  STEP(1, "read", "") STEP(2, "read", ""),
                                              "--json -"),
                                       "status");
    ck_assert_str_eq(string_at(finding, "summary"), "status differs before step 2");
}

TEST(status_after_the_join_shows_a_lost_update)
{
    const json_t *finding = finding_of(
        replay(STEP(1, "lose_update", "") STEP(2, "lose_update", ""), "--json -"), "status");
    ck_assert_str_eq(string_at(finding, "summary"), "status differs after the branches");
}

TEST(status_after_the_join_may_fit_any_valid_order)
{
    ck_assert_status(replay(STEP(1, "write_meeting", VALUE(1)) STEP(2, "write_meeting", VALUE(2)),
                            "--repeat 20"),
                     0);
}

#define TWO_LEASES STEP(1, "lease", "") SIGNAL(1) AWAIT(2) STEP(2, "lease", "")

TEST(end_of_a_branch_is_an_event_for_the_model)
{
    finding_of(replay(TWO_LEASES, "--json -"), "not-linearizable");
    ck_assert_status(replay_on("thread-ends", TWO_LEASES, "--repeat 4"), 0);
    const struct ran ran = replay_on("hook-ends", TWO_LEASES, "--repeat 4 --verbose");
    ck_assert_status(ran, 0);
    ck_assert_int_eq(occurrences(ran.err, "branch 1 ends"), 4);
    ck_assert_int_eq(occurrences(ran.err, "branch 2 ends"), 4);
}

TEST(cleanup_gets_a_state_when_no_order_is_valid)
{
    const json_t *finding = finding_of(
        replay(STALE_READ STEP(2, "create", CREATES("t1")), "--json -"), "not-linearizable");
    ck_assert_contains(string_at(finding, "output"), "cleanup: value 7, newest 42, live 1, died 0");
}

/* ---- Faults, crashes and hangs ---- */

TEST(fault_strikes_only_its_own_branch_and_has_no_harness_frames)
{
    const json_t *finding = finding_of(replay(STEP(1, "save", "") SIGNAL(1) AWAIT(2)
                                                  STEP(2, "save_or_crash", FULL_DISK),
                                              "--json -"),
                                       "crash");
    ck_assert_int_eq(int_at(finding, "faults.0.step"), 4);
    ck_assert_int_eq(int_at(finding, "faults.0.fired"), 1);
    assert_own_frame(at(finding, "faults.0.stack"), "run_save_or_crash");
    ck_assert_contains(string_at(finding, "output"), "cleanup: value 1,");
}

TEST(faulted_step_may_not_have_happened)
{
    ck_assert_status(
        replay(STEP(1, "save", FULL_DISK) STEP(2, "save", "") STEP(2, "read", ""), "--repeat 10"),
        0);
}

TEST(search_puts_faults_in_branches_without_false_alarms)
{
    const json_t *result =
        clean_pass(search("saver", "--parallel 2 --faults io --cases 20 --steps 3 --repeat 1"));
    ck_assert_int_gt(int_at(result, "faults_fired"), 10);
}

TEST(crash_is_reported_and_cleanup_hears_nothing_of_a_cut_off_call)
{
    const json_t *finding = finding_of(replay(STEP(1, "create_and_block", CREATES("t1")) AWAIT(2)
                                                  STEP(2, "write", VALUE(3)) STEP(2, "crash", ""),
                                              "--json -"),
                                       "crash");
    assert_own_frame(at(finding, "stack"), "run_crash");
    ck_assert(json_is_null(at(finding, "timeline.0.responded")));
    ck_assert_contains(string_at(finding, "output"), "cleanup: value 3, newest 0, live 0, died 1");
}

TEST(timeout_in_a_branch_is_a_hang_at_that_branch)
{
    const json_t *finding = finding_of(
        replay(STEP(1, "read", "") STEP(2, "spin", ""), "--json - --timeout 1s"), "hang");
    assert_own_frame(at(finding, "stack"), "run_spin");
}

TEST(deadlock_is_a_hang_with_every_stack)
{
    const char *steps = STEP(1, "lock_both", "") STEP(2, "lock_both", "");
    const json_t *finding = finding_of(replay(steps, "--json -"), "hang");
    ck_assert_contains(string_at(finding, "summary"), "every thread waits");
    ck_assert_uint_eq(json_array_size(at(finding, "threads")), 3);
    json_int_t branches = 0;
    for (size_t i = 0; i < 3; i++) {
        const json_t *thread = json_array_get(at(finding, "threads"), i);
        branches += int_at(thread, "branch");
        if (at(thread, "branch"))
            assert_own_frame(at(thread, "stack"), "run_lock_both");
    }
    ck_assert_int_eq(branches, 1 + 2);
    const struct ran shown = replay(steps, "");
    ck_assert_contains(shown.out, ", branch 2:\n");
    ck_assert_lacks(shown.out, "harness/");
}

TEST(system_half_can_fail_in_a_branch)
{
    const json_t *finding =
        finding_of(replay(STEP(1, "read", "") STEP(2, "give_up", ""), "--json -"), "postcondition");
    ck_assert_contains(string_at(finding, "summary"), "branch 2 gives up");
}

/* ---- Generating ---- */

static const char *const widths[] = {"--parallel 2 --cases 30", "--parallel 3 --cases 20",
                                     "--parallel 8 --cases 10"};

LOOP_TEST(locked_counter_passes, COUNT_OF(widths))
{
    AUTO(free) char *options = xformat("%s --repeat 2", widths[_i]);
    const json_t *result = clean_pass(search("counter", options));
    ck_assert_int_gt(int_at(result, "runs_overlapped"), 0);
    ck_assert_int_eq(at(result, "counts.labels.in the last branch") != NULL, _i == 2);
}

/* Its state owns memory, and its system aborts on an empty queue or a closed handle. */
LOOP_TEST(preconditions_and_references_hold_in_every_interleaving, COUNT_OF(widths))
{
    AUTO(free) char *options = xformat("%s --repeat 2 --cases 40", widths[_i]);
    const struct ran ran = search("queue", options);
    ck_assert_status(ran, 0);
    const json_t *result = ran_json(ran);
    ck_assert_int_eq(int_at(result, "skips"), 0);
    ck_assert_int_gt(int_at(result, "counts.labels.popped in a branch"), 0);
    ck_assert_int_gt(int_at(result, "counts.labels.closed in a branch"), 0);
}

TEST(each_repeat_is_cleaned_up_and_starts_afresh)
{
    const struct ran ran = search("counter", "--parallel 2 --cases 3 --repeat 7 --verbose");
    ck_assert_status(ran, 0);
    ck_assert_int_eq(int_at(ran_json(ran), "runs"), 21);
    ck_assert_int_eq(occurrences(ran.err, "cleanup: value"), 21);
}

TEST(model_that_fits_no_branch_does_not_pass)
{
    const struct ran ran = search("alone", "--parallel 2 --cases 3");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "no case had two branches");
}

/* ---- Finding and shrinking ---- */

LOOP_TEST(delays_at_lock_calls_and_syscalls_find_a_race_on_one_core, 2)
{
    keep_to_one_core();
    const json_t *finding = finding_of(search("counter", _i ? "--parallel 2 --set bug=file-gap"
                                                            : "--parallel 2 --set bug=lock-gap"),
                                       NULL);
    assert_shape(finding, "1:add 2:add");
    ck_assert_int_gt(int_at(finding, "reproduces.failed"), 0);
    ck_assert_status(sh("MODEL=counter mishap replay %s --repeat 1000", string_at(finding, "case")),
                     1);
    ck_assert_status(
        sh("MODEL=counter mishap replay %s --repeat 5 --set bug=none", string_at(finding, "case")),
        0);
}

TEST(shrinking_moves_steps_into_the_prefix_and_drops_branches)
{
    assert_shape(finding_of(search("counter", "--parallel 4 --set bug=armed-gap"), NULL),
                 "arm 1:add 2:add");
}

static const char *const plain_bugs[] = {"no-race", "crash", "hang"};

LOOP_TEST(bug_that_needs_no_race_shrinks_to_a_sequence, COUNT_OF(plain_bugs))
{
    AUTO(free) char *options = xformat("--parallel 3 --steps 3 --set bug=%s", plain_bugs[_i]);
    const json_t *finding = finding_of(search("counter", options), NULL);
    assert_shape(finding, "add add");
    ck_assert_ptr_null(at(finding, "timeline"));
}

/* ---- Hand-written cases ---- */

static const struct {
    const char *steps, *message;
} mistakes[] = {
    {STEP(2, "read", "") STEP(1, "read", ""), "must come in that order"},
    {STEP(1, "read", "") PREFIX("read", ""), "must come in that order"},
    {STEP(9, "read", ""), "branch"},
    {STEP(1, "alone", ""), "keeps this command out of branches"},
    {PREFIX("write", VALUE(1)) STEP(1, "read_positive", "") STEP(2, "write", VALUE(0)),
     "in some interleaving"},
    {PREFIX("create", CREATES("t1")) STEP(1, "destroy", THING("t1"))
         STEP(2, "destroy", THING("t1")),
     "in some interleaving"},
    {STEP(1, "create", CREATES("t1")) STEP(2, "destroy", THING("t1")), "step 2 (destroy)"},
};

LOOP_TEST(impossible_branches_are_refused, COUNT_OF(mistakes))
{
    const struct ran ran = replay(mistakes[_i].steps, "");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, mistakes[_i].message);
}

/* ---- The pool ---- */

TEST(pool_passes_in_parallel)
{
    ck_assert_status(sh("pool_model --parallel 2 --seed 1 --cases 30 --repeat 2 --timeout 20s"), 0);
    ck_assert_status(sh("pool_model --parallel 8 --seed 1 --cases 6 --repeat 1 --timeout 20s"), 0);
}
