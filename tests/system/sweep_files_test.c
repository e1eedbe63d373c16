/* The verdicts on what a run leaves: false-success, data-loss and check. */
#include "inject/base/memory.h"
#include "tests/support/swept.h"
#include "tests/support/test.h"

#define IO "--faults io "

static const struct {
    const char *command, *kinds, *call, *detail;
} bugs[] = {
    {"print-ignoring-write in", "false-success", "write", "standard output"},
    {"copy-ignoring-read in", "false-success", "read", "in.up is empty"},
    {"copy-ignoring-write in", "false-success", "write", "in.up differs from byte 1"},
    {"copy-ignoring-short-write in", "false-success", "write", "in.up differs from byte 2"},
    {"copy-ignoring-close in", "false-success", "close", "in.up held unsynced data"},
    {"replace-ignoring-close in", "false-success", "close", "in held unsynced data"},
    {"sync-ignoring-failure in", "false-success", "fsync", "in.up held unsynced data"},
    {"map-without-sync in", "false-success", "close", "in.up held unsynced data"},
    {"sync-again in", "false-success", "fsync", "in.up held unsynced data"},
    {"time-ignoring-write in", "false-success", "write", "in.up differs"},
    {"move-ignoring-write in", "data-loss", "write", "in was deleted"},
    {"move-anyway in", "data-loss", "openat", "in was deleted"},
    {"move-removing-first in", "data-loss", "openat", "in.up is missing"},
    {"copy-removing-wrong-file in", "data-loss", "openat", "in was deleted"},
    {"rewrite in", "data-loss", "write", "in was emptied"},
    {"replace-ignoring-write in", "data-loss", "write", "in was replaced"},
    {"replace-removing-first in", "data-loss", "rename", "in was deleted"},
};

LOOP_TEST(planted_bug_gets_its_verdict, COUNT_OF(bugs))
{
    const json_t *result = swept(IO "-- converting %s", bugs[_i].command);
    swept_expect(result, bugs[_i].kinds);
    ck_assert_str_eq(string_at(result, "findings.0.faults.0.call"), bugs[_i].call);
    ck_assert_contains(string_at(result, "findings.0.detail"), bugs[_i].detail);
    ck_assert_ptr_null(at(result, "findings.0.flaky"));
    ck_assert_str_eq(sh("ls; cat b").out, "b\nc\nin\nmishap-out\nthe second file\n");
}

static const struct {
    const char *command, *note;
} twins[] = {
    {"print in", NULL},
    {"copy in", NULL},
    {"copy-or-try-again in", NULL},
    {"sync in", NULL},
    {"map in", NULL},
    {"move in", NULL},
    {"move in b c", NULL},
    {"batch in b c", NULL},
    {"replace in", "leaves a temporary file behind"},
    {"replace-twice in", "leaves a temporary file behind"},
    {"update in", NULL},
    {"rewrite-with-backup in", "leaves a temporary file behind: in.old"},
    {"copy-through-scratch in", "leaves a temporary file behind"},
    {"time in", "runs without faults differ in it: standard output"},
    {"copy-to-random-name in", "files whose names change"},
};

LOOP_TEST(right_twin_is_at_most_a_note, COUNT_OF(twins))
{
    const json_t *result = swept(IO "-- converting %s", twins[_i].command);
    swept_expect(result, "");
    swept_expect_note(result, twins[_i].note);
    ck_assert_int_eq(json_integer_value(at(result, "faults_missed")), 0);
}

LOOP_TEST(output_that_seldom_changes_raises_no_alarm, 3)
{
    static const char *const ways[] = {"second", "pid", "rare-order"};
    swept_expect(swept("--every-call --fault write:short=1 -- converting %s in", ways[_i]), "");
}

TEST(overwriting_an_unread_file_is_a_note_only_if_the_failure_is_reported)
{
    write_file("in.up", "an earlier result\n");
    const json_t *result = swept(IO "-- converting copy in");
    swept_expect(result, "");
    swept_expect_note(result, "overwrites a file that it never read");
    swept_expect(swept(IO "-- converting copy-ignoring-write in"), "data-loss");
    swept_expect(swept("--fault write:error=EIO -- sh -c 'converting copy in; true'"), "");
}

TEST(result_left_by_an_earlier_run_hides_no_bug)
{
    swept_write_inputs();
    ck_assert_status(sh("converting copy in"), 0);
    swept_expect(swept(IO "-- converting move in"), "");
    swept_expect(swept(IO "-- converting copy-ignoring-close in"), "false-success");
    const json_t *result = swept("--fault write:error=EIO -- converting move-anyway in");
    ck_assert_contains(string_at(result, "findings.0.summary"), "in is lost");
}

