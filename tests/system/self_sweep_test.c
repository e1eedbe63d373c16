/* mishap under its own faults: the commands that only read and write files. */
#include "inject/base/memory.h"
#include "inject/base/text.h"
#include "tests/support/command.h"
#include "tests/support/swept.h"
#include "tests/support/test.h"

#define LINEARIZE "mishap linearize --model cas-register "
#define PIPE_FAULTS                                                                                \
    "--faults io --fault write:error=EPIPE --fault write:error=EAGAIN --fault read,write:short=1"

static void write_histories(void)
{
    write_file("fine.edn", "{:process 0, :type :invoke, :f :write, :value {:a 1.5 :b [1 2]}}\n"
                           "{:process 0, :type :ok, :f :write}\n"
                           "{:process 1, :type :invoke, :f :read}\n"
                           "{:process 1, :type :ok, :f :read, :value {:b [1 2] :a 1.5}}\n");
    write_file("stale.log", "INFO starting\n0 :invoke :write 1\n0 :ok :write 1\n"
                            "1 :invoke :read nil\n1 :ok :read nil\n");
    ck_assert_status(sh("iconv -t utf-16 stale.log >wide.log"), 0);
}

struct subject {
    const char *script; /* for bash; it writes into out/ */
    int status;
    const char *options;
    int least_sites;
};

/* Leaves what judge_own_outputs.sh needs. One output is a link, as `latest.json` often is. */
static void prepare(const struct subject *subject)
{
    AUTO(free)
    char *script = xformat("set -o pipefail\n%s\nstatus=$?\n"
                           "[ $status = %d ] || exit $((100 + status))\n",
                           subject->script, subject->status);
    write_file("subject", script);
    ck_assert_status(
        sh("mkdir out old && bash subject >printed && cp -r out good && "
           "for name in $(ls out); do echo earlier | tee old/$name >out/$name; done && "
           "if [ -e out/r.json ]; then mv out/r.json . && ln -s ../r.json out; fi && "
           "cp '" SOURCE_DIR "/tests/fixtures/judge_own_outputs.sh' judge"),
        0);
}

static const json_t *sweep(const struct subject *subject)
{
    prepare(subject);
    return swept("--only program=mishap --check ./judge %s -- bash subject", subject->options);
}

static void expect_to_hold(const struct subject *subject)
{
    const json_t *result = sweep(subject);
    swept_expect(result, "");
    ck_assert_int_ge(json_integer_value(at(result, "sites")), subject->least_sites);
    ck_assert_int_ge(json_integer_value(at(result, "faults_fired")), subject->least_sites);
    ck_assert_int_eq(json_integer_value(at(result, "faults_missed")), 0);
    if (strstr(subject->options, "power"))
        ck_assert_int_ge(json_integer_value(at(result, "states.checked")), 4);
}

static const struct subject linearizing[] = {
    {LINEARIZE "--json out/r.json fine.edn wide.log", 1,
     "--faults io,alloc,kill,power --disk posix", 100},
    {"cat stale.log | " LINEARIZE "--json - - | cat", 1, PIPE_FAULTS, 2},
};

LOOP_TEST(linearize_holds_under_its_own_faults, COUNT_OF(linearizing))
{
    write_histories();
    expect_to_hold(&linearizing[_i]);
}

#define EVERY_FORMAT "--json out/r.json --junit out/r.xml --sarif out/r.sarif --html out/r.html "

#define SHARDS "mishap report " EVERY_FORMAT "format-1-sweep format-1-program.case.json"
#define ACCEPTING "mishap report --accept known " EVERY_FORMAT "format-1-sweep"
#define CHECK "mishap report " EVERY_FORMAT "format-1-check format-1.case.json"

static const struct subject reporting[] = {
    {SHARDS, 1, "--faults io,kill,power --disk posix --cases 40", 30},
    /* Most allocations go through a few functions, Jansson's too. These are the others. */
    {ACCEPTING, 0,
     "--faults alloc --skip in=xmalloc --skip in=xcalloc --skip in=xrealloc --skip in=text_vformat "
     "--skip in=xformat --skip in=xstrdup",
     10},
    {"mishap report --html - format-1-check | cat", 1, PIPE_FAULTS, 5},
    /* The rest take minutes. */
    {ACCEPTING, 0, "--faults alloc", 500},
    {CHECK, 1, "--faults io,alloc,kill,power", 500},
};

LOOP_TEST(report_holds_under_its_own_faults, test_rounds(3, COUNT_OF(reporting)))
{
#ifdef __SANITIZE_ADDRESS__
    if (strstr(reporting[_i].options, "--skip in=xmalloc"))
        test_skip("AddressSanitizer makes the C library's allocations itself");
#endif
    ck_assert_status(sh("cp -r '" SOURCE_DIR "'/tests/fixtures/formats/* ."), 0);
    write_file("known", "d9be76e6  # a planted bug\nfba30d0c\n0000beef\n");
    expect_to_hold(&reporting[_i]);
}

TEST(sweeps_own_verdicts_find_nothing_in_linearize)
{
    write_histories();
    const json_t *result = swept("--faults io,alloc -- " LINEARIZE "--json - fine.edn");
    swept_expect(result, "");
    swept_expect_note(result, NULL); /* such as that the output varies, and was not compared */
    ck_assert_int_ge(json_integer_value(at(result, "sites")), 60);
}

/* Each of these is a planted bug. */
static const struct subject careless[] = {
    {LINEARIZE "--json out/r.json fine.edn || true", 0, "--faults io", 0},
    {LINEARIZE "--json - fine.edn >out/r.json", 0, "--faults kill", 0},
};

LOOP_TEST(judge_notices_a_dropped_status_and_a_torn_output, COUNT_OF(careless))
{
    write_histories();
    swept_expect(sweep(&careless[_i]), "check");
}

TEST(output_keeps_its_mode_and_its_link_and_a_log_its_lines)
{
    write_histories();
    ck_assert_status(sh("mkdir d && echo earlier >d/r.json && chmod 660 d/r.json && "
                        "ln -s r.json d/near && ln -s d/near far && " LINEARIZE
                        "--json far fine.edn && [ -L far ] && [ -L d/near ] && "
                        "[ $(stat -c %%a d/r.json) = 660 ] && jq -en input.complete d/r.json"),
                     0);
    ck_assert_status(
        sh("ln -s new.json dangling && " LINEARIZE
           "--json dangling fine.edn && [ -L dangling ] && jq -en input.complete new.json"),
        0);
    const struct ran logged =
        sh("echo earlier >log && " LINEARIZE "--json /dev/stdout fine.edn >>log && cat log");
    ck_assert(starts_with(logged.out, "earlier\nPASS") && ends_with(logged.out, "}\n"));
    ck_assert_status(sh("ln -s loop loop && " LINEARIZE "--json loop fine.edn"), 2);
}

TEST(output_may_not_replace_an_input)
{
    write_histories();
    const struct ran ran =
        sh("cp fine.edn copy && " LINEARIZE "--json ./fine.edn stale.log fine.edn");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "would replace");
    ck_assert_status(sh("cmp fine.edn copy"), 0);
    ck_assert_status(sh(LINEARIZE "--json r.json fine.edn && mishap report --html r.json r.json"),
                     2);
    ck_assert_status(sh("jq -en input.complete r.json"), 0);
}

TEST(converter_that_does_not_load_is_not_blamed_on_the_file)
{
    write_histories();
    const struct ran ran =
        sh("mishap run --fault 'openat:error=EMFILE:path=*/UTF-16.so' -- " LINEARIZE "wide.log");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "could not load its converter");
}
