/* Kills and power cuts in unmodified programs: real ones, and scripts with planted bugs. */
#include "inject/base/memory.h"
#include "inject/base/text.h"
#include "tests/support/swept.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#define KILL "--faults kill "
#define POWER "--faults power "
#define POSIX "--faults power --disk posix "
#define SAMPLE SOURCE_DIR "/tests/fixtures/formats/format-1-program-cut.case.json"

static json_int_t number_at(const json_t *root, const char *path)
{
    ck_assert_msg(json_is_integer(at(root, path)), "no number at %s", path);
    return json_integer_value(at(root, path));
}

static const struct {
    const char *command;
    const char *kill, *ordered, *posix; /* the kinds of finding */
} verdicts[] = {
    {"gzip big", "", "data-loss", "data-loss"},
    {"xz -0 big", "", "data-loss", "data-loss"},
    {"sed -i s/1/x/ big", "", "", "data-loss"},
    {"gzip --synchronous big", "", "", ""},
    {"mv in b", "", "", ""},
    {"cp in b", "", "", ""},
    {"sort -o big big", "data-loss", "data-loss", "data-loss"},
    {"sh -c 'cat b >>in'", "", "", ""},
    {"sh -c 'tar cf t in b && rm in b'", "", "data-loss", "data-loss"},
    {"sh -c 'tar cf t in b && sync t . && rm in b'", "", "", ""},
    {"sh -c 'gzip <in >z && sync z && rm in'", "", "", "data-loss"},
    {"sh -c '(date +%N; rev in) >$(mktemp -p .) && sync tmp.* . && rm in'", "", "", ""},
    {"sh -c 'ln in x && rm in'", "", "", "data-loss"},
    {"sh -c 'wc -l big >lines; rm big'", "", "", ""},
    {"sh -c 'cat in; echo printed >>job.log; rm in'", "", "", ""},
    {"converting move-removing-first in", "data-loss", "data-loss", "data-loss"},
    {"converting replace-twice in", "", "", "data-loss"},
    {"converting rewrite-with-backup in", "", "data-loss", "data-loss"},
    {"converting batch in b c", "", "data-loss", "data-loss"},
    {"converting copy-through-scratch in", "", "", ""},
    {"converting update in", "", "", ""},
};

LOOP_TEST(each_cut_and_disk_gives_its_verdict, COUNT_OF(verdicts))
{
    ck_assert_status(sh("seq 1 5000 >big"), 0);
    swept_expect(swept(KILL "-- %s", verdicts[_i].command), verdicts[_i].kill);
    swept_expect(swept(POWER "-- %s", verdicts[_i].command), verdicts[_i].ordered);
    swept_expect(swept(POSIX "-- %s", verdicts[_i].command), verdicts[_i].posix);
}

#define INTACT "--check '[ \"$(sqlite3 db \"pragma integrity_check\")\" = ok ]'"
#define DURABLE "--check '[ $(sqlite3 db \"select count(*) from t\") -ge $(wc -l) ]'"

static const struct {
    const char *synchronous, *faults;
    const char *corrupt, *forgets;
} databases[] = {
    {"off", POWER, "check", "check"}, {"off", POSIX, "check", "check"}, {"off", KILL, "", ""},
    {"full", POWER, "", "check"},     {"full", POSIX, "", "check"},     {"extra", POWER, "", ""},
    {"extra", POSIX, "", ""},
};

LOOP_TEST(sqlite_is_as_safe_as_its_setting, COUNT_OF(databases))
{
    ck_assert_status(sh("sqlite3 db 'create table t(a); create index i on t(a)'"), 0);
    AUTO(free)
    char *command = xformat("%s --seed 1 --cases 40 -- sqlite3 db 'pragma synchronous=%s' "
                            "'insert into t values(1)' 'select \"done\"'",
                            databases[_i].faults, databases[_i].synchronous);
    swept_expect(swept(INTACT " %s", command), databases[_i].corrupt);
    swept_expect(swept(DURABLE " %s", command), databases[_i].forgets);
}

TEST(a_database_is_left_to_a_check)
{
    ck_assert_status(sh("sqlite3 db 'create table t(a)'"), 0);
    const json_t *result = swept(POSIX "-- sqlite3 db 'insert into t values(1)'");
    swept_expect(result, "");
    swept_expect_note(result, "only a --check can judge some states");
    swept_expect_note(result, " states, such as --fault power:");
}

