/* `mishap attach`: its faults, and how it leaves the process. */
#include "inject/base/memory.h"
#include "inject/process/procfs.h"
#include "tests/support/attached.h"
#include "tests/support/test.h"

#include <signal.h>
#include <sys/wait.h>

/* ---- Faults ---- */

TEST(a_fault_is_shown_as_it_fires_and_ctrl_c_ends_it_with_a_summary)
{
    struct background *target = attachee_start("attachee obey");
    struct background *command = attach_to(target->pid, FULL_DISK " --fault fsync:error=EIO");
    ck_assert_str_eq(attachee_order(target, "w"), "ENOSPC");
    background_await(command, "write on log");
    background_await(command, "attachee.c:");
    ck_assert_contains(command->line, "append_record");

    const json_t *report = attach_interrupt(command);
    ck_assert_contains(command->printed.bytes, "real effects");
    ck_assert_contains(command->printed.bytes, "1 fault fired");
    ck_assert_contains(command->printed.bytes, "fsync:error=EIO never fired");
    ck_assert_str_eq(string_at(report, "ended_by"), "interrupt");
    ck_assert_str_eq(string_at(report, "firings.0.stack.1.function"), "append_record");
    ck_assert_str_eq(string_at(report, "faults.0.path"), "log");
    assert_works_as_before(target);
}

TEST(new_threads_children_and_programs_are_followed_and_counted_together)
{
    struct background *target = attachee_start("attachee obey");
    struct background *command = attach_to(target->pid, FULL_DISK ":when=2..4");
    static const char *const steps[][2] = {{"w", "4"},     {"t", "ENOSPC"}, {"f", "ENOSPC"},
                                           {"e", "ready"}, {"w", "ENOSPC"}, {"w", "4"}};
    for (size_t i = 0; i < COUNT_OF(steps); i++)
        ck_assert_str_eq(attachee_order(target, steps[i][0]), steps[i][1]);
    background_send(target, "x");
    ck_assert_int_eq(background_finish(command), 0);
    ck_assert_int_eq(background_finish(target), 3 << 8);
    ck_assert_int_eq(json_integer_value(at(attach_result(), "status")), 3);
    ck_assert_uint_eq(json_array_size(at(attach_result(), "firings")), 3);
}

static const char *const faults_of_both_paths[] = {
    "write:error=EIO:when=2+3",       "write:retval=2:when=6",
    "write:short=1:in=write_header",  "write:error=ENOSPC:when=2:persist:path=*",
    "fsync:delay_exit=1ms:error=EIO", "fsync:signal=SIGTERM",
};

LOOP_TEST(a_fault_does_what_it_does_behind_a_filter, COUNT_OF(faults_of_both_paths))
{
    AUTO(free) char *option = xformat("--fault '%s:program=runnee'", faults_of_both_paths[_i]);
    const struct ran filtered = sh("mishap run %s -- runnee writes | cat", option);
    struct background *target = attachee_start("sh -c 'echo ready; read go; exec runnee writes'");
    struct background *command = attach_to(target->pid, option);
    ck_assert_str_eq(attachee_order(target, "\n"), filtered.out);
    ck_assert_int_eq(background_finish(command), 0);
    ck_assert_uint_gt(json_array_size(at(attach_result(), "firings")), 0);
}

TEST(without_a_fault_nothing_fails_and_a_listed_site_can_be_pasted)
{
    struct background *target = attachee_start("attachee obey");
    struct background *command = attach_to(target->pid, "");
    ck_assert_str_eq(attachee_order(target, "w"), "4");
    const json_t *report = attach_interrupt(command);
    ck_assert_str_eq(string_at(report, "site_list.0.path"), "log");
    const char *listed = strstr(command->printed.bytes, "--fault write:error=ENOSPC");
    ck_assert_ptr_nonnull(listed);
    AUTO(free) char *pasted = xstrndup(listed, strcspn(listed, "\n"));

    command = attach_to(target->pid, pasted);
    ck_assert_str_eq(attachee_order(target, "t"), "4");
    ck_assert_str_eq(attachee_order(target, "w"), "ENOSPC");
    attach_interrupt(command);
    assert_works_as_before(target);
}

