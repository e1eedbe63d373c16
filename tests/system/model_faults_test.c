/* Faults within steps, aimed by hand-written cases at the scenes of fixtures/models/faults.c. */
#include "inject/base/memory.h"
#include "inject/base/text.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#define STEP(command, faults) "{\"command\": \"" command "\", \"faults\": [" faults "]}"
#define FAULT(spec) "\"" spec "\""

static struct ran replay_case(const char *scene, const char *steps, const char *whole_run_faults,
                              const char *options)
{
    AUTO(free)
    char *text = xformat("{\"format\": 1, \"model\": {\"name\": \"faults\"}, "
                         "\"set\": {\"scene\": \"%s\"}, \"steps\": [%s], \"faults\": [%s]}",
                         scene, steps, whole_run_faults);
    write_file("aimed.json", text);
    return sh("faults replay aimed.json --timeout 20s %s", options);
}

/* One step, with the faults that spaces separate. */
static struct ran play(const char *scene, const char *faults, const char *options)
{
    AUTO(text) struct text step = {0};
    text_add(&step, "{\"command\": \"play\", \"faults\": [");
    for (const char *fault = faults; *fault;) {
        const int length = (int)strcspn(fault, " ");
        text_format(&step, "%s\"%.*s\"", fault == faults ? "" : ",", length, fault);
        fault += length + (fault[length] == ' ');
    }
    text_add(&step, "]}");
    return replay_case(scene, step.bytes, "", options);
}

static void assert_notes(struct ran ran, const char *notes)
{
    AUTO(free) char *line = xformat("notes: %s\n", notes);
    ck_assert_status(ran, 0);
    ck_assert_contains(ran.err, line);
}

static void expect(const char *scene, const char *faults, const char *notes)
{
    assert_notes(play(scene, faults, "--verbose"), notes);
}

static struct ran search(const char *scene, const char *options)
{
    return sh("faults --set scene=%s --seed 1 --jobs 1 --timeout 20s --json - %s", scene, options);
}

/* The faults that a search would try in a scene, by label. */
static json_t *faults_offered(const char *scene, const char *classes)
{
    AUTO(free) char *options = xformat("--faults %s --cases 12 --steps 4", classes);
    const struct ran ran = search(scene, options);
    ck_assert_status(ran, 0);
    json_t *faults = at(ran_json(ran), "counts.faults");
    ck_assert_msg(json_is_object(faults), "no faults in:\n%.3000s", ran.out);
    return faults;
}

static json_t *finding_of(struct ran ran, const char *kind)
{
    ck_assert_status(ran, 1);
    json_t *finding = at(ran_json(ran), "findings.0");
    ck_assert_str_eq(string_at(finding, "kind"), kind);
    return finding;
}

static bool has_frame(const json_t *stack, const char *function)
{
    for (size_t i = 0; i < json_array_size(stack); i++)
        if (strcmp(string_at(json_array_get(stack, i), "function"), function) == 0)
            return true;
    return false;
}

/* ---- Errors and selectors ---- */

TEST(failed_call_does_not_run)
{
    expect("writes", "", "4 4 4 4 'abcdabcdabcdabcd'");
    expect("writes", "write:error=ENOSPC:when=2", "4 ENOSPC 4 4 'abcdabcdabcd'");
    expect("writes", "write:retval=3:when=2+", "4 3 3 3 'abcd'");
}

TEST(one_call_can_have_several_faults)
{
    expect("writes", "write:error=EIO:when=1+2 write:error=EDQUOT:when=3..4",
           "EIO 4 EIO EDQUOT 'abcd'");
}

TEST(selectors_choose_by_path_function_and_module)
{
    expect("selectors", "write:error=EIO:path=*.wal", "4 EIO 4");
    expect("selectors", "write:error=EIO:in=save_header", "4 2 EIO");
    expect("selectors", "write:error=EIO:path=data:when=2", "4 2 EIO");
    expect("selectors", "write:error=EIO:module=libnone* write:error=EPERM:module=faults:when=2",
           "4 EPERM 4");
}

TEST(chance_is_decided_by_the_seed)
{
    const struct ran first = play("writes", "write:error=EIO:chance=0.5", "--verbose --seed 3");
    ck_assert_contains(first.err, "EIO");
    ck_assert_contains(first.err, "abcd");
    ck_assert_str_eq(play("writes", "write:error=EIO:chance=0.5", "--verbose --seed 3").err,
                     first.err);
}

