/* --resume, the journal that it reads, and the lock on the folder. */
#include "harness/base/json.h"
#include "inject/base/file.h"
#include "inject/base/random.h"
#include "tests/support/background.h"
#include "tests/support/campaigns.h"
#include "tests/support/test.h"

#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>

#define SWEEP "mishap sweep --faults io "
#define MOVE " -- converting move-ignoring-write in"
#define ENDLESS "reusable --cases 1000000000000 "

static off_t size_of(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 ? status.st_size : 0;
}

static bool is_running(const struct background *process)
{
    siginfo_t info = {0};
    return waitid(P_PID, (id_t)process->pid, &info, WEXITED | WNOHANG | WNOWAIT) == 0 &&
           !info.si_pid;
}

static void await_journal(const struct background *process, const char *path, off_t size)
{
    while (is_running(process) && size_of(path) < size)
        usleep(300);
}

static int kill_hard(struct background *process)
{
    kill(process->pid, SIGKILL);
    return background_finish(process);
}

/* A length in the part of the journal where the work is done. */
static off_t choose_moment(const struct sample_campaign *campaign, struct random *random)
{
    AUTO(text) struct text journal = {0};
    ck_assert_int_eq(file_read("whole/.journal", 1 << 26, &journal, NULL), 0);
    AUTO(free) char *mark = xformat("\"record\":\"%s\"", campaign->long_part);
    const char *first = strstr(journal.bytes, mark);
    ck_assert_ptr_nonnull(first);
    const size_t from =
        (size_t)((const char *)memrchr(journal.bytes, '\n', (size_t)(first - journal.bytes)) -
                 journal.bytes);
    return (off_t)(from + random_below(random, journal.length - from));
}

LOOP_TEST(killed_again_and_again_it_ends_as_an_unbroken_run, SAMPLE_CAMPAIGNS)
{
    const struct sample_campaign *campaign = &sample_campaigns[_i];
    struct random random = {(uint64_t)_i};
    swept_write_inputs();
    const struct ran whole = campaign_run(campaign, "--seed 5 --out whole");
    ck_assert_status(whole, campaign->status);
    for (int round = 0; round < test_rounds(1, 20); round++) {
        sh("rm -rf out");
        const off_t last = choose_moment(campaign, &random);
        const off_t moments[] = {1, last / 2, last};
        for (size_t i = 0; i < COUNT_OF(moments); i++) {
            struct background *process =
                background_start("%s --seed 5 --out out --resume --jobs %zu %s >/dev/null 2>&1",
                                 campaign->start, 1 + i % 2, campaign->end);
            await_journal(process, "out/.journal", moments[i]);
            kill_hard(process);
        }
        const struct ran resumed = campaign_run(campaign, "--out out --resume");
        ck_assert_status(resumed, campaign->status);
        campaign_assert_same(ran_json(whole), ran_json(resumed));
        campaign_assert_same(ran_json(whole), ran_json(sh("mishap report --json - out")));
    }
}

LOOP_TEST(torn_journal_is_no_pass_and_costs_only_its_end, SAMPLE_CAMPAIGNS)
{
    const struct sample_campaign *campaign = &sample_campaigns[_i];
    struct random random = {(uint64_t)_i + 100};
    swept_write_inputs();
    const json_t *whole = ran_json(campaign_run(campaign, "--seed 5 --out whole"));
    for (int round = 0; round < test_rounds(1, 20); round++) {
        sh("rm -rf out; cp -r whole out");
        ck_assert_int_eq(truncate("out/.journal", choose_moment(campaign, &random)), 0);
        const struct ran torn = sh("mishap report out");
        ck_assert_status(torn, 2);
        ck_assert_contains(torn.err, "the campaign in out is unfinished");
        ck_assert_lacks(torn.out, "PASS");
        campaign_assert_same(whole, ran_json(campaign_run(campaign, "--out out --resume")));
    }
}

#define TWOFOLD "twofold --seed 1 --cases 300 --set rare=yes "

