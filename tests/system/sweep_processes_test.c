/* The verdicts on processes: crash, hang and leak. */
#include "inject/base/memory.h"
#include "tests/support/swept.h"
#include "tests/support/test.h"

#include <stdbool.h>

#define ONE_WRITE "--fault write:error=ENOSPC --only path=out "

static bool has_frame(const json_t *stack, const char *function)
{
    for (size_t i = 0; i < json_array_size(stack); i++)
        if (strcmp(string_at(json_array_get(stack, i), "function"), function) == 0)
            return true;
    return false;
}

static const struct {
    const char *reaction, *signal;
} crashes[] = {
    {"segv", "SIGSEGV"},         {"segv-in-child", "SIGSEGV"},
    {"segv-handled", "SIGSEGV"}, {"fpe", "SIGFPE"},
    {"ill", "SIGILL"},           {"assert", "SIGABRT"},
    {"own-assert", "SIGABRT"},   {"double-free", "SIGABRT"},
};

LOOP_TEST(crash_comes_with_its_signal_and_both_stacks, COUNT_OF(crashes))
{
    const json_t *result = swept(ONE_WRITE "-- reacting %s", crashes[_i].reaction);
    swept_expect(result, "crash");
    ck_assert_str_eq(string_at(result, "findings.0.signal"), crashes[_i].signal);
    ck_assert(has_frame(at(result, "findings.0.stack"), "planted_crashes"));
    ck_assert(has_frame(at(result, "findings.0.faults.0.stack"), "save"));
    ck_assert_str_eq(string_at(result, "findings.0.faults.0.path"), "out");
}

LOOP_TEST(crash_is_told_from_an_abort_in_static_and_sanitized_builds, 2)
{
    const char *program = _i ? "reacting_asan" : "reacting_stripped";
    swept_expect(swept(ONE_WRITE "-- %s %s", program, _i ? "overflow" : "double-free"), "crash");
    swept_expect(swept(ONE_WRITE "-- %s assert", program), "crash");
    swept_expect(swept(ONE_WRITE "-- %s abort", program), "");
}

TEST(all_classes_are_on_by_default)
{
    const json_t *result = swept("-- reacting unchecked-allocation");
    swept_expect(result, "crash");
    ck_assert_str_eq(string_at(result, "findings.0.faults.0.call"), "fn/malloc");
    swept_expect_note(swept("-- reacting retry-allocation"), "retries a persistent fault");
    swept_expect_note(swept("-- reacting_stripped report"), "no allocation in reacting_stripped");
}

TEST(crashes_in_one_place_are_one_finding)
{
    const json_t *result = swept("--faults io -- reacting segv");
    ck_assert_int_eq(json_array_size(at(result, "findings")), 1);
    ck_assert_int_ge(json_integer_value(at(result, "findings.0.similar")), 4);
}

static const struct {
    const char *reaction, *note;
} harmless[] = {
    {"report", NULL},
    {"abort", "aborts on purpose: reacting: cannot save"},
    {"abort-with-odd-name", "aborts on purpose"},
    {"sigpipe", NULL},
    {"ends-workers", NULL},
    {"probes", NULL},
    {"retry", "retries a persistent fault"},
    {"retry-slowly", "retries a persistent fault"},
    {"no-leak", NULL},
    {"daemon", NULL},
    {"child-ends-soon", NULL},
};

LOOP_TEST(right_reaction_is_at_most_a_note, COUNT_OF(harmless))
{
    const json_t *result = swept(ONE_WRITE "-- reacting %s", harmless[_i].reaction);
    swept_expect(result, "");
    swept_expect_note(result, harmless[_i].note);
}

TEST(writer_killed_by_sigpipe_in_a_pipeline_is_no_crash)
{
    swept_expect(swept(ONE_WRITE "-- sh -c 'seq 100000 | cat >out'"), "");
}

TEST(deadlock_shows_every_thread)
{
    const json_t *result = swept(ONE_WRITE "-- reacting deadlock");
    swept_expect(result, "hang");
    ck_assert_contains(string_at(result, "findings.0.summary"), "deadlocks");
    ck_assert_int_eq(json_array_size(at(result, "findings.0.threads")), 2);
    ck_assert(has_frame(at(result, "findings.0.threads.0.stack"), "planted_hangs"));
    ck_assert(has_frame(at(result, "findings.0.threads.1.stack"), "take_lock"));
}

LOOP_TEST(endless_loop_is_a_hang, 2)
{
    const json_t *result = swept(ONE_WRITE "--timeout 200ms -- reacting %s", _i ? "spin" : "poll");
    swept_expect(result, "hang");
    ck_assert(has_frame(at(result, "findings.0.stack"), "planted_hangs"));
}

TEST(run_that_outlasts_the_timeout_while_making_progress_is_no_hang)
{
    swept_expect(swept(ONE_WRITE "--timeout 200ms -- reacting slow"), "");
}

TEST(pause_that_the_longer_second_run_outlasts_is_no_hang)
{
    swept_expect(swept(ONE_WRITE "--timeout 500ms -- sh -c 'reacting report || ! sleep 0.7'"), "");
}

TEST(process_left_only_by_the_fault_is_a_leak)
{
    const json_t *result = swept(ONE_WRITE "-- reacting leak");
    swept_expect(result, "leak");
    ck_assert(has_frame(at(result, "findings.0.threads.0.stack"), "idle"));
}

TEST(bug_in_the_recovery_needs_depth_2)
{
    const char *faults = "--fault write:error=EIO --fault openat:error=EIO";
    swept_expect(swept("%s -- reacting recovery-segv", faults), "");
    swept_expect(swept("%s --depth 2 -- reacting recovery", faults), "");
    const json_t *result = swept("%s --depth 2 -- reacting recovery-segv", faults);
    swept_expect(result, "crash");
    ck_assert_int_eq(json_array_size(at(result, "findings")), 1);
    ck_assert_int_eq(json_array_size(at(result, "findings.0.faults")), 2);
    ck_assert_str_eq(string_at(result, "findings.0.faults.1.path"), "log");
    ck_assert_lacks(string_at(result, "findings.0.faults.1.spec"), "persist");
    ck_assert_status(sh("mishap replay mishap-out/*.case.json"), 1);
}
