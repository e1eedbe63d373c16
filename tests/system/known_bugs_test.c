/* Real bugs in Debian 12's programs, and programs that cope. Other versions are skipped. */
#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <fnmatch.h>

#define NUMBERS "seq 1 5000 > in"

struct subject {
    const char *package, *version, *setup;
    const char *narrowing; /* for the slow ones; MISHAP_TEST_DEFAULTS=1 leaves it out */
    const char *command;
};

static void require(const char *package, const char *version)
{
    const char *installed = sh("dpkg-query -W -f '${db:Status-Status} ${Version}' %s", package).out;
    AUTO(free) char *wanted = xformat("installed*[ :]%s[-+]*", version);
    if (fnmatch(wanted, installed, 0) != 0)
        test_skip(sh("printf '%s %s is not installed'", package, version).out);
}

static const char *directory_state(void)
{
    return sh("find . -mindepth 1 -name mishap-out -prune -o -printf '%%p %%m %%T@\\n' "
              "-type f -exec cksum {} ';' | sort")
        .out;
}

static struct ran sweep(const struct subject *subject, const char *options)
{
    require(subject->package, subject->version);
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
    {{"sqlite3", "3.40.1", "sqlite3 db 'create table t(a); insert into t values(1)'", "--faults io",
      "sqlite3 db .dump"},
     {{"false-success", "write", "<stdout>"}}},
    {{"libxml2-utils", "2.9.14", "echo '<a><b/></a>' > in", "--faults io",
      "xmllint --format --output o in"},
     {{"false-success", "write", "o"}}},
    {{"dash", "0.5.12", "echo 'echo done' > in", "", "dash in"}, {{"false-success", "read", "in"}}},
    {{"zip", "3.0", NUMBERS, "", "zip -qX o.zip in"}, {{"false-success", "read", "in"}}},
    {{"lz4", "1.9.4", NUMBERS, "", "lz4 -q --rm in in.lz4"},
     {{"false-success", "close", "in.lz4"}, {"data-loss", "write", "in.lz4"}}},
    {{"brotli", "1.0.9", NUMBERS, "--faults io --only path=in.br", "brotli --rm in"},
     {{"data-loss", "write", "in.br"}}},
    {{"busybox-static", "1.35.0", NUMBERS, "", "busybox sed -i s/1/x/ in"},
     {{"data-loss", "write", "in*"}}},
    {{"zstd", "1.5.4", NUMBERS, "", "zstd -q --rm in"},
     {{"crash", "openat", "in.zst"}, {"crash", "fn/*", ""}}},
    {{"jq", "1.6", "echo '{\"a\":[1,2.5,\"x\"]}' > in", "--only in=strdup", "jq .a in"},
     {{"crash", "fn/*", ""}}},
};

LOOP_TEST(known_bug_is_found_and_replays, COUNT_OF(buggy))
{
    const struct ran ran = sweep(&buggy[_i].subject, "");
    ck_assert_status(ran, 1);
    const char *replays = getenv("MISHAP_TEST_REPLAYS") ?: "1";
    for (const struct bug *bug = buggy[_i].bugs; bug < buggy[_i].bugs + 2 && bug->kind; bug++) {
        const json_t *finding = find(ran, *bug);
        ck_assert_msg(finding, "no %s of %s in:\n%.3000s", bug->kind, bug->call, ran.err);
        for (long i = strtol(replays, NULL, 10); i > 0; i--) {
            const struct ran again = sh("mishap replay --json - %s", string_at(finding, "case"));
            ck_assert_status(again, 1);
            ck_assert_str_eq(string_at(ran_json(again), "findings.0.id"), string_at(finding, "id"));
        }
    }
}

static const struct subject coping[] = {
    {"coreutils", "9.1", NUMBERS, "", "cat in"},
    {"coreutils", "9.1", NUMBERS, "", "cp --reflink=never in o"},
    {"coreutils", "9.1", NUMBERS, "", "sort -o o in"},
    {"gzip", "1.12", NUMBERS, "", "gzip -n --synchronous in"},
    {"xz-utils", "5.4.1", NUMBERS, "--faults io", "xz in"},
    /* It empties a file that it never read, and reports the full disk. */
    {"coreutils", "9.1", NUMBERS "; echo old > o", "--faults io", "cp in o"},
    /* gzip reports the error, and cat dies of SIGPIPE. */
    {"gzip", "1.12", "seq 1 50000 > big", "--only path=o", "sh -c 'cat big | gzip > o'"},
};

LOOP_TEST(program_that_copes_passes, COUNT_OF(coping))
{
    ck_assert_status(sweep(&coping[_i], ""), 0);
}

TEST(abort_of_jq_without_memory_is_a_note)
{
    const struct subject jq = {"jq", "1.6", "echo '[1]' > in", "--only in=jv_parser_next",
                               "jq . in"};
    ck_assert_contains(sweep(&jq, "").err, "note: jq aborts on purpose");
}

TEST(check_accepts_the_other_valid_bytes_of_brotli)
{
    const struct subject brotli = {"brotli", "1.0.9", NUMBERS, "", "brotli in"};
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
    const struct subject import = {"sqlite3", "3.40.1",
                                   "seq 1 300 > in; sqlite3 db 'create table t(a)'", "--faults io",
                                   "sqlite3 db '.import in t'"};
    const struct ran ran = sweep(&import, "");
    ck_assert_ptr_nonnull(find(ran, (struct bug){"false-success", "pwrite64", "db-journal"}));
    ck_assert_ptr_null(find(ran, (struct bug){"hang", "*", "*"}));
    ck_assert_ptr_null(find(ran, (struct bug){"data-loss", "*", "*"}));
    ck_assert_ptr_null(find(ran, (struct bug){"*", "close", "*"}));
}
