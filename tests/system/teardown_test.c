/*
 * However a case or mishap itself ends, the cleanup hook runs and nothing is left.
 * MISHAP_TEST_LONG=1 runs every signal in every phase, more kills, and 10,000 cases.
 */
#include "inject/base/memory.h"
#include "inject/base/random.h"
#include "tests/support/sandboxed.h"
#include "tests/support/test.h"
#include "tests/support/watched.h"

#include <sched.h>
#include <seccomp.h>
#include <signal.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#define SHORT "--verbose --min-steps 4 --steps 4 "
#define PATIENT "--timeout 2m "
#define LIMITS "--max-output 1M --max-disk 1M --max-memory 32M --max-tasks 20 "

static const int interrupts[] = {SIGINT, SIGTERM, SIGHUP};

static bool is_long_run(void)
{
    return strcmp(getenv("MISHAP_TEST_LONG") ?: "", "1") == 0;
}

/* Before the tests are registered, which is when Check reads it. */
__attribute__((constructor(101))) static void allow_time_for_a_long_run(void)
{
    if (is_long_run())
        setenv("CK_TIMEOUT_MULTIPLIER", "10", 0);
}

static void expect_status(struct watched *run, int expected)
{
    const int status = watched_finish(run);
    ck_assert_msg(status == expected, "wait status %#x, not %#x:\n%.3000s", status, expected,
                  run->printed.bytes);
}

static void expect_exit(struct watched *run, int code)
{
    expect_status(run, W_EXITCODE(code, 0));
}

static void expect_every_case_cleaned(const struct watched *run)
{
    ck_assert_int_gt(run->begun, 0);
    ck_assert_int_eq(run->cleaned, run->begun);
    ck_assert_int_eq(run->wrong_states, 0);
    ck_assert_int_eq(run->wrong_refs, 0);
    ck_assert_int_eq(run->unblocked, 0);
}

/* ---- The cleanup hook ---- */

LOOP_TEST(cleanup_gets_real_values_after_a_pass, AT_BOTH_LEVELS)
{
    watched_prepare(_i);
    struct watched *run = watched_start(SHORT "--cases 10");
    expect_exit(run, 0);
    expect_every_case_cleaned(run);
    ck_assert_int_eq(run->cleaned, 10);
    ck_assert_int_eq(run->cleaned_afresh, 0);
}

static const struct {
    const char *options, *summary;
    bool runner_dies;
} failures[] = {
    {"--set result=wrong", "expected 0, got 1", false},
    {"--set status=wrong", "status differs", false},
    {"--set step=fail", "planted", false},
    {"--set step=crash", "SIGSEGV", true},
    {"--set status=crash", "in the status hook", true},
    {"--set step=child-crash", "SIGSEGV", true},
    {"--set step=exit", "exited with status 3", true},
    {"--set step=killed", "killed by SIGKILL", true},
    {"--set step=deadlock " PATIENT, "nothing can wake them", true},
    {"--set step=sleep --timeout 100ms", "no progress", true},
    {"--set step=stopped --timeout 100ms", "no progress", true},
    {"--set step=spin --timeout 100ms", "no progress", true},
};

LOOP_TEST(cleanup_gets_real_values_after_a_failure_and_each_shrink_attempt, COUNT_OF(failures))
{
    watched_prepare(_i);
    struct watched *run = watched_start(SHORT "%s", failures[_i].options);
    expect_exit(run, 1);
    ck_assert_contains(run->printed.bytes, failures[_i].summary);
    ck_assert_lacks(run->printed.bytes, "cleanup hook");
    expect_every_case_cleaned(run);
    ck_assert_int_gt(run->begun, 2);
    ck_assert_int_eq(run->cleaned_afresh > 0, failures[_i].runner_dies);
}

LOOP_TEST(cleanup_runs_when_the_check_cannot_go_on, 4)
{
    static const char *const troubles[] = {"setup=crash", "setup=deadlock", "step=abort",
                                           "step=model-crash"};
    watched_prepare(_i);
    struct watched *run = watched_start(SHORT "--set %s", troubles[_i]);
    expect_exit(run, 2);
    expect_every_case_cleaned(run);
}

TEST(cleanup_hears_of_what_a_step_created_before_it_crashed)
{
    watched_prepare(0);
    struct watched *run = watched_start(SHORT "--set make=crash");
    expect_exit(run, 1);
    ck_assert_int_gt(run->cleaned_afresh, 0);
    ck_assert_int_eq(run->wrong_refs, 0);
}

