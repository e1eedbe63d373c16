/* --shard, and `mishap report`. */
#include "harness/base/json.h"
#include "tests/support/campaigns.h"
#include "tests/support/test.h"

#define SWEEP "mishap sweep --faults io "
#define FORMATS SOURCE_DIR "/tests/fixtures/formats"

LOOP_TEST(shards_merge_into_the_whole, SAMPLE_CAMPAIGNS)
{
    static const int counts[] = {2, 3, 5, 1, 16};
    const struct sample_campaign *campaign = &sample_campaigns[_i];
    swept_write_inputs();
    const json_t *whole = ran_json(campaign_run(campaign, "--seed 1 --out whole"));
    for (int round = 0; round < test_rounds(1, COUNT_OF(counts)); round++) {
        const int count = counts[test_rounds(_i % 3, round)];
        sh("rm -rf shards moved");
        for (int k = 1; k <= count; k++)
            campaign_run(campaign, "--shard %d/%d --out shards/%d", k, count, k);
        const struct ran merged = sh("mv shards moved; mishap report --json - moved");
        ck_assert_status(merged, campaign->status);
        campaign_assert_same(whole, ran_json(merged));
    }
}

static void run_shards(const char *way)
{
    swept_write_inputs();
    for (int k = 1; k <= 3; k++)
        ck_assert_int_le(sh(SWEEP "--shard %d/3 --out s%d -- converting %s in", k, k, way).status,
                         1);
}

static const struct {
    const char *before, *folders, *named, *field;
} gaps[] = {
    {"", "s1 s3", "shard 2/3 is missing", "shards.missing.0"},
    {"", "s3", "shards 1/3, 2/3 are missing", "shards.missing.1"},
    {"rm -r s2", "s1 s2 s3", "cannot open s2", "shards.missing.0"},
    {"rm s2/*", "s1 s2 s3", "s2 holds no results", "shards.missing.0"},
    {"truncate -s 9 s2/*", "s?", "died as it began", "shards.missing.0"},
    {"sed -i 1s/sweep/sleep/ s2/*", "s?", "is damaged", "shards.missing.0"},
    {"truncate -s -1 s2/*", "s?", "shard 2/3 in s2 is unfinished", "shards.unfinished.0"},
    {"sed -i 4s/write/wrote/ s2/*", "s?", "damaged after byte", "shards.unfinished.0"},
    {"cp -r s2 s4", "s?", "shard 2/3 is duplicated: it is in s2, and again in s4",
     "shards.duplicated.0"},
    {SWEEP "--shard 2/3 --out s2 --seed 9 -- converting copy in", "s?",
     "in s2 is from a different campaign", "shards.missing.0"},
    {"echo >>in; " SWEEP "--shard 2/3 --out s2 -- converting copy in", "s?",
     "the file in has changed", "shards.missing.0"},
    {SWEEP "--shard 2/3 --out s2 --budget 1ns -- converting copy in", "s?", "--budget ran out",
     "shards.unfinished.0"},
};

LOOP_TEST(shard_that_is_not_as_it_should_be_is_named, COUNT_OF(gaps))
{
    run_shards("copy");
    ck_assert_status(sh("mishap report s?"), 0);
    const struct ran ran =
        sh("%s >/dev/null 2>&1\nmishap report --json - %s", gaps[_i].before, gaps[_i].folders);
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, gaps[_i].named);
    ck_assert_lacks(ran.err, "PASS");
    ck_assert(json_is_false(at(ran_json(ran), "complete")));
    ck_assert_int_eq(json_integer_value(at(ran_json(ran), gaps[_i].field)), 2);
}

TEST(shards_from_other_checkouts_merge_even_in_one_folder)
{
    swept_write_inputs();
    const json_t *whole = ran_json(sh(SWEEP "--seed 1 --json - -- converting move-anyway in"));
    for (int k = 1; k <= 2; k++)
        sh("mkdir -p all machine%d; cd machine%d; cp ../in $(which converting) .; " SWEEP
           "--shard %d/2 --stdin $PWD/in -- $PWD/converting move-anyway in; cp mishap-out/* ../all",
           k, k, k);
    campaign_assert_same(whole, ran_json(sh("mishap report --json - all")));
}

TEST(shards_that_saw_different_sites_do_not_pass)
{
    swept_write_inputs();
    const char *sweep = SWEEP "--shard %d/2 --out s%d -- sh -c 'exec converting $WAY $FILES'";
    AUTO(free) char *line = xformat("WAY=%%s FILES=%%s %s", sweep);
    ck_assert_status(sh(line, "replace", "in", 1, 1), 0);
    ck_assert_status(sh(line, "map", "b", 2, 2), 0);
    const struct ran ran = sh("mishap report s1 s2");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "the shards saw different calls");
}

