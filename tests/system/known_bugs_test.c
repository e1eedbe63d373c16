/*
 * Real bugs in Debian 12's programs, and programs that cope. A probe looks for each bug without
 * mishap, and its test is skipped if the installed program no longer has it.
 */
#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <fnmatch.h>

#define NUMBERS "seq 1 5000 > in"

struct subject {
    const char *setup;
    const char *narrowing; /* for the slow ones; MISHAP_TEST_DEFAULTS=1 leaves it out */
    const char *command;
};

static void require_program_of(const struct subject *subject)
{
    AUTO(free) char *program = xstrndup(subject->command, strcspn(subject->command, " "));
    if (sh("command -v %s", program).status != 0)
        test_skip(sh("printf '%s is not installed'", program).out);
}

/* `probe` is a shell command that can use the functions of probes.sh. */
static bool probe_succeeds(const struct subject *subject, const char *probe)
{
    require_program_of(subject);
    if (strstr(probe, "failing_call") && sh("strace -o /dev/null true").status != 0)
        test_skip("strace, which looks for the bug, is missing or cannot trace");
    ck_assert_status(sh("mkdir probe && cd probe && %s", subject->setup), 0);
    const struct ran ran =
        sh("cd probe; . '" SOURCE_DIR "/tests/fixtures/probes.sh'\n"
           "fixtures='" BUILD_DIR "/fixtures'; command=$(cat <<'END'\n%s\nEND\n); %s",
           subject->command, probe);
    ck_assert_msg(ran.status < 126, "the probe is broken:\n%.3000s", ran.err);
    ck_assert_status(sh("rm -r probe"), 0);
    return ran.status == 0;
}

static void require_behaviour(const struct subject *subject, const char *probe)
{
    if (!probe_succeeds(subject, probe))
        test_skip("the installed program no longer behaves in this way");
}

static const char *directory_state(void)
{
    return sh("find . -mindepth 1 -name mishap-out -prune -o -printf '%%p %%m %%T@\\n' "
              "-type f -exec cksum {} ';' | sort")
        .out;
}

static struct ran sweep(const struct subject *subject, const char *options)
{
    require_program_of(subject);
    ck_assert_status(sh("%s", subject->setup), 0);
    const char *before = directory_state();
    const struct ran ran =
        sh("mishap sweep --json - %s %s -- %s", options,
           getenv("MISHAP_TEST_DEFAULTS") ? "" : subject->narrowing, subject->command);
    ck_assert_str_eq(directory_state(), before);
    ck_assert(json_is_true(at(ran_json(ran), "complete")));
    ck_assert_int_gt(json_integer_value(at(ran_json(ran), "faults_fired")), 0);
    return ran;
}

struct bug {
    const char *kind, *call, *path; /* the last two are patterns */
    const char *probe;
};

static const json_t *find(struct ran ran, struct bug bug)
{
    const json_t *findings = at(ran_json(ran), "findings");
    for (size_t i = 0; i < json_array_size(findings); i++) {
        const json_t *finding = json_array_get(findings, i);
        if (fnmatch(bug.kind, string_at(finding, "kind"), 0) == 0 &&
            fnmatch(bug.call, string_at(finding, "faults.0.call"), 0) == 0 &&
            fnmatch(bug.path, string_at(finding, "faults.0.path"), 0) == 0)
            return finding;
    }
    return NULL;
}

static const struct {
    struct subject subject;
    struct bug bugs[2];
} buggy[] = {
    {{"sqlite3 db 'create table t(a); insert into t values(1)'", "--faults io", "sqlite3 db .dump"},
     {{"false-success", "write", "<stdout>", "subject >/dev/full"}}},
    {{"echo '<a><b/></a>' > in", "--faults io", "xmllint --format --output o in"},
     {{"false-success", "write", "o", "without_space"}}},
    {{"echo 'echo done' > in", "", "dash in"},
     {{"false-success", "read", "in", "failing_call read:error=EIO in"}}},
    {{NUMBERS, "", "zip -qX o.zip in"},
     {{"false-success", "read", "in", "failing_call read:error=EIO in"}}},
    {{NUMBERS, "", "lz4 -q --rm in in.lz4"},
     {{"false-success", "close", "in.lz4", "failing_call close:error=EIO in.lz4"},
      {"data-loss", "write", "in.lz4", "echo text >in; without_space; [ ! -e in ]"}}},
    {{NUMBERS, "--faults io --only path=in.br", "brotli --rm in"},
     {{"data-loss", "write", "in.br", "echo text >in; without_space; [ ! -e in ]"}}},
    {{NUMBERS, "", "busybox sed -i s/1/x/ in"},
     {{"data-loss", "write", "in*", "echo 1 >in; without_space; [ ! -s in ]"}}},
    {{NUMBERS, "", "zstd -q --rm in"},
     {{"crash", "openat", "in.zst", "failing_call openat:error=EACCES in.zst; [ $? = 139 ]"},
      {"crash", "fn/*", "", "some_failure_ends_with 139 malloc"}}},
    {{"echo '{\"a\":[1,2.5,\"x\"]}' > in", "--only in=strdup", "jq .a in"},
     {{"crash", "fn/*", "", "some_failure_ends_with 139 strdup"}}},
};