TEST(forgotten_temporary_file_is_a_note)
{
    swept_expect_note(swept("--fault write:error=ENOSPC -- converting replace in"), NULL);
    const json_t *result =
        swept("--fault write:error=ENOSPC -- converting replace-forgetting-temporary in");
    swept_expect(result, "");
    swept_expect_note(result, "leaves a temporary file behind: draft-");
}

LOOP_TEST(each_of_several_inputs_is_blamed_for_its_own_loss, 2)
{
    const json_t *result = swept("--fault write:error=EIO:path=b.up -- converting %s in b c",
                                 _i ? "batch-anyway" : "move-anyway");
    ck_assert_contains(string_at(result, "findings.0.summary"), "b is lost");
}

LOOP_TEST(status_that_a_shell_drops_is_a_note, 3)
{
    static const char *const scripts[] = {"converting print in | cat", "converting copy in; true",
                                          "echo text >out; true"};
    const json_t *result = swept(IO "-- sh -c '%s'", scripts[_i]);
    swept_expect(result, "");
    swept_expect_note(result, "a shell drops its status");
}

TEST(shell_excuses_neither_a_silent_child_nor_a_loss)
{
    swept_expect(swept(IO "-- sh -c 'converting copy-ignoring-write in; true'"), "false-success");
    swept_expect(swept(IO "--only path=in.up -- sh -c 'converting copy in; rm in'"), "data-loss");
}

LOOP_TEST(status_that_a_shell_passes_on_is_its_callers_to_heed, 2)
{
    const char *fault = _i ? "write:error=EIO:path=in.up" : "openat:error=EIO:path=in.up";
    swept_expect(swept("--fault %s -- converting copy-by-shell in", fault), "");
    swept_expect(swept("--fault %s -- converting copy-by-shell-ignoring-status in", fault),
                 "false-success");
}

TEST(ignored_files_are_not_compared)
{
    swept_expect(swept(IO "--ignore '*.up' -- converting copy-ignoring-write in"), "");
    swept_expect(swept(IO "--ignore '<stdout>' -- converting print-ignoring-write in"), "");
    swept_expect(swept(IO "--ignore other -- converting copy-ignoring-write in"), "false-success");
}

TEST(check_judges_an_update_in_place)
{
    const json_t *result =
        swept(IO "--check 'echo torn; ! grep -q \"[A-Z].*[a-z]\" in' -- converting update in");
    swept_expect(result, "check");
    ck_assert_contains(string_at(result, "findings.0.detail"), "| torn");
    ck_assert_status(sh("mishap replay mishap-out/*.case.json"), 1);
    ck_assert_status(sh("mishap replay --check true mishap-out/*.case.json"), 0);
}

TEST(check_replaces_the_comparisons_but_hides_no_crash)
{
    swept_expect(swept(IO "--check true -- converting move-ignoring-write in"), "");
    swept_expect(swept(IO "--check true -- reacting segv"), "crash");
}

LOOP_TEST(check_sees_the_status_and_the_output, 2)
{
    const char *check = _i ? "grep -q \"^A LINE.* TO COPY\"" : "grep -q COPY \"$MISHAP_STDOUT\"";
    const char *options = IO "--check 'if [ $MISHAP_STATUS = 0 ]; then";
    const char *otherwise = "else grep -q failed \"$MISHAP_STDERR\"; fi' -- converting";
    swept_expect(swept("%s %s; %s print in", options, check, otherwise), "");
    swept_expect(swept("%s %s; %s print-ignoring-write in", options, check, otherwise), "check");
}

TEST(check_sees_only_the_synced_part_after_a_failed_close)
{
    const char *options = IO "--check '[ $MISHAP_STATUS != 0 ] || grep -q COPY in.up'";
    swept_expect(swept("%s -- converting sync in", options), "");
    const json_t *result = swept("%s -- converting copy-ignoring-close in", options);
    swept_expect(result, "check");
    ck_assert_contains(string_at(result, "findings.0.detail"), "cut back");
}

TEST(check_that_fails_without_faults_is_an_error)
{
    const struct ran ran = sh("mishap sweep --check 'echo why; false' -- reacting report");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "--check exited with 1 after a run without faults");
    ck_assert_contains(ran.err, "| why");
}
