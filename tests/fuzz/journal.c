/*
 * What `mishap report` and --resume read. No mutation would get a checksum right, so the input is
 * a JSON array of files: an array holds a journal's records, a string a journal's bytes, and an
 * object is a result or a case. What a merged result then holds is the result fuzzer's concern.
 */
#include "harness/campaign/journal.h"

#include "harness/campaign/records.h"
#include "harness/cli/commands.h"
#include "harness/cli/options.h"
#include "harness/report/report.h"
#include "harness/sweep/plan/plan.h"
#include "inject/base/file.h"
#include "tests/fuzz/fuzzer.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

enum { MOST_FILES = 8, ATTEMPTS_DRAWN = 20 };

static void write_bytes(const char *path, const char *bytes, size_t length)
{
    AUTO(fd) const int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    REQUIRE(fd_write_all(fd, bytes, length) == 0, "%s: %m", path);
}

static void write_journal(const char *path, const json_t *records)
{
    AUTO(journal) struct journal journal = {0};
    AUTO(journal_reader) struct journal_reader reader = {0};
    AUTO(json) json_t *read_back = NULL;
    struct error err;
    REQUIRE(journal_start(&journal, path, 0, &err) == 0 && journal_open(&reader, path, &err) == 0,
            "%s", err.message);
    for (size_t i = 0; i < json_array_size(records); i++) {
        const json_t *record = json_array_get(records, i);
        if (!json_string_at(record, "record"))
            continue;
        REQUIRE(journal_add(&journal, record, &err) == 0, "%s", err.message);
        REQUIRE(journal_next(&reader, &read_back, &err) == 1 && json_equal(record, read_back),
                "record %zu came back changed", i + 1);
    }
}

/* As a sweep does with --resume. */
static void take_up_plan(const char *path)
{
    AUTO(record_reader) struct record_reader reader = {0};
    if (records_open(&reader, path, NULL) <= 0)
        return;
    AUTO(sweep_plan) struct sweep_plan plan = {.shard = reader.identity.shard};
    AUTO(sweep_record) struct sweep_record record = {0};
    while (records_next(&reader, CODED(sweep_record, &record), NULL) > 0)
        plan_take(&plan, &record);
    AUTO(target_list) target_list pairs = plan_pairs(&plan);
    for (int i = 0; i < ATTEMPTS_DRAWN; i++) {
        AUTO(attempt) struct attempt attempt = {0};
        REQUIRE(!plan_next(&plan, &attempt) || !plan_has_done(&plan, attempt.index), "tried twice");
    }
}

static char *write_file(const char *folder, size_t number, const json_t *file)
{
    char *path =
        xformat(json_is_object(file) ? "%s/%zu.json" : "%s/shard-%zu-of-n.journal", folder, number);
    if (json_is_array(file)) {
        write_journal(path, file);
        take_up_plan(path);
    } else if (json_is_object(file)) {
        AUTO(free) char *text = json_render(file);
        write_bytes(path, text, strlen(text));
    } else {
        write_bytes(path, json_string_value(file), json_string_length(file));
    }
    return path;
}

static int report_silently(const struct config *config, struct result *report, struct error *err)
{
    AUTO(fd) const int usual = dup(STDOUT_FILENO);
    AUTO(fd) const int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);
    dup2(nowhere, STDOUT_FILENO);
    const int r = report_on_folders(config, report, err);
    dup2(usual, STDOUT_FILENO);
    return r;
}

static int parse(const struct text *input, struct error *err)
{
    AUTO(json) json_t *files = json_loadb(input->bytes, input->length, 0, NULL);
    if (json_array_size(files) == 0 || json_array_size(files) > MOST_FILES)
        return error_set(err, -EINVAL, "no list of files");
    char folder[] = "journals-XXXXXX";
    REQUIRE(mkdtemp(folder), "%m");
    AUTO(words) char **paths = xcalloc(MOST_FILES + 1, sizeof *paths);
    AUTO(config) struct config config = {0};
    REQUIRE(options_parse(&config, COMMAND_REPORT, (char *const[]){NULL}, err) == 0, "%s",
            err->message);
    bool has_journal = false;
    for (size_t i = 0; i < json_array_size(files); i++) {
        paths[i] = write_file(folder, i + 1, json_array_get(files, i));
        if (json_is_object(json_array_get(files, i)))
            word_list_add(&config.operands, paths[i]);
        else
            has_journal = true;
    }
    if (has_journal)
        word_list_add(&config.operands, folder);

    AUTO(result) struct result result = result_new(0);
    const int r = report_silently(&config, &result, err);
    AUTO(json) json_t *report = result_to_json(&result);
    for (char **path = paths; *path; path++)
        unlink(*path);
    rmdir(folder);
    REQUIRE(r == 0 || !json_true_at(report, "complete"), "complete, although %s", err->message);
    REQUIRE(json_is_array(json_object_get(report, "findings")), "no list of findings");
    return r;
}

const struct fuzzer journal_fuzzer = {"journal", parse, NULL};