TEST(more_shards_than_work_is_no_error)
{
    for (int k = 1; k <= 3; k++)
        ck_assert_status(sh("shelf --cases 2 --min-steps 9 --shard %d/3", k), 0);
    ck_assert_int_eq(json_int_at(ran_json(sh("mishap report --json - mishap-out")), "cases"), 2);
}

TEST(shard_must_be_k_of_n)
{
    static const char *const wrong[] = {"0/2", "3/2", "2", "1/", "a/b", "1/2/3", "1/100001"};
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        ck_assert_contains(sh("shelf --shard %s", wrong[i]).err, "expected K/N");
}

TEST(sites_say_what_became_of_them)
{
    swept_write_inputs();
    const json_t *result = ran_json(sh(SWEEP "--json - -- converting copy-ignoring-write in"));
    const json_t *list = at(result, "site_list");
    ck_assert_int_eq(json_array_size(list), json_int_at(result, "sites"));
    int64_t tried = 0;
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *site = json_array_get(list, i);
        const bool fails = strcmp(string_at(site, "call"), "write") == 0;
        ck_assert_str_eq(string_at(site, "outcome"), fails ? "failed" : "held");
        ck_assert_str_eq(string_at(site, "findings.0"),
                         fails ? string_at(result, "findings.0.id") : "");
        ck_assert_int_gt(json_array_size(at(site, "stack")), 1);
        ck_assert_int_eq(json_object_size(site), 9);
        tried += json_int_at(site, "tried");
    }
    ck_assert_int_eq(tried, json_int_at(result, "faults_fired"));
    const struct ran model = sh("sqlite_model --set bug=ignore-commit-error --seed 1 --json -");
    ck_assert_status(model, 1);
    ck_assert_contains(model.out, "\"outcome\": \"failed\"");
    ck_assert_contains(model.out, "\"outcome\": \"untried\"");
}

TEST(folder_of_case_files_alone_gives_their_findings)
{
    swept_write_inputs();
    const json_t *swept = ran_json(sh(SWEEP "--json - -- converting copy-ignoring-write in"));
    const struct ran ran = sh("rm mishap-out/.journal; mishap report --json - mishap-out");
    ck_assert_status(ran, 1);
    static const char *const paths[] = {"findings.0.id", "findings.0.case", "findings.0.summary",
                                        "findings.0.faults.0.spec", "findings.0.faults.0.call"};
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        ck_assert_str_eq(string_at(ran_json(ran), paths[i]), string_at(swept, paths[i]));
    ck_assert(json_is_false(at(ran_json(ran), "complete")));
    ck_assert_status(sh("mishap report '" FORMATS "'/*.case.json"), 1);
    ck_assert_status(sh("echo '{' >mishap-out/x.case.json; mishap report mishap-out"), 2);
}

TEST(results_and_whole_campaigns_are_joined)
{
    run_shards("copy");
    sh(SWEEP "--json a.json --out a -- converting copy-ignoring-write in; shelf --cases 5 --out m");
    const struct ran ran =
        sh("mishap report --json - --html all.html --junit j --sarif s a.json a m");
    ck_assert_status(ran, 1);
    ck_assert_int_eq(json_array_size(at(ran_json(ran), "findings")), 1);
    ck_assert_status(sh("echo %s >known; mishap report --accept known a.json m",
                        string_at(ran_json(ran), "findings.0.id")),
                     0);
    sh(SWEEP "--json part.json --shard 1/3 --out s1 -- converting copy in");
    ck_assert_contains(sh("mishap report part.json").err, "the result of one shard");
    ck_assert_status(sh("shelf --faults kill --json failed.json; mishap report failed.json"), 2);
}

TEST(stored_folders_of_format_1_still_open)
{
    const struct ran sweep = sh("mishap report --json - '" FORMATS "/format-1-sweep'");
    ck_assert_status(sweep, 1);
    ck_assert(json_is_true(at(ran_json(sweep), "complete")));
    ck_assert_str_eq(string_at(ran_json(sweep), "findings.0.kind"), "data-loss");
    ck_assert_int_eq(access(string_at(ran_json(sweep), "findings.0.case"), R_OK), 0);
    ck_assert_int_eq(json_int_at(ran_json(sweep), "tried"), 6);
    const struct ran check = sh("mishap report --json - '" FORMATS "/format-1-check'");
    ck_assert_status(check, 1);
    ck_assert(json_is_true(at(ran_json(check), "complete")));
    ck_assert_int_eq(json_array_size(at(ran_json(check), "findings.0.steps")), 4);
}

TEST(a_campaign_that_never_ended_claims_no_duration)
{
    ck_assert_status(sh("pool_model --seed 1 --cases 5 --out night"), 0);
    ck_assert_contains(sh("mishap report night").out, ", in ");
    const struct ran ran = sh("sed -i '$d' night/.journal && mishap report night");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.out, "UNFINISHED");
    ck_assert_lacks(ran.out, ", in ");
}
