/* A sweep finds a planted bug, and nothing else, however the program is built and started. */
#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/sandboxed.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#define FIXTURES BUILD_DIR "/fixtures/"
#define LANGUAGES SOURCE_DIR "/tests/fixtures/languages/"
#define SWEEP "seq 1 5000 > in; mishap sweep --jobs 1 "

static void expect_pass(struct ran ran)
{
    ck_assert_status(ran, 0);
    ck_assert_int_gt(json_integer_value(at(ran_json(ran), "faults_fired")), 0);
}

/* Returns the text of the report. */
static const char *expect_dropped_write(struct ran ran)
{
    ck_assert_status(ran, 1);
    const json_t *findings = at(ran_json(ran), "findings");
    bool found = false;
    for (size_t i = 0; i < json_array_size(findings); i++) {
        const json_t *finding = json_array_get(findings, i);
        ck_assert_str_eq(string_at(finding, "kind"), "false-success");
        ck_assert_str_eq(string_at(finding, "faults.0.path"), "out");
        found |= starts_with(string_at(finding, "faults.0.call"), "write");
    }
    ck_assert_msg(found, "no failed write in:\n%.3000s", ran.err);
    return ran.err;
}

static const struct {
    const char *before, *after; /* the manner */
} commands[] = {
    {"saving", ""},
    {"saving", "thread"},
    {"saving", "fork"},
    {"saving_static", "thread"},
    {"saving_stripped", "fork"},
    {"saving_asan", ""},
    {"sh -c 'echo | saving $0'", ""},
    {"./script", ""},
};

LOOP_TEST(planted_bug_is_found_and_its_fix_passes, COUNT_OF(commands))
{
    write_file("script", "#!/bin/sh -e\nsaving \"$1\"\necho saved >&2\n");
    ck_assert_int_eq(chmod("script", 0755), 0);
    const char *before = commands[_i].before;
    const char *after = commands[_i].after;
    expect_dropped_write(sh(SWEEP "--json - --only path=out -- %s careless %s", before, after));
    expect_pass(
        sh(SWEEP "--json - --faults io,proc --skip path=script -- %s careful %s", before, after));
}

static const struct {
    const char *compiler, *build, *place;
} languages[] = {
    {"g++ --version", "g++ -g -o saving " LANGUAGES "saving.cpp", "saving.cpp:"},
    {"rustc --version", "rustc -g -o saving " LANGUAGES "saving.rs", "saving.rs:"},
    {"go version", "GOCACHE=$PWD/cache go build -o saving " LANGUAGES "saving.go && rm -r cache",
     "saving.go:"},
};

LOOP_TEST(report_names_the_line_in_other_languages, COUNT_OF(languages))
{
    if (sh("%s", languages[_i].compiler).status != 0)
        test_skip(sh("printf '%%s fails' '%s'", languages[_i].compiler).out);
    ck_assert_status(sh("%s", languages[_i].build), 0);
    const char *report =
        expect_dropped_write(sh(SWEEP "--json - --faults io -- ./saving careless"));
    ck_assert_contains(report, languages[_i].place);
    expect_pass(sh(SWEEP "--json - --env RUST_BACKTRACE=0 -- ./saving careful"));
}

TEST(sanitizer_report_is_a_crash_and_is_shown)
{
    const struct ran ran = sh(SWEEP "--json - --env ASAN_OPTIONS=symbolize=0 --only path=in "
                                    "-- saving_asan overflowing fork");
    ck_assert_status(ran, 1);
    ck_assert_str_eq(string_at(ran_json(ran), "findings.0.kind"), "crash");
    ck_assert_contains(ran.err, "in load (saving.c:");
    ck_assert_contains(ran.err, "ERROR: AddressSanitizer: heap-buffer-overflow");
    ck_assert_lacks(ran.err, "Shadow byte");
}

TEST(closing_a_descriptor_cures_a_persistent_emfile)
{
    expect_pass(sh(SWEEP "--json - -- saving reserving"));
}

TEST(emfile_persists_while_nothing_is_closed)
{
    const struct ran ran = sh("echo a > a; echo b > b; "
                              "mishap run --fault openat:error=EMFILE:path=a:persist -- cat a b");
    ck_assert_status(ran, 1);
    ck_assert_str_eq(ran.out, "");
}

TEST(c_library_giving_up_without_memory_is_a_note)
{
    const struct ran ran = sh(SWEEP "--json - --faults alloc -- saving thread-local");
    expect_pass(ran);
    ck_assert_contains(ran.err, "aborts on purpose");
}

TEST(name_in_a_printed_backtrace_is_no_assertion)
{
    const struct ran ran = sh(SWEEP "--json - --only path=in -- saving giving-up");
    expect_pass(ran);
    ck_assert_contains(ran.err, "aborts on purpose");
}

TEST(flush_at_exit_is_shown_as_such)
{
    const struct ran ran = sh(SWEEP "--faults io -- saving printing");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "exit  (libc");
    ck_assert_lacks(ran.out, "__libc_start");
}

/* The test's folder is under /tmp, which a sandbox starts empty. */
LOOP_TEST(program_library_and_data_may_lie_under_tmp, AT_BOTH_LEVELS)
{
    user_copy_program(BUILD_DIR "/mishap");
    user_copy_program(BUILD_DIR "/mishap-agent.so");
    ck_assert_status(sh("mkdir bin lib data work && seq 1 5000 > data/in && "
                        "cp " FIXTURES "libsaving.so lib && cp " FIXTURES "saving_thin bin"),
                     0);
    sandboxed_setting(_i);
    expect_dropped_write(sh("top=$PWD; cd work; ../mishap sweep --jobs 1 --json - --only path=out "
                            "--env LD_LIBRARY_PATH=$top/lib -- "
                            "sh -ec \"cp $top/data/in . >&2; $top/bin/saving_thin careless\""));
    ck_assert_str_eq(sh("ls data work").out, "data:\nin\n\nwork:\nmishap-out\n");
}