/* A journal that is cut after a line is what a kill at that moment leaves. */
TEST(check_that_goes_on_from_an_accepted_bug_resumes_from_any_record)
{
    write_file("known", string_at(ran_json(sh(TWOFOLD "--json -")), "findings.0.id"));
    const json_t *whole = ran_json(sh(TWOFOLD "--accept known --out whole --json -"));
    ck_assert_uint_eq(json_array_size(at(whole, "findings")), 2);
    const long lines = strtol(sh("wc -l <whole/.journal").out, NULL, 10);
    const long stride = test_rounds((int)lines / 6 + 1, 1);
    for (long kept = 1; kept < lines; kept += stride) {
        sh("rm -rf out; mkdir out; head -n %ld whole/.journal >out/.journal", kept);
        ck_assert_status(sh("mishap report --accept known out"), 2);
        const struct ran resumed = sh(TWOFOLD "--accept known --out out --resume --json -");
        ck_assert_status(resumed, 1);
        campaign_assert_same(whole, ran_json(resumed));
    }
}

static int faults_logged(struct ran ran)
{
    int count = 0;
    for (const char *at = ran.err; (at = strstr(at, "mishap: --fault ")); at++)
        count++;
    return count;
}

TEST(no_fault_that_is_in_the_journal_is_tried_again)
{
    swept_write_inputs();
    const char *sweep =
        "mishap sweep --fault write:short=1 --every-call --jobs 1 --verbose --resume "
        "-- converting copy in b c";
    const int all = faults_logged(sh("%s", sweep));
    ck_assert_int_gt(all, 6);
    ck_assert_int_eq(faults_logged(sh("%s", sweep)), 0);
    sh("sed -i '/\"done\":.*[[,]3[],]/q' mishap-out/.journal");
    const json_t *so_far = ran_json(sh("mishap report --json - mishap-out"));
    ck_assert_int_ge(json_int_at(so_far, "tried"), 4);
    ck_assert_int_eq(faults_logged(sh("%s", sweep)), all - json_int_at(so_far, "tried"));
}

/* Cuts a copy of the journal at the first line that holds `mark`, and resumes from there. */
static int64_t runs_after_cut(const char *check, const char *mark, const json_t *whole)
{
    sh("rm -rf again; cp -r mishap-out again; sed -i '/%s/,$d' again/.journal", mark);
    const json_t *before = ran_json(sh("mishap report --json - again"));
    ck_assert_contains(string_at(before, "findings.0.context"), "not fully shrunk");
    const json_t *after = ran_json(sh("%s --out again", check));
    campaign_assert_same(whole, after);
    return json_int_at(after, "runs") - json_int_at(before, "runs");
}

TEST(shrinking_skips_the_candidates_that_passed_before)
{
    const char *check = "pool_model --set bug=dead-idle-worker --seed 5 --jobs 1 --resume --json -";
    const json_t *whole = ran_json(sh("%s", check));
    ck_assert_int_lt(runs_after_cut(check, "is_last", whole),
                     runs_after_cut(check, "shrinking", whole));
}

LOOP_TEST(small_budgets_add_up, 3)
{
    const struct sample_campaign *campaign = &sample_campaigns[(const int[]){0, 6, 8}[_i]];
    swept_write_inputs();
    const json_t *whole = ran_json(campaign_run(campaign, "--seed 5 --out whole"));
    const json_t *result = NULL;
    for (int budget = 10; !json_true_at(result, "complete"); budget += budget / 2)
        result = ran_json(campaign_run(campaign, "--seed 5 --resume --budget %dms", budget));
    ck_assert_str_eq(string_at(result, "findings.0.id"), string_at(whole, "findings.0.id"));
    ck_assert_int_eq(json_int_at(result, "tried"), json_int_at(whole, "tried"));
    if (campaign->status == 0)
        ck_assert_int_eq(json_int_at(result, "cases"), json_int_at(whole, "cases"));
    else
        campaign_assert_same(whole, result);
}

LOOP_TEST(full_disk_is_an_error_that_loses_nothing, 4)
{
    const struct sample_campaign *campaign = &sample_campaigns[(const int[]){0, 4, 8, 9}[_i]];
    if (sh("mkdir small; unshare -Urm mount -t tmpfs none small").status != 0)
        test_skip("cannot mount a file system");
    swept_write_inputs();
    const json_t *whole = ran_json(campaign_run(campaign, "--seed 5 --out whole"));
    const struct ran full =
        sh("unshare -Urm sh -c 'mount -t tmpfs -o size=8k none small; "
           "%s --seed 5 --out small %s; status=$?; cp -r small out; exit $status'",
           campaign->start, campaign->end);
    ck_assert_status(full, 2);
    ck_assert_contains(full.err, "No space left on device");
    ck_assert_contains(full.err, "--resume");
    ck_assert_lacks(full.out, "PASS");
    campaign_assert_same(whole, ran_json(campaign_run(campaign, "--seed 5 --out out --resume")));
}