TEST(a_finding_is_shrunk_and_explains_itself)
{
    const json_t *result = swept(POSIX "-- converting move in");
    const json_t *finding = at(result, "findings.0");
    ck_assert_str_eq(string_at(finding, "summary"), "in is lost when the power fails");
    ck_assert_str_eq(string_at(finding, "cut.story"),
                     "unlink of in reached the disk before the data of in.up; "
                     "nothing syncs in.up before this point");
    ck_assert_int_eq(number_at(finding, "cut.lost_count"), 1);
    ck_assert_str_eq(string_at(finding, "cut.disks.0"), "ordered");
    AUTO(free) char *lost = json_dumps(at(finding, "cut.lost.0.stack"), 0);
    AUTO(free) char *kept = json_dumps(at(finding, "cut.overtaken_by.stack"), 0);
    ck_assert_contains(lost, "\"put\"");
    ck_assert_contains(kept, "\"move\"");

    finding = at(swept(POSIX "-- converting replace in"), "findings.0");
    ck_assert_str_eq(string_at(finding, "cut.disks.0"), "posix");
}

TEST(a_rename_is_told_with_both_folders)
{
    const struct ran ran = sh("mkdir d e; echo a >d/f; mishap sites " POWER
                              "-- sh -c 'mv d/f d/g; mv d/g e/g; mv e/g g; mv g d/g'");
    ck_assert_contains(ran.out, "rename of d/f to d/g");
    ck_assert_contains(ran.out, "rename of d/g to e/g");
    ck_assert_contains(ran.out, "rename of e/g to g");
    ck_assert_contains(ran.out, "rename of g to d/g");
}

TEST(a_line_break_in_a_name_stays_within_the_story)
{
    const json_t *finding = at(swept(POWER "-- sh -c 'gzip <in >\"y\nz\"; rm in'"), "findings.0");
    ck_assert_contains(string_at(finding, "cut.story"), "nothing syncs y\\nz before");
    ck_assert_contains(string_at(finding, "cut.lost.0.what"), "to y\\nz");
}

TEST(a_program_above_a_copied_folder_gets_advice)
{
    const struct ran ran =
        sh("cp /bin/true above; mkdir d; cd d; mishap sweep --sandbox basic " KILL "-- ../above");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "give its absolute path");
}

TEST(a_renamed_file_comes_first_among_the_losses)
{
    const json_t *result = swept("--fault power:when=5:disk=posix:lose=2,4 -- "
                                 "sh -c 'read l <in; echo $l >z; echo new >t; mv t in'");
    ck_assert_str_eq(string_at(result, "findings.0.cut.story"),
                     "rename of t to in reached the disk before the data of t; "
                     "nothing syncs t before this point");
    ck_assert_str_eq(string_at(result, "findings.0.cut.lost.0.path"), "t");
    ck_assert_str_eq(string_at(result, "findings.0.cut.lost.1.path"), "z");
}

#define ACKNOWLEDGED "--check 'while read r; do grep -aq $r log || exit; done'"

static const struct {
    const char *manner;
    const char *kill, *power;
} logs[] = {
    {"fsync", "", ""},
    {"dsync", "", ""},
    {"msync", "", ""},
    {"none", "", "check"},
    {"msync-first-page", "", "check"},
    {"early", "check", "check"},
};

LOOP_TEST(a_log_is_held_to_what_it_acknowledged, COUNT_OF(logs))
{
    swept_expect(swept(KILL ACKNOWLEDGED " -- logging %s", logs[_i].manner), logs[_i].kill);
    swept_expect(swept(POSIX "--cases 30 " ACKNOWLEDGED " -- logging %s", logs[_i].manner),
                 logs[_i].power);
}

TEST(a_sync_of_the_wrong_range_is_named)
{
    const json_t *result = swept(POWER ACKNOWLEDGED " -- logging msync-first-page");
    ck_assert_contains(string_at(result, "findings.0.cut.story"),
                       "the msync that follows does not cover it");
}

TEST(a_kill_is_shrunk_past_points_that_pass)
{
    const json_t *result = swept("--fault kill:when=4 " ACKNOWLEDGED " -- logging early");
    ck_assert_str_eq(string_at(result, "findings.0.faults.0.spec"), "kill:when=2");
}