TEST(a_filter_of_the_programs_own_does_not_see_that_a_call_was_skipped)
{
    struct background *target = attachee_start("attachee obey");
    for (int loaded_before = 0; loaded_before < 2; loaded_before++) {
        struct background *command = attach_to(target->pid, FULL_DISK);
        if (!loaded_before)
            ck_assert_str_eq(attachee_order(target, "s"), "0");
        ck_assert_str_eq(attachee_order(target, "w"), "ENOSPC");
        attach_interrupt(command);
    }
    assert_works_as_before(target);
}

TEST(a_crash_is_a_finding_and_the_process_dies_by_its_own_signal)
{
    struct background *target = attachee_start("attachee obey");
    struct background *command = attach_to(target->pid, FULL_DISK);
    background_send(target, "c");
    ck_assert_int_eq(background_finish(command), 1 << 8);
    ck_assert_int_eq(WTERMSIG(background_finish(target)), SIGSEGV);
    const json_t *finding = at(attach_result(), "findings.0");
    ck_assert_str_eq(string_at(finding, "kind"), "crash");
    ck_assert_str_eq(string_at(finding, "stack.0.function"), "crash_on_failure");
    ck_assert_str_eq(string_at(finding, "faults.0.call"), "write");
}

TEST(a_childs_crash_lists_only_the_faults_that_came_before_it)
{
    struct background *target = attachee_start("attachee obey");
    struct background *command =
        attach_to(target->pid, FULL_DISK ":when=1 --fault write:error=EIO:path=log:when=2");
    ck_assert_str_eq(attachee_order(target, "C"), "11");
    ck_assert_str_eq(attachee_order(target, "w"), "EIO");
    const json_t *report = attach_interrupt(command);
    ck_assert_uint_eq(json_array_size(at(report, "faults")), 2);
    ck_assert_uint_eq(json_array_size(at(report, "findings.0.faults")), 1);
    assert_works_as_before(target);
}

TEST(a_process_in_other_namespaces_is_seen_through_its_own_root)
{
#define UNSHARE "unshare --user --map-root-user --mount --pid --fork --kill-child "
    if (sh(UNSHARE "mount -t tmpfs none /mnt").status != 0)
        test_skip("namespaces are forbidden here");
    struct background *target = attachee_start(
        UNSHARE "sh -c 'mount -t tmpfs none /mnt; cp $(command -v attachee) /mnt/hidden; "
                "/mnt/hidden obey; exit'");
    const pid_t pid = (pid_t)strtol(
        sh("cd /proc; for p in $(cat %1$d/task/%1$d/children); do cat $p/task/$p/children; done",
           target->pid)
            .out,
        NULL, 10);
    struct background *command = attach_to(pid, "");
    ck_assert_str_eq(attachee_order(target, "o"), "0");
    ck_assert_str_eq(attachee_order(target, "o"), "0");
    background_send(target, "a");
    ck_assert_int_eq(background_finish(command), 1 << 8);
    const json_t *report = attach_result();
    ck_assert_contains(string_at(report, "findings.0.summary"), "SIGABRT in obey (attachee.c:");
    /* The second open creates nothing, which makes it another site. */
    ck_assert_str_eq(string_at(report, "site_list.0.path"), "/mnt/inner");
    ck_assert_int_eq(json_integer_value(at(report, "site_list.0.count")), 1);
}

/* ---- Leaving it as it was ---- */