static const struct {
    const char *first, *change, *second, *named;
} changes[] = {
    {SWEEP "--seed 1 @" MOVE, "", SWEEP "--seed 2 @" MOVE,
     "--seed has changed: it was 1, and is 2"},
    {SWEEP "@" MOVE, "", "mishap sweep --faults alloc @" MOVE, "--faults has changed: it was io"},
    {SWEEP "@" MOVE, "", SWEEP "--every-call @" MOVE, "--every-call has changed: it was not given"},
    {SWEEP "@" MOVE, "", SWEEP "@ -- converting move in", "the command has changed"},
    {SWEEP "@" MOVE, "echo more >>in", NULL, "the file in has changed"},
    {SWEEP "@ -- ./own move in", "echo >>own", NULL, "the program ./own has changed"},
    {SWEEP "@ -- sh -c './own move in'", "echo >>own", NULL, "the file own has changed"},
    {SWEEP "--stdin b @" MOVE, "echo >>b", NULL, "--stdin has changed"},
    {SWEEP "--shard 1/2 @" MOVE, "", SWEEP "--shard 2/2 @" MOVE, "K of --shard K/N has changed"},
    {SWEEP "@" MOVE, "", SWEEP "--shard 1/2 @" MOVE, "N of --shard K/N has changed"},
    {SWEEP "@" MOVE, "", "shelf @", "the kind of campaign has changed"},
    {"shelf --cases 5 @", "", "shelf --cases 6 @", "--cases has changed: it was 5, and is 6"},
    {"shelf --cases 5 @", "", "shelf --cases 5 --set bug=args @", "--set has changed"},
    {"./model --cases 5 @", "echo >>model", NULL, "the program model has changed"},
    {"mishap check --cases 5 -include 'a b.h' shelf.c @", "echo '#define A' >'a b.h'", NULL,
     "the file a b.h has changed"},
};

static struct ran with_resume(const char *command)
{
    const int before = (int)strcspn(command, "@");
    return sh("%.*s--resume%s", before, command, command + before + 1);
}

LOOP_TEST(change_is_named_and_refused, COUNT_OF(changes))
{
    swept_write_inputs();
    sh("cp $(which converting) own; cp $(which shelf) model; touch 'a b.h'; "
       "cp '" SOURCE_DIR "/tests/fixtures/models/shelf.c' .");
    ck_assert_int_le(with_resume(changes[_i].first).status, 1);
    const char *before =
        sh("%s\ntar c mishap-out/.j* mishap-out/*| md5sum", changes[_i].change).out;
    const struct ran refused = with_resume(changes[_i].second ?: changes[_i].first);
    ck_assert_status(refused, 2);
    ck_assert_contains(refused.err, changes[_i].named);
    ck_assert_str_eq(sh("tar c mishap-out/.j* mishap-out/*| md5sum").out, before);
}

TEST(what_does_not_decide_the_result_may_change)
{
    sh("cp '" SOURCE_DIR "/tests/fixtures/models/shelf.c' .");
    const json_t *first =
        ran_json(sh("mishap check shelf.c --cases 5 --timeout 9s --resume --json -"));
    const json_t *second = ran_json(sh("touch shelf.c; mv mishap-out moved; mishap check shelf.c "
                                       "--timeout 9000ms --cases 5 --resume --json - --out moved "
                                       "--jobs 3 --budget 1h --brief --junit j.xml"));
    campaign_assert_same(first, second);
    ck_assert_int_eq(json_int_at(second, "runs"), json_int_at(first, "runs"));
}