TEST(cleanup_runs_when_the_budget_ends_in_mid_step)
{
    watched_prepare(0);
    struct watched *run = NULL;
    /* On a busy machine, a budget may end before the first case begins. */
    for (int budget = 300; budget < 30000 && (!run || run->made == 0); budget *= 3) {
        run = watched_start(SHORT PATIENT "--set step=sleep --budget %dms", budget);
        expect_exit(run, 2);
        ck_assert_contains(run->printed.bytes, "--budget ran out");
    }
    expect_every_case_cleaned(run);
}

TEST(slow_setup_and_cleanup_keep_their_time_while_a_hang_is_shrunk)
{
    watched_prepare(0);
    struct watched *run = watched_start("--verbose --steps 1 --timeout 500ms "
                                        "--set step=sleep --set setup=slow --set cleanup=slow");
    expect_exit(run, 1);
    ck_assert_lacks(run->printed.bytes, "stopped early");
    expect_every_case_cleaned(run);
}

TEST(crash_of_another_process_does_not_cost_the_cleanup)
{
    watched_prepare(0);
    struct watched *run = watched_start(SHORT "--set cleanup=child-crash-once");
    expect_exit(run, 1);
    ck_assert_contains(run->printed.bytes, "in cleanup");
    expect_every_case_cleaned(run);
}

TEST(signal_in_cleanup_does_not_get_in_through_another_thread)
{
    watched_prepare(0);
    struct watched *run =
        watched_start(SHORT "--cases 2 --set setup=thread --set cleanup=terminate-self");
    expect_exit(run, 0);
    expect_every_case_cleaned(run);
}

static const struct {
    const char *options, *verdict, *note;
} bad_cleanups[] = {
    {"--set cleanup=crash", "SIGSEGV", "in cleanup"},
    {"--set cleanup=sleep --timeout 100ms", "hung in cleanup", "no progress"},
    {"--set cleanup=crash --set result=wrong", "expected 0", "the cleanup hook crashed"},
    {"--set cleanup=crash --set step=exit", "status 3", "the cleanup hook crashed"},
    {"--set cleanup=exit --set step=crash", "SIGSEGV", "the cleanup hook ended its process"},
    {"--set cleanup=deadlock --set result=wrong", "expected 0", "hook hung, and was cut off"},
    {"--set cleanup=spin --set step=crash --timeout 100ms --shrink-time 1ms", "SIGSEGV",
     "hook hung, and was cut off"},
};

LOOP_TEST(cleanup_that_crashes_or_hangs_is_reported_and_cut_off, COUNT_OF(bad_cleanups))
{
    watched_prepare(_i);
    struct watched *run = watched_start("--steps 1 %s", bad_cleanups[_i].options);
    expect_exit(run, 1);
    ck_assert_contains(run->printed.bytes, bad_cleanups[_i].verdict);
    ck_assert_contains(run->printed.bytes, bad_cleanups[_i].note);
}

/* ---- Hangs and limits ---- */

TEST(case_longer_than_the_timeout_passes_while_it_makes_progress)
{
    watched_prepare(0);
    expect_exit(watched_start("--cases 1 --min-steps 12 --steps 12 --timeout 300ms "
                              "--set status=brief"),
                0);
}

TEST(threads_that_spin_and_starve_each_other_are_a_hang)
{
    watched_prepare(0);
    cpu_set_t one = {0};
    CPU_SET((size_t)sched_getcpu(), &one);
    ck_assert_int_eq(sched_setaffinity(0, sizeof one, &one), 0);
    struct watched *run =
        watched_start("--steps 2 --timeout 100ms --shrink-time 1ms --set step=spin-in-threads");
    expect_exit(run, 1);
    ck_assert_contains(run->printed.bytes, "no progress");
}

static const struct {
    const char *what, *option;
} floods[] = {
    {"output", "--max-output"}, {"memory", "--max-memory"}, {"disk", "--max-disk"},
    {"forks", "--max-tasks"},   {"threads", "--max-tasks"}, {"zombies", "--max-tasks"},
};

LOOP_TEST(step_past_a_limit_is_a_finding_and_cleanup_still_runs, COUNT_OF(floods))
{
    watched_prepare(_i);
    struct watched *run = watched_start(LIMITS "--steps 2 --shrink-time 1ms --set cleanup=brief "
                                               "--set step=endless-%s",
                                        floods[_i].what);
    expect_exit(run, 1);
    ck_assert_contains(run->printed.bytes, floods[_i].option);
    ck_assert_contains(run->printed.bytes, "@cleaned");
    ck_assert_lacks(run->printed.bytes, "cleanup hook");
}

TEST(memory_that_forks_share_counts_once)
{
    watched_prepare(0);
    expect_exit(watched_start("--max-memory 64M --cases 1 --steps 2 --set step=shared-memory"), 0);
}

/* ---- Interrupts ---- */

