/* Finding ids never change, and all that the released version wrote can still be read and run. */
#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <glob.h>
#include <stdio.h>

#define FORMATS SOURCE_DIR "/tests/fixtures/formats"
#define SCENARIO "'" FORMATS "/scenario.sh' "

struct scenario {
    char name[64], use[8], findings[256];
};

struct scenarios {
    struct scenario items[128];
    size_t count;
};

static struct scenarios live, kept, resumable;

static bool has_journal(const struct scenario *scenario)
{
    AUTO(free) char *path = xformat(FORMATS "/format-1/%s/out/.journal", scenario->name);
    return access(path, R_OK) == 0;
}

static void add(struct scenarios *list, const struct scenario *scenario)
{
    if (list->count == COUNT_OF(list->items))
        abort();
    list->items[list->count++] = *scenario;
}

/* Before the tests are registered, since each scenario is a row of their tables. */
__attribute__((constructor(101))) static void read_scenarios(void)
{
    FILE *file = fopen(FORMATS "/scenarios.txt", "re");
    if (!file)
        abort();
    for (char line[1024]; fgets(line, sizeof line, file);) {
        struct scenario row;
        if (line[0] == '#' || sscanf(line, "%63s %7s %255s", row.name, row.use, row.findings) != 3)
            continue;
        if (strcmp(row.use, "kept") != 0)
            add(&live, &row);
        if (strcmp(row.use, "live") != 0)
            add(&kept, &row);
        if (strcmp(row.use, "both") == 0 && has_journal(&row))
            add(&resumable, &row);
    }
    fclose(file);
}

static const json_t *json_in(const char *path)
{
    return ran_json(sh("cat '%s'", path));
}

static void expect_findings(const struct scenario *scenario, struct ran ran)
{
    const json_t *findings = at(json_in("result.json"), "findings");
    AUTO(text) struct text found = {0};
    for (size_t i = 0; i < json_array_size(findings); i++) {
        const json_t *finding = json_array_get(findings, i);
        text_format(&found, "%s%s:%s", i ? "," : "", string_at(finding, "kind"),
                    string_at(finding, "id"));
    }
    const char *actual = found.length ? found.bytes : "-";
    ck_assert_msg(strcmp(actual, scenario->findings) == 0, "%s found %s, not %s:\n%.1500s\n%.1500s",
                  scenario->name, actual, scenario->findings, ran.out, ran.err);
}

static void copy_sample(const struct scenario *scenario, const char *to)
{
    ck_assert_status(sh("cp -r '" FORMATS "/format-1/%s/.' %s", scenario->name, to), 0);
}

LOOP_TEST(findings_have_their_released_ids, live.count)
{
    expect_findings(&live.items[_i], sh(SCENARIO "run %s", live.items[_i].name));
}

LOOP_TEST(released_journals_and_results_give_the_same_reports, kept.count)
{
    copy_sample(&kept.items[_i], ".");
    const struct ran ran = sh(SCENARIO "report | diff reported.txt -");
    ck_assert_msg(ran.status == 0, "%s:\n%.3000s\n%.500s", kept.items[_i].name, ran.out, ran.err);
}

static void expect_replay_to_agree(const char *path)
{
    const json_t *saved = json_in(path);
    const struct ran ran = sh("mishap replay --out out --max-core 0 --json - %s", path);
    ck_assert_status(ran, at(saved, "finding") ? 1 : 0);
    const json_t *result = ran_json(ran);
    ck_assert_str_eq(string_at(result, "findings.0.kind"), string_at(saved, "finding.kind"));
    ck_assert_str_eq(string_at(result, "findings.0.id"), string_at(saved, "finding.id"));
}

LOOP_TEST(released_cases_replay_with_the_same_verdict_and_id, kept.count)
{
    copy_sample(&kept.items[_i], ".");
    ck_assert_status(sh(SCENARIO "prepare"), 0);
    glob_t cases = {0};
    glob("out/*.case.json", 0, NULL, &cases);
    for (size_t i = 0; i < cases.gl_pathc; i++)
        expect_replay_to_agree(cases.gl_pathv[i]);
    ck_assert_int_eq(cases.gl_pathc > 0, sh("grep -q '\"case\": \"out/' result.json").status == 0);
    globfree(&cases);
}

/*
 * The journal is cut after its first failure or result, so a model still has to shrink what it
 * recalls. The records that hash the programs come from a new run, since compilers differ.
 */
LOOP_TEST(released_journals_resume_to_the_same_findings, resumable.count)
{
    const struct scenario *scenario = &resumable.items[_i];
    copy_sample(scenario, "sample");
    sh(SCENARIO "run %s", scenario->name);
    ck_assert_status(sh("hashes='\"record\":\"(campaign|files)\"'\n"
                        "grep -E \"$hashes\" out/.journal >journal &&\n"
                        "grep -Ev \"$hashes\" sample/out/.journal |\n"
                        "    sed -E '/\"symptom\"|\"record\":\"tried\"/q' >>journal &&\n"
                        "rm -r out result.json && mkdir out && mv journal out/.journal"),
                     0);
    const struct ran ran = sh("MORE_OPTIONS=--resume " SCENARIO "run %s", scenario->name);
    ck_assert_msg(strstr(ran.out, "resuming") || strstr(ran.err, "resuming"), "%s:\n%.3000s",
                  scenario->name, ran.err);
    expect_findings(scenario, ran);

    const json_t *resumed = at(json_in("result.json"), "findings.0");
    const json_t *whole = at(json_in("sample/result.json"), "findings.0");
    ck_assert_str_eq(string_at(resumed, "summary"), string_at(whole, "summary"));
    ck_assert(!whole || json_equal(at(resumed, "steps"), at(whole, "steps")));
    ck_assert(!json_is_true(at(resumed, "flaky")));
}