TEST(folder_has_one_campaign_at_a_time_and_the_lock_dies_with_it)
{
    struct background *holder = background_start(ENDLESS "--jobs 1 >/dev/null 2>&1");
    await_journal(holder, "mishap-out/.journal", 1);
    const struct ran second = sh("shelf --cases 5 --resume");
    ck_assert_status(second, 2);
    ck_assert_contains(second.err, "mishap-out is in use");
    ck_assert_contains(second.err, "a folder of its own with --out");
    ck_assert_contains(sh("mishap report mishap-out").err, "is still running");
    /* What is no campaign takes no lock. */
    ck_assert_status(sh("mishap sites -- reacting segv"), 0);
    ck_assert_status(sh("mishap run --fault write:error=EIO:chance=1 -- reacting segv"),
                     128 + SIGSEGV);
    ck_assert_status(sh("mishap replay mishap-out"), 1);
    ck_assert(WIFSIGNALED(kill_hard(holder)));
    ck_assert_status(sh("shelf --cases 5"), 0);
}

TEST(running_again_destroys_no_case_file)
{
    swept_write_inputs();
    ck_assert_status(sh(SWEEP MOVE), 1);
    const char *edited = sh("sed -i 's/^{/{\"comment\": \"mine\",/' mishap-out/*.json; "
                            "md5sum mishap-out/*.json | tee sums")
                             .out;
    ck_assert_contains(edited, ".case.json");
    ck_assert_status(sh(SWEEP "--resume" MOVE), 1);
    ck_assert_status(sh(SWEEP MOVE), 1);
    ck_assert_status(sh(SWEEP "-- converting move in"), 0);
    ck_assert_status(sh("md5sum -c sums"), 0);
    ck_assert_contains(sh("mishap report mishap-out").out, "also holds cases from other runs");
}

TEST(drafts_that_a_kill_left_go_with_the_next_campaign_and_others_stay)
{
    sh("mkdir out; cd out; dead=$(sh -c 'echo $$'); touch .journal.partial notes.$dead.partial "
       "a.case.json.$dead.partial a.core.$dead.partial a.program.$dead.partial "
       "b.core.%d.partial",
       getpid());
    ck_assert_status(sh("shelf --cases 5 --out out"), 0);
    ck_assert_str_eq(sh("LC_ALL=C ls -A out | tr -d 0-9").out,
                     ".journal\nb.core..partial\nnotes..partial\n");
}

TEST(core_that_a_kill_tore_goes_with_the_next_campaign)
{
    if (sh("command -v gdb").status != 0)
        test_skip("gdb is not installed");
    static const char crash[] = "--jobs 1 --fault write:error=ENOSPC -- reacting segv";
    const struct ran killed = sh(
        "gdb -nx -batch -iex 'set debuginfod enabled off' -ex 'break finding_store_core' -ex run "
        "-ex 'break rename' -ex 'delete 1' -ex continue -ex kill --args mishap sweep %s",
        crash);
    ck_assert_msg(sh("ls mishap-out/*.core.*").status == 0, "%s%s", killed.out, killed.err);
    ck_assert_status(sh("mishap sweep %s", crash), 1);
    ck_assert_str_eq(sh("ls mishap-out | cut -d. -f2-").out, "case.json\ncore\n");
}

TEST(unfinished_campaign_is_set_aside_when_resume_is_forgotten)
{
    ck_assert_status(sh("sqlite_model --cases 12 --resume"), 0);
    sh("sed -i '$d' mishap-out/.journal; cp mishap-out/.journal copy");
    ck_assert_contains(sh("shelf --cases 5").err, "move mishap-out/.journal.old back");
    ck_assert_status(sh("cmp copy mishap-out/.journal.old"), 0);
}

TEST(pass_leaves_a_folder_only_if_asked)
{
    swept_write_inputs();
    ck_assert_status(sh(SWEEP "-- converting copy in"), 0);
    ck_assert_int_ne(access("mishap-out", F_OK), 0);
    ck_assert_contains(sh("mishap report mishap-out").err, "only if it gets --out");
    ck_assert_status(sh(SWEEP "--out a/b -- converting copy in"), 0);
    ck_assert_str_eq(sh("ls -A a/b").out, ".journal\n");
}

TEST(long_check_keeps_its_journal_small)
{
    if (test_rounds(0, 1) == 0)
        test_skip("MISHAP_TEST_LONG is not set");
    const json_t *whole = ran_json(sh("sqlite_model --cases 600 --seed 5 --out out --json -"));
    ck_assert_int_lt(size_of("out/.journal"), 4 << 20);
    ck_assert_contains(sh("sed -n 4p out/.journal | head -c 50").out,
                       "{\"record\":\"cases\",\"runs\"");
    campaign_assert_same(whole, ran_json(sh("mishap report --json - out")));
}