static void expect_quiet_death(struct watched *run, int signal)
{
    expect_status(run, signal);
    expect_every_case_cleaned(run);
    ck_assert_lacks(run->printed.bytes, "FAIL");
    ck_assert_lacks(run->printed.bytes, "shrinking");
    ck_assert_int_ne(access("out", F_OK), 0);
}

/* The whole group gets it, as from a terminal. */
LOOP_TEST(interrupt_in_any_phase_cleans_up_and_is_no_failure, 4 * AT_BOTH_LEVELS)
{
    static const char *const phases[] = {"setup", "step", "status", "cleanup"};
    const char *phase = phases[_i / AT_BOTH_LEVELS];
    const bool in_cleanup = strcmp(phase, "cleanup") == 0;
    watched_prepare(_i);
    for (size_t i = 0; i < COUNT_OF(interrupts); i++) {
        if (!is_long_run() && i != (size_t)_i % COUNT_OF(interrupts))
            continue;
        struct watched *run = watched_start(SHORT PATIENT "--set %s=pause", phase);
        watched_await(run, "@paused");
        ck_assert_int_eq(kill(-run->supervisor, interrupts[i]), 0);
        watched_answer(run, in_cleanup ? 's' : 'h');
        /* A supervisor that is slow to get a processor lets another case begin. */
        while (watched_next_line(run))
            if (starts_with(run->line, "@paused"))
                watched_answer(run, 's');
        expect_quiet_death(run, interrupts[i]);
        ck_assert(in_cleanup || run->cleaned_afresh == 1);
    }
}

LOOP_TEST(interrupt_while_shrinking_cleans_up_and_keeps_the_case, AT_BOTH_LEVELS)
{
    const int signal = interrupts[(size_t)_i % COUNT_OF(interrupts)];
    watched_prepare(_i);
    struct watched *run = watched_start(SHORT PATIENT "--set step=pause --set result=wrong");
    watched_await(run, "@paused");
    watched_answer(run, 'g');
    watched_await(run, "shrinking it");
    watched_await(run, "@paused");
    ck_assert_int_eq(kill(run->supervisor, signal), 0);
    expect_status(run, signal);
    expect_every_case_cleaned(run);
    ck_assert_int_eq(run->begun, 2);
    ck_assert_contains(run->printed.bytes, "not fully shrunk");
    ck_assert_contains(run->printed.bytes, ".case.json");
}

TEST(further_interrupts_do_not_cut_the_cleanup_short)
{
    watched_prepare(0);
    struct watched *run = watched_start(SHORT PATIENT "--set step=pause --set cleanup=pause");
    watched_await(run, "@paused");
    ck_assert_int_eq(kill(run->supervisor, SIGTERM), 0);
    watched_await(run, "@paused");
    for (size_t i = 0; i < COUNT_OF(interrupts); i++)
        ck_assert_int_eq(kill(run->supervisor, interrupts[i]), 0);
    watched_answer(run, 's');
    expect_quiet_death(run, SIGTERM);
}

LOOP_TEST(bad_cleanup_after_an_interrupt_is_reported, 2)
{
    watched_prepare(0);
    struct watched *run =
        watched_start(SHORT PATIENT "--set step=pause --set cleanup=%s", _i ? "crash" : "deadlock");
    watched_await(run, "@paused");
    ck_assert_int_eq(kill(run->supervisor, SIGINT), 0);
    expect_status(run, SIGINT);
    ck_assert_contains(run->printed.bytes, _i ? "cleanup hook crashed" : "cleanup hook hung");
    ck_assert_lacks(run->printed.bytes, "FAIL");
}

TEST(interrupt_reaches_the_cleanup_in_every_worker)
{
    watched_prepare(0);
    struct watched *run = watched_start(SHORT PATIENT "--jobs 3 --set step=pause");
    for (int i = 0; i < 3; i++)
        watched_await(run, "@paused");
    ck_assert_int_eq(kill(run->supervisor, SIGINT), 0);
    expect_status(run, SIGINT);
    ck_assert_int_eq(run->cleaned, 3);
}

LOOP_TEST(orphan_that_signals_its_new_parent_interrupts_nothing, AT_BOTH_LEVELS)
{
    watched_prepare(_i);
    struct watched *run = watched_start(SHORT "--cases 3 --set step=terminate-adopter");
    expect_exit(run, 0);
    ck_assert_contains(run->printed.bytes, "3 cases");
}

TEST(worker_that_alone_is_terminated_gives_no_pass)
{
    watched_prepare(0);
    struct watched *run = watched_start(SHORT PATIENT "--cases 20 --set step=pause");
    watched_await(run, "@paused");
    watched_answer(run, 'g');
    watched_await(run, "@paused");
    ck_assert_int_eq(kill(watched_child_of(watched_child_of(run->supervisor)), SIGTERM), 0);
    expect_exit(run, 2);
    expect_every_case_cleaned(run);
}