TEST(a_stopped_process_stays_stopped)
{
    struct background *target = attachee_start("attachee obey");
    ck_assert_str_eq(attachee_order(target, "T"), "0");
    kill(target->pid, SIGSTOP);
    ck_assert_int_eq(waitpid(target->pid, NULL, WUNTRACED), target->pid);
    background_send(target, "w");
    const struct ran ran = sh("mishap attach %d --for 30ms --json - " FULL_DISK, target->pid);
    ck_assert_status(ran, 0);
    ck_assert_str_eq(string_at(ran_json(ran), "ended_by"), "time");
    await_state(target->pid, 'T');
    ck_assert_str_eq(sh("cat log").out, "");
    kill(target->pid, SIGCONT);
    ck_assert_str_eq(background_line(target), "4");
    assert_works_as_before(target);
}

TEST(a_process_can_be_continued_and_stopped_while_attached)
{
    struct background *target = attachee_start("attachee obey");
    kill(target->pid, SIGSTOP);
    await_state(target->pid, 'T');
    struct background *command = attach_to(target->pid, FULL_DISK);
    kill(target->pid, SIGCONT);
    ck_assert_str_eq(attachee_order(target, "w"), "ENOSPC");
    kill(target->pid, SIGSTOP);
    attach_interrupt(command);
    await_state(target->pid, 'T');
    kill(target->pid, SIGCONT);
    assert_works_as_before(target);
}

TEST(a_short_read_that_is_waiting_is_undone)
{
    struct background *target = attachee_start("attachee obey");
    struct background *command = attach_to(target->pid, "--fault readv:short=1");
    ck_assert_str_eq(attachee_order(target, "v"), "0");
    background_await(command, "read_vector");
    attach_interrupt(command);
    ck_assert_str_eq(attachee_order(target, "12345678"), "8");
    assert_works_as_before(target);
}

TEST(a_delay_ends_with_the_visit)
{
    struct background *target = attachee_start("attachee obey");
    struct background *command = attach_to(target->pid, "--fault write:delay_enter=50m:path=log");
    background_send(target, "w");
    background_await(command, "append_record");
    attach_interrupt(command);
    ck_assert_str_eq(background_line(target), "4");
    assert_works_as_before(target);
}

LOOP_TEST(a_process_whose_main_thread_has_ended_can_be_visited, 2)
{
    struct background *target = attachee_start("attachee obey");
    struct background *command = _i ? attach_to(target->pid, FULL_DISK) : NULL;
    background_send(target, "l");
    await_state(target->pid, 'Z');
    command = command ?: attach_to(target->pid, FULL_DISK);
    ck_assert_str_eq(attachee_order(target, "w"), "ENOSPC");
    attach_interrupt(command);
    assert_works_as_before(target);
}

TEST(a_reader_that_never_reads_holds_up_neither_the_process_nor_ctrl_c)
{
    struct background *target = attachee_start("attachee obey");
    struct background *command = attach_to(target->pid, FULL_DISK);
    for (int i = 0; i < 2000; i++)
        ck_assert_str_eq(attachee_order(target, "w"), "ENOSPC");
    kill(command->pid, SIGINT);
    await_release(target->pid);
    assert_works_as_before(target);
    ck_assert_int_eq(background_finish(command), SIGINT);
    ck_assert_uint_eq(json_array_size(at(attach_result(), "firings")), 2000);
}

TEST(a_reader_that_goes_away_ends_the_visit)
{
    struct background *target = attachee_start("attachee obey");
    struct background *command = attach_to(target->pid, FULL_DISK);
    fclose(STEAL(command->output));
    ck_assert_str_eq(attachee_order(target, "w"), "ENOSPC");
    ck_assert_int_eq(background_finish(command), SIGPIPE);
    assert_works_as_before(target);
}

LOOP_TEST(a_signal_to_the_tracer_itself_is_reported, 2)
{
    struct background *target = attachee_start("attachee obey");
    struct background *command = attach_to(target->pid, FULL_DISK);
    const pid_t tracer = (pid_t)procfs_status_number(target->pid, "TracerPid");
    ck_assert_int_eq(getsid(tracer), tracer);
    kill(tracer, _i ? SIGKILL : SIGTERM);
    ck_assert_int_eq(background_finish(command), _i ? 2 << 8 : 0);
    ck_assert_contains(command->printed.bytes, _i ? "tracer was killed" : "detached from");
    assert_works_as_before(target);
}