TEST(fault_stays_in_its_step)
{
    assert_notes(replay_case("put",
                             STEP("play", "") "," STEP(
                                 "play", FAULT("write:error=ENOSPC:persist")) "," STEP("play", ""),
                             "", "--verbose"),
                 "4 ENOSPC 4");
}

TEST(case_whose_fault_never_fires_does_not_pass)
{
    const struct ran ran = play("put", "write:short=4", "");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "never fired");
}

/* ---- Faithful faults ---- */

TEST(failed_close_frees_the_descriptor)
{
    expect("closes", "close:error=EIO", "EIO EBADF");
}

TEST(short_write_really_writes)
{
    expect("writes", "write:short=1:when=2..3", "4 1 1 4 'abcdaaabcd'");
}

TEST(short_write_leaves_the_registers_as_they_were)
{
    expect("registers", "write:short=1", "1 count=4");
}

TEST(short_vector_is_cut_anywhere_and_restored)
{
    expect("vectors", "writev:short=5 pwritev2:short=3", "5 3 lengths=3042 'abcdeabc'");
    expect("vectors", "writev:short=1 pwritev2:short=8", "1 8 lengths=3042 'aabcdefgh'");
}

TEST(short_message_is_cut_and_restored)
{
    expect("messages", "sendmsg:short=5", "5 5 'abcde' parts=3,2 lengths=4,2");
    expect("messages", "recvmsg:short=1", "9 1 'a' parts=3,2 lengths=4,2");
}

TEST(copies_within_the_kernel_can_be_short_or_fail)
{
    expect("copies", "copy_file_range,sendfile,splice:short=2", "2 2 2 'abcdWX'");
    expect("copies", "copy_file_range:error=ENOSPC:persist", "ENOSPC ENOSPC ENOSPC ''");
}

TEST(full_disk_passes_or_persists_on_all_files_and_no_pipe)
{
    expect("disk", "write:error=ENOSPC:when=2", "4 ENOSPC 2 0 0 2 1 0");
    expect("disk", "write:error=ENOSPC:when=2:persist", "4 ENOSPC ENOSPC ENOSPC ENOSPC 2 1 0");
}

TEST(bad_file_stays_bad_and_spares_the_others)
{
    expect("disk", "write:error=EIO:when=2:persist", "4 EIO 2 0 0 2 EIO EIO");
}

TEST(fault_persists_where_it_struck_even_outside_the_programs_data)
{
    assert_notes(play("output", "write:error=ENOSPC:persist", "--verbose"), "ENOSPC ENOSPC");
}

TEST(reset_connection_ends_for_the_peer_too)
{
    expect("reset", "sendto:error=ECONNRESET", "ECONNRESET 0");
}

TEST(io_uring_is_refused_with_a_note)
{
    expect("uring", "", "ENOSYS");
    const struct ran ran = search("uring", "--cases 10");
    ck_assert_status(ran, 0);
    AUTO(free) char *notes = json_dumps(at(ran_json(ran), "notes"), 0);
    ck_assert_contains(notes, "io_uring");
}

TEST(eintr_is_tried_only_on_a_slow_call_with_a_handler_that_interrupts)
{
    const json_t *faults = faults_offered("with_handler", "io");
    ck_assert_int_gt(json_integer_value(json_object_get(faults, "read error=EINTR")), 0);
    ck_assert_ptr_nonnull(json_object_get(faults, "pread64 error=EIO"));
    ck_assert_ptr_null(json_object_get(faults, "pread64 error=EINTR"));
    ck_assert_ptr_null(json_object_get(faults, "write error=ENOSPC"));
    ck_assert_ptr_null(json_object_get(faults, "write error=EINTR"));

    static const char *const immune[] = {"read_pipe_and_file", "with_restarting_handler",
                                         "with_blocked_handler"};
    for (size_t i = 0; i < COUNT_OF(immune); i++)
        ck_assert_msg(!json_object_get(faults_offered(immune[i], "io"), "read error=EINTR"),
                      "EINTR in %s", immune[i]);
}

TEST(shrinking_and_replay_keep_eintr_possible)
{
    const json_t *finding = finding_of(search("forgets_eintr", "--faults io"), "crash");
    ck_assert_uint_eq(json_array_size(at(finding, "steps")), 2);
    ck_assert_str_eq(string_at(finding, "steps.0.command"), "prepare");
    ck_assert_status(sh("faults replay %s", string_at(finding, "case")), 1);
    const struct ran fixed = sh("faults replay %s --set restart=yes", string_at(finding, "case"));
    ck_assert_contains(fixed.err, "never fired");
}