/* ---- What the sandbox removes ---- */

LOOP_TEST(daemon_in_a_new_session_dies_with_its_case, AT_BOTH_LEVELS)
{
    watched_prepare(_i);
    struct watched *run =
        watched_start(SHORT PATIENT "--cases 8 --set setup=daemon --set step=pause");
    for (int i = 0; i < 8; i++) {
        watched_await(run, "@paused");
        /* Supervisor, keeper, worker, spawner, two runners, the daemon and its dead parent. */
        ck_assert_int_le(watched_holdings(run).processes, 8);
        watched_answer(run, 'g');
    }
    expect_exit(run, 0);
    ck_assert_int_eq(run->daemons, 8);
}

LOOP_TEST(killed_supervisor_leaves_nothing_at_any_moment, AT_BOTH_LEVELS)
{
    watched_prepare(_i);
    struct random random = random_stream(2, (uint64_t)_i);
    for (int round = 0; round < (is_long_run() ? 200 : 12); round++) {
        struct watched *run = watched_start(SHORT "--jobs 2 --cases 1000000 --set setup=litter "
                                                  "--set cleanup=%s",
                                            round % 4 == 3 ? "sleep" : "none");
        /* The even rounds land in the start-up. The sleep picks the moment, and awaits nothing. */
        watched_await(run, round % 2 ? "@daemon" : "seed 1");
        usleep((useconds_t)random_below(&random, 10000));
        ck_assert_int_eq(kill(run->supervisor, SIGKILL), 0);
        expect_status(run, SIGKILL);
    }
}

TEST(supervisor_killed_just_before_its_keeper_starts_leaves_no_folder)
{
    watched_prepare(WITH_NAMESPACES);
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    ck_assert_int_eq(seccomp_rule_add(filter, SCMP_ACT_KILL_PROCESS, SYS_pidfd_open, 0), 0);
    ck_assert_int_eq(seccomp_load(filter), 0);
    seccomp_release(filter);
    ck_assert_int_eq(setrlimit(RLIMIT_CORE, &(const struct rlimit){0, 0}), 0);
    ck_assert_int_eq(WTERMSIG(watched_finish(watched_start(SHORT))), SIGSYS);
}

LOOP_TEST(killed_keeper_or_worker_leaves_nothing, 2 * AT_BOTH_LEVELS)
{
    watched_prepare(_i);
    struct watched *run = watched_start(SHORT PATIENT "--set setup=litter --set step=pause");
    watched_await(run, "@paused");
    const pid_t keeper = watched_child_of(run->supervisor);
    ck_assert_int_eq(kill(_i < AT_BOTH_LEVELS ? keeper : watched_child_of(keeper), SIGKILL), 0);
    run->has_orphans = _i < AT_BOTH_LEVELS;
    expect_exit(run, 2);
    ck_assert_contains(run->printed.bytes, "killed by SIGKILL");
}

static void keep_most(struct holdings *most, struct holdings now)
{
    most->processes = MAX(most->processes, now.processes);
    most->descriptors = MAX(most->descriptors, now.descriptors);
    most->mounts = MAX(most->mounts, now.mounts);
}

static void keep_least(struct holdings *least, struct holdings now)
{
    least->processes = MIN(least->processes, now.processes);
    least->descriptors = MIN(least->descriptors, now.descriptors);
    least->mounts = MIN(least->mounts, now.mounts);
}

LOOP_TEST(many_cases_leave_no_zombie_descriptor_mount_or_file, AT_BOTH_LEVELS)
{
    const int cases = is_long_run() ? 10000 : 50;
    watched_prepare(_i);
    struct watched *run = watched_start(
        "--verbose --steps 2 " PATIENT "--cases %d --set setup=litter --set step=pause", cases);
    /* The next runner and files in /proc come and go: compare the most with the least. */
    struct holdings early = {0};
    struct holdings late = {INT_MAX, INT_MAX, INT_MAX};
    for (int i = 1; i <= cases; i++) {
        watched_await(run, "@paused");
        if (i <= 10)
            keep_most(&early, watched_holdings(run));
        else if (i > cases - 10)
            keep_least(&late, watched_holdings(run));
        watched_answer(run, 'g');
    }
    expect_exit(run, 0);
    expect_every_case_cleaned(run);
    ck_assert_int_eq(run->daemons, cases);
    ck_assert_int_gt(early.descriptors, 0);
    ck_assert_int_gt(early.mounts, 0);
    ck_assert_int_le(late.processes, early.processes + 1);
    ck_assert_int_le(late.descriptors, early.descriptors + 8);
    ck_assert_int_eq(late.mounts, early.mounts);
}