/* ---- Functions ---- */

/* strlen is an IFUNC, so a thread has to run its resolver. */
#define FUNCTIONS "--fault fn/next_number:retval=7 --fault fn/strlen:delay_enter=1us"

LOOP_TEST(a_function_fails_and_its_breakpoint_goes_however_the_command_ends, 2)
{
    struct background *target = attachee_start("attachee obey");
    const uint64_t code = code_of(target->pid);
    struct background *command = attach_to(target->pid, FUNCTIONS);
    ck_assert_str_eq(attachee_order(target, "n"), "7");
    background_await(command, "fn/next_number");
    ck_assert_uint_ne(code_of(target->pid), code);
    kill(command->pid, _i ? SIGKILL : SIGINT);
    await_release(target->pid);
    ck_assert_uint_eq(code_of(target->pid), code);
    assert_works_as_before(target);
}

TEST(a_child_and_a_program_that_was_renamed_lose_their_breakpoints_too)
{
    ck_assert_status(sh("cp $(command -v attachee) old"), 0);
    struct background *target = attachee_start("./old obey");
    const uint64_t code = code_of(target->pid);
    struct background *command = attach_to(target->pid, FUNCTIONS);
    const pid_t child = (pid_t)strtol(attachee_order(target, "F"), NULL, 10);
    ck_assert_uint_ne(code_of(child), code);
    ck_assert_status(sh("mv old new"), 0);
    attach_interrupt(command);
    ck_assert_uint_eq(code_of(child), code);
    ck_assert_uint_eq(code_of(target->pid), code);
    assert_untraced(child);
    assert_works_as_before(target);
}

TEST(breakpoints_can_be_planted_in_a_stopped_process)
{
    struct background *target = attachee_start("attachee obey");
    kill(target->pid, SIGSTOP);
    await_state(target->pid, 'T');
    attach_interrupt(attach_to(target->pid, FUNCTIONS));
    await_state(target->pid, 'T');
    struct background *command = attach_to(target->pid, FUNCTIONS);
    kill(target->pid, SIGCONT);
    ck_assert_str_eq(attachee_order(target, "n"), "7");
    attach_interrupt(command);
    assert_works_as_before(target);
}

/* Each stop is a context switch, and the order makes 1,000 calls. */
LOOP_TEST(with_only_function_faults_no_syscall_stops, 2)
{
    struct background *target = attachee_start("attachee obey");
    attach_to(target->pid, _i ? FULL_DISK : "--fault fn/next_number:retval=7");
    ck_assert_int_eq(strtol(attachee_order(target, "g"), NULL, 10) >= 1000, _i);
}

TEST(an_unknown_function_gets_near_matches_at_once_and_is_an_error_at_the_end)
{
    struct background *target = attachee_start("attachee obey");
    struct background *command = attach_to(target->pid, "--fault fn/next_numbr:retval=7 --for 1ms");
    ck_assert_contains(command->printed.bytes, "next_number");
    ck_assert_int_eq(background_finish(command), 2 << 8);
    assert_works_as_before(target);
}

TEST(a_vfork_child_from_before_the_visit_meets_no_breakpoint)
{
    ck_assert_status(sh("mkfifo go"), 0);
    struct background *target = attachee_start("attachee obey");
    ck_assert_str_eq(attachee_order(target, "V"), "0");
    struct background *command =
        background_start("mishap attach %d --json result.json " FUNCTIONS, target->pid);
    background_await(command, "held up in the kernel");
    ck_assert_status(sh(": >go"), 0);
    ck_assert_str_eq(background_line(target), "3");
    background_await(command, "attached to");
    ck_assert_str_eq(attachee_order(target, "n"), "7");
    attach_interrupt(command);
    assert_works_as_before(target);
}