TEST(direct_write_is_never_cut_to_an_unaligned_length)
{
    if (strstr(play("direct", "", "--verbose").err, "no O_DIRECT"))
        test_skip("the sandbox's file system lacks O_DIRECT");
    const json_t *faults = faults_offered("direct", "io");
    ck_assert_ptr_nonnull(json_object_get(faults, "pwrite64 error=ENOSPC"));
    ck_assert_ptr_null(json_object_get(faults, "pwrite64 short"));
    ck_assert_ptr_nonnull(json_object_get(faults_offered("put", "io"), "write short"));
}

TEST(datagram_socket_is_never_refused_reset_or_cut)
{
    const json_t *faults = faults_offered("datagrams", "net");
    ck_assert_ptr_nonnull(json_object_get(faults, "socket error=EMFILE"));
    ck_assert_ptr_null(json_object_get(faults, "connect error=ECONNREFUSED"));
    ck_assert_ptr_null(json_object_get(faults, "sendto error=ECONNRESET"));
    ck_assert_ptr_null(json_object_get(faults, "sendto short"));
}

/* ---- Threads and processes ---- */

LOOP_TEST(occurrences_count_over_threads_and_descendants, 2)
{
    const char *options = _i ? "--verbose --sandbox basic" : "--verbose";
    assert_notes(play("tree",
                      "write:error=EIO:when=2 write:short=1:when=3 write:error=EPERM:when=4",
                      options),
                 "4 EIO 1 EPERM 4");
}

TEST(exec_from_a_thread_stays_traced)
{
    expect("thread_execs", "write:error=EIO:program=*sh", "exit=7 4");
    expect("thread_execs", "write:error=EIO:when=2", "exit=0 EIO");
}

TEST(delayed_leader_that_an_exec_replaces_hides_no_hang)
{
    finding_of(play("hangs_after_exec", "fsync:delay_enter=1h", "--json -"), "hang");
}

TEST(vfork_child_gets_faults_before_and_after_exec)
{
    expect("vforks", "write:error=EIO:when=1", "exit=9 4");
    expect("vforks", "write:error=EIO:when=2", "exit=7 4");
}

TEST(stopped_child_stays_stopped_until_continued)
{
    expect("group_stop", "write:error=EIO", "stopped=1 EIO exit=0");
}

TEST(child_that_was_stopped_as_its_runner_was_killed_runs_on_for_cleanup)
{
    const struct ran ran = play("hangs_beside_child", "", "--verbose --timeout 100ms");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.err, "notes: afresh=2\n");
}

TEST(call_of_another_architecture_is_refused)
{
    const struct ran ran = play("call_as_32_bit", "", "");
    if (strstr(ran.out, "SIGSEGV"))
        test_skip("this kernel runs no 32-bit calls");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "32-bit");
}

/* ---- Delays and signals ---- */

TEST(delay_lasts_at_least_its_time)
{
    expect("delays", "write:delay_enter=50ms", "4 late 4 late");
    expect("delays", "write:delay_exit=50ms:error=EIO", "EIO late EIO late");
}

TEST(delay_holds_one_thread_before_or_after_its_call)
{
    expect("held_before", "write:delay_enter=1h", "SIGKILL ''");
    expect("held_after", "write:delay_exit=1h", "SIGKILL 'abcd'");
}

TEST(delay_is_no_hang)
{
    assert_notes(play("put", "write:delay_enter=700ms", "--verbose --timeout 500ms"), "4");
}

TEST(signal_reaches_the_thread_or_child_that_calls)
{
    expect("signals", "write:signal=SIGUSR1", "caught-USR1 4 caught-USR1 4 exit=0");
    expect("signals", "write:signal=TERM:when=2", "4 SIGTERM");
    expect("signals", "write:signal=USR1:error=EIO:when=1", "caught-USR1 EIO 4 exit=0");
}

TEST(restarted_call_is_no_new_occurrence_and_keeps_its_fault)
{
    expect("restarted", "read:signal=USR1:short=1:when=1 read:error=EIO:when=2",
           "caught-USR1 1 EIO 2");
}

TEST(call_after_a_real_eintr_is_a_new_occurrence)
{
    expect("interrupted", "read:signal=USR1:short=1:when=1 read:error=EIO:when=3",
           "caught-USR1 EINTR 2 EIO");
}