TEST(a_check_that_needs_what_is_not_recorded_is_refused)
{
    const char *command = "sh -c 'echo a >/dev/shm/x; echo saved; echo b >z'";
    const struct ran ran = sh("mishap sweep " KILL "--check '[ -s /dev/shm/x ]' -- %s", command);
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "fails even when nothing is lost");
    ck_assert_contains(ran.err, "/dev/shm, which are memory");
    const json_t *result = swept(KILL "--check true -- %s", command);
    swept_expect(result, "");
    swept_expect_note(result, "/dev/shm, which are memory");
}

LOOP_TEST(an_undumpable_process_raises_no_false_alarm, 4)
{
    user_copy_program(BUILD_DIR "/mishap");
    user_copy_program(BUILD_DIR "/fixtures/logging");
    user_become_ordinary();
    const struct ran ran = sh("./mishap sweep %s %s " KILL "-- ./logging undumpable 2>&1",
                              _i % 2 ? "--sandbox basic" : "", _i / 2 ? ACKNOWLEDGED : "");
    ck_assert_lacks(ran.out, "FAIL");
    ck_assert_contains(ran.out, "made itself undumpable");
}

TEST(the_check_sees_what_was_printed_and_the_status)
{
    const char *check = "--check '! grep -q saved $MISHAP_STDERR && ! grep -q saved || [ -s o ]'";
    swept_expect(swept(KILL "%s -- sh -c ': >o; echo saved; cat in >>o'", check), "check");
    swept_expect(swept(KILL "%s -- sh -c ': >o; echo saved >&2; cat in >>o'", check), "check");
    swept_expect(swept(KILL "%s -- sh -c 'cat in >o; echo saved'", check), "");
    swept_expect(swept(POWER "%s -- sh -c 'cat in >o; echo saved'", check), "check");
    swept_expect(swept(POWER "%s -- sh -c 'cat in >o; sync o; echo saved'", check), "");
    check = "--check '[ $MISHAP_STATUS = 137 ] || cmp in o'";
    swept_expect(swept(KILL "%s -- cp in o", check), "");
    swept_expect(swept(POWER "%s -- cp in o", check), "check");
}

TEST(a_retried_sync_loses_data_in_a_power_cut)
{
    const char *script = "sh -c 'converting %s in && sync . && rm in'";
    AUTO(free) char *retrying = xformat(script, "sync-again");
    AUTO(free) char *careful = xformat(script, "sync");
    swept_expect(swept(POWER "-- %s", retrying), "");
    swept_expect(swept("--faults io,power --only path=in.up -- %s", careful), "");
    const json_t *result = swept("--faults io,power --only path=in.up -- %s", retrying);
    swept_expect(result, "data-loss false-success");
    ck_assert_str_eq(string_at(result, "findings.0.faults.0.call"), "fsync");
    ck_assert_contains(string_at(result, "findings.0.cut.story"), "a sync of in.up failed");
    ck_assert_status(sh("mishap replay %s", string_at(result, "findings.0.case")), 1);
}

TEST(a_sweep_that_could_find_nothing_says_so)
{
    swept_write_inputs();
    const struct ran ran = sh("mishap sweep " POWER "-- cat in");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "changes no file");
    swept_expect_note(swept("--faults io,kill -- cat in"), "warning: the command changes no file");
    swept_expect_note(swept(POWER "-- cp in o"), "warning: the command puts no existing file");
}

TEST(a_sample_says_its_share_and_is_the_same_at_any_jobs)
{
    const char *options = POSIX "--seed 3 --cases 50 -- converting batch in b c";
    const json_t *one = swept("%s", options);
    ck_assert_int_eq(number_at(one, "states.checked"), 50);
    ck_assert(json_is_false(at(one, "states.all")));
    ck_assert(json_real_value(at(one, "states.share")) > 0);
    ck_assert(json_real_value(at(one, "states.share")) < 1);
    ck_assert(json_equal(at(one, "findings"), at(swept("--jobs 3 %s", options), "findings")));
    ck_assert_contains(sh("mishap sweep %s", options).out, "% of an estimated");

    const json_t *all = swept(KILL "-- converting move in");
    ck_assert(json_is_true(at(all, "states.all")));
    ck_assert_int_eq(number_at(all, "states.checked"), number_at(all, "states.operations"));
}