LOOP_TEST(known_bug_is_found_and_replays, COUNT_OF(buggy))
{
    const struct subject *subject = &buggy[_i].subject;
    struct bug present[COUNT_OF(buggy[_i].bugs)];
    size_t known = 0, count = 0;
    for (; known < COUNT_OF(present) && buggy[_i].bugs[known].kind; known++)
        if (probe_succeeds(subject, buggy[_i].bugs[known].probe))
            present[count++] = buggy[_i].bugs[known];
    if (count == 0)
        test_skip(sh("printf '%%s no longer has the bug' '%s'", subject->command).out);

    const struct ran ran = sweep(subject, "");
    ck_assert_status(ran, 1);
    const char *replays = getenv("MISHAP_TEST_REPLAYS") ?: "1";
    for (const struct bug *bug = present; bug < present + count; bug++) {
        const json_t *finding = find(ran, *bug);
        ck_assert_msg(finding, "no %s of %s in:\n%.3000s", bug->kind, bug->call, ran.err);
        for (long i = strtol(replays, NULL, 10); i > 0; i--) {
            const struct ran again = sh("mishap replay --json - %s", string_at(finding, "case"));
            ck_assert_status(again, 1);
            ck_assert_str_eq(string_at(ran_json(again), "findings.0.id"), string_at(finding, "id"));
        }
    }
    if (count < known)
        test_skip(sh("printf '%%s has only one of its bugs' '%s'", subject->command).out);
}

static const struct subject coping[] = {
    {NUMBERS, "", "cat in"},
    {NUMBERS, "", "cp --reflink=never in o"},
    {NUMBERS, "", "sort -o o in"},
    {NUMBERS, "", "gzip -n --synchronous in"},
    {NUMBERS, "--faults io", "xz in"},
    /* It empties a file that it never read, and reports the full disk. */
    {NUMBERS "; echo old > o", "--faults io", "cp in o"},
    /* gzip reports the error, and cat dies of SIGPIPE. */
    {"seq 1 50000 > big", "--only path=o", "sh -c 'cat big | gzip > o'"},
};

LOOP_TEST(program_that_copes_passes, COUNT_OF(coping))
{
    ck_assert_status(sweep(&coping[_i], ""), 0);
}

TEST(abort_of_jq_without_memory_is_a_note)
{
    const struct subject jq = {"echo '[1]' > in", "--only in=jv_parser_next", "jq . in"};
    require_behaviour(&jq, "some_failure_ends_with 134 malloc");
    ck_assert_contains(sweep(&jq, "").err, "note: jq aborts on purpose");
}

TEST(check_accepts_the_other_valid_bytes_of_brotli)
{
    const struct subject brotli = {NUMBERS, "", "brotli in"};
    require_behaviour(
        &brotli,
        "brotli -c in >usual; failing_call openat:error=EMFILE:when=1 in && ! cmp usual in.br");
    const struct ran plain = sweep(&brotli, "--fault openat:error=EMFILE");
    ck_assert_contains(plain.err, "in.br differs from byte");
    ck_assert_contains(plain.err, "--check");
    ck_assert_status(sweep(&brotli, "--fault openat:error=EMFILE --check "
                                    "'[ $MISHAP_STATUS != 0 ] || brotli -dc in.br | cmp - in'"),
                     0);
}

/* It does exit with 0 when it could not import, which is a finding. */
TEST(sqlite_import_neither_hangs_nor_loses_its_database)
{
    const struct subject import = {"seq 1 300 > in; sqlite3 db 'create table t(a)'", "--faults io",
                                   "sqlite3 db '.import in t'"};
    const struct bug bug = {"false-success", "pwrite64", "db-journal",
                            "failing_call pwrite64:error=ENOSPC:when=1 db-journal"};
    require_behaviour(&import, bug.probe);
    const struct ran ran = sweep(&import, "");
    ck_assert_ptr_nonnull(find(ran, bug));
    ck_assert_ptr_null(find(ran, (struct bug){"hang", "*", "*", NULL}));
    ck_assert_ptr_null(find(ran, (struct bug){"data-loss", "*", "*", NULL}));
    ck_assert_ptr_null(find(ran, (struct bug){"*", "close", "*", NULL}));
}

/* Else a probe could keep a test running after its bug has been fixed. */
static const struct {
    struct subject subject;
    const char *probe;
} mended[] = {
    {{NUMBERS, "", "cat in"}, "failing_call read:error=EIO in"},
    {{NUMBERS, "", "true"}, "failing_call read:error=EIO in"},
    {{"echo text > in", "", "converting move in"}, "without_space; [ ! -e in ]"},
    {{"true", "", "reacting none"}, "some_failure_ends_with 139 malloc"},
};

LOOP_TEST(probe_finds_no_bug_in_a_sound_program, COUNT_OF(mended))
{
    ck_assert(!probe_succeeds(&mended[_i].subject, mended[_i].probe));
}

/* Else a broken probe would skip its test for good. */
static const struct {
    struct subject subject;
    const char *probe;
} planted[] = {
    {{"echo text > in", "", "converting copy-ignoring-read in"}, "failing_call read:error=EIO in"},
    {{"echo text > in", "", "converting move-anyway in"}, "without_space; [ ! -e in ]"},
    {{"true", "", "reacting unchecked-allocation"}, "some_failure_ends_with 139 malloc"},
};

LOOP_TEST(probe_finds_a_planted_bug, COUNT_OF(planted))
{
    ck_assert(probe_succeeds(&planted[_i].subject, planted[_i].probe));
}