TEST(call_after_a_resumed_poll_is_a_new_occurrence)
{
    expect("polls", "poll:signal=WINCH:when=1 poll:error=ENOMEM:when=2", "0 ENOMEM 0");
}

TEST(ignored_signal_does_not_interrupt_epoll)
{
    expect("epolls", "epoll_wait,epoll_pwait:signal=WINCH", "0");
}

/* ---- The model and the report ---- */

TEST(faults_never_fire_in_setup_status_or_cleanup)
{
    assert_notes(replay_case("put", STEP("play", "") "," STEP("play", ""), FAULT("write:error=EIO"),
                             "--verbose --set hooks=write"),
                 "setup=2 status=2 EIO status=2 EIO status=2 cleanup=2");
}

TEST(faults_never_fire_in_the_cleanup_after_a_crash)
{
    const struct ran ran =
        replay_case("crashes", STEP("play", ""), FAULT("fsync,write:error=EIO"), "--verbose");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.err, "notes: afresh=2\n");
}

static const char appends[] = STEP("append", "") "," STEP("append", FAULT("write:error=EIO")) "," //
    STEP("append", FAULT("fsync:error=EIO")) "," STEP("append", "");

TEST(model_learns_of_a_fault_and_may_call_the_outcome_unknown)
{
    assert_notes(replay_case("records", appends, "", "--verbose"),
                 "faulted=0,0 faulted=1,1 faulted=1,1 faulted=0,1");
    finding_of(replay_case("records", appends, "", "--set unknown=no --json -"), "postcondition");
}

TEST(unknown_outcome_excuses_nothing_else)
{
    finding_of(replay_case("records", appends, "", "--set bug=truncate --json -"), "status");
}

TEST(report_shows_the_fault_beside_its_step_with_its_stack)
{
    static const char steps[] = STEP("prepare", "") "," STEP("play", FAULT("fsync:error=EIO"));
    const json_t *finding = finding_of(replay_case("crashes", steps, "", "--json -"), "crash");
    ck_assert_str_eq(string_at(finding, "faults.0.call"), "fsync");
    ck_assert_str_eq(string_at(finding, "faults.0.path"), "data");
    ck_assert_int_eq(json_integer_value(at(finding, "faults.0.step")), 2);
    ck_assert(has_frame(at(finding, "faults.0.stack"), "crashes"));

    const char *rest = replay_case("crashes", steps, "", "").out;
    static const char *const in_order[] = {"prepare()", "play()",    "fsync:error=EIO",
                                           "crashes",   "faults.c:", "use_missing_buffer"};
    for (size_t i = 0; i < COUNT_OF(in_order); i++) {
        ck_assert_contains(rest, in_order[i]);
        rest = strstr(rest, in_order[i]);
    }
}

static const struct {
    const char *scene, *kind, *culprit;
} planted[] = {
    {"crashes", "crash", "use_missing_buffer"},
    {"child_crashes", "crash", "use_missing_buffer"},
    {"crashes_through_handler", "crash", "use_missing_buffer"},
    {"hangs", "hang", "lock_again"},
};

LOOP_TEST(crash_or_hang_from_a_fault_shrinks_and_has_a_backtrace, COUNT_OF(planted))
{
    const json_t *finding =
        finding_of(search(planted[_i].scene, "--faults io --min-steps 8"), planted[_i].kind);
    ck_assert_uint_eq(json_array_size(at(finding, "steps")), 1);
    ck_assert_uint_eq(json_array_size(at(finding, "faults")), 1);
    ck_assert_str_eq(string_at(finding, "faults.0.call"), "fsync");
    ck_assert(has_frame(at(finding, "stack"), planted[_i].culprit));
    ck_assert(!has_frame(at(finding, "stack"), "raise_again"));
    ck_assert_status(sh("faults replay %s", string_at(finding, "case")), 1);
}

TEST(pass_in_which_one_of_two_faults_never_fired_names_that_fault)
{
    const struct ran ran = play("writes", "write:error=ENOSPC:when=2 write:error=EIO:when=9", "");
    ck_assert_status(ran, 0);
    ck_assert_contains(ran.out, "the fault write:error=EIO:when=9 never fired");
    ck_assert_lacks(ran.out, "ENOSPC");
    ck_assert_lacks(play("writes", "write:error=ENOSPC:when=2 write:error=EIO:when=3", "").out,
                    "never fired");
    ck_assert_status(play("writes", "write:error=ENOSPC:when=8 write:error=EIO:when=9", ""), 2);
}