LOOP_TEST(a_case_replays_and_gives_its_files, 3)
{
    user_copy_program(BUILD_DIR "/mishap");
    if (_i > 0)
        user_become_ordinary();
    const char *sandbox = _i == 2 ? "--sandbox basic" : "";
    ck_assert_status(sh("mkdir work; seq 1 5000 >work/in"), 0);
    ck_assert_status(sh("cd work; ../mishap sweep %s " POWER "--keep ../swept -- gzip in", sandbox),
                     1);
    ck_assert_status(sh("cd work; ../mishap replay %s --keep ../replayed mishap-out", sandbox), 1);
    ck_assert_str_eq(sh("ls swept; wc -c <swept/in.gz").out, "in.gz\n0\n");
    ck_assert_status(sh("diff -r swept replayed && seq 1 5000 | cmp - work/in"), 0);
}

TEST(a_replay_tells_a_fix_from_a_change)
{
    write_file("script", "gzip <in >z; rm in");
    const char *saved = string_at(swept(POWER "-- sh script"), "findings.0.case");
    write_file("script", "mkdir a d e; gzip <in >z; rm in");
    const struct ran moved = sh("mishap replay %s", saved);
    ck_assert_status(moved, 1);
    ck_assert_contains(moved.out, "another fails in the same way");
    write_file("script", "gzip <in >z; sync z; rm in");
    ck_assert_status(sh("mishap replay %s", saved), 0);
    ck_assert_status(sh("mishap replay --disk posix %s", saved), 1);
    write_file("script", "true");
    const struct ran stale = sh("mishap replay %s", saved);
    ck_assert_status(stale, 2);
    ck_assert_contains(stale.err, "stale");
}

TEST(a_case_saved_by_the_first_release_still_replays)
{
    swept_write_inputs();
    const struct ran ran = sh("cp " SAMPLE " c.case.json; mishap replay --json - c.case.json");
    ck_assert_status(ran, 1);
    ck_assert_str_eq(string_at(ran_json(ran), "findings.0.kind"), "data-loss");
    ck_assert_lacks(ran.out, "the saved state passes");
}

TEST(run_cuts_where_sites_says)
{
    const char *command = "sh -c 'echo a >f; echo one; echo b >>f; echo two; sync f'";
    const json_t *listed = ran_json(sh("mishap sites --json - " POWER "-- %s", command));
    ck_assert_int_eq((int)json_array_size(at(listed, "operations")), 4);
    ck_assert_str_eq(string_at(listed, "operations.1.what"), "write of 2 bytes at 0 to f");

    const struct ran killed = sh("mishap run --fault kill:when=2 --keep k -- %s", command);
    ck_assert_status(killed, 137);
    ck_assert_str_eq(killed.out, "one\n");
    ck_assert_str_eq(sh("cat k/f").out, "a\n");
    ck_assert_status(sh("mishap run --fault power:when=3:lose=1-2 --keep p -- %s", command), 137);
    ck_assert_str_eq(sh("wc -c <p/f").out, "0\n");
    ck_assert_status(sh("mishap run --fault power --keep e -- %s", command), 0);
    ck_assert_str_eq(sh("cat e/f").out, "a\nb\n");
    ck_assert_status(sh("mishap run --fault power --disk posix --keep x -- %s", command), 0);
    ck_assert_status(sh("test -e x/f"), 1);
}

TEST(cuts_are_refused_where_they_make_no_sense)
{
    swept_write_inputs();
    ck_assert_contains(sh("mishap attach $$ --fault kill").err, "needs a sandbox");
    ck_assert_contains(sh("mishap reproduce --backtrace in " POWER "-- true").err,
                       "cannot cause a crash");
    ck_assert_status(sh("mishap run --fault kill --fault power -- true"), 125);
    ck_assert_contains(sh("cp " SAMPLE " c.case.json; mishap replay --gdb c.case.json").err,
                       "--keep");
}

TEST(keep_looks_for_a_cut_that_has_moved_since_the_sweep)
{
    swept_write_inputs();
    write_file("script", "test -e more && mkdir a d e; gzip <in >z; rm in");
    ck_assert_status(sh("mishap sweep " POWER "-- sh script"), 1);
    write_file("more", "");
    const struct ran kept = sh("mishap sweep --resume --keep kept " POWER "-- sh script");
    ck_assert_status(kept, 1);
    ck_assert_status(sh("test -e kept/a && ! test -e kept/in"), 0);
}
