#include "harness/campaign/folder.h"

#include "harness/base/console.h"
#include "harness/base/tree.h"
#include "harness/campaign/identity.h"
#include "inject/base/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <libgen.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

/* Shards have to agree on it without a word between them. */
enum { SEED_OF_SHARDS = 1 };

/* Hidden, so that a pattern for all that is in the folder still gives only cases and cores. */
static const char whole_journal[] = ".journal";

bool is_journal_name(const char *name)
{
    return strcmp(name, whole_journal) == 0 || fnmatch("shard-*-of-*.journal", name, 0) == 0;
}

/* A shard's has to survive a copy that leaves out hidden files, or pours all shards together. */
static char *journal_name(struct shard shard)
{
    return shard.count == 1
               ? xstrdup(whole_journal)
               : xformat("shard-%" PRId64 "-of-%" PRId64 ".journal", shard.number, shard.count);
}

/* A replay or a run writes here without the lock. Its drafts are named NAME.PID.partial. */
static bool writer_is_gone(const char *name)
{
    AUTO(free) char *stem = xstrndup(name, strlen(name) - strlen(".partial"));
    int64_t pid = 0;
    return integer_parse(strrchr(stem, '.') + 1, &pid) && pid > 0 && pid <= INT32_MAX &&
           (pid == getpid() || (getpgid((pid_t)pid) < 0 && errno == ESRCH));
}

/* What a kill leaves of a file that was being written. */
static bool is_abandoned_draft(const char *name)
{
    static const char *const drafts[] = {"*.case.json.*.partial", "*.core.*.partial",
                                         "*.program.*.partial"};
    if (matches_any(name, drafts, COUNT_OF(drafts)))
        return writer_is_gone(name);
    return ends_with(name, ".journal.partial");
}

static int list_journals(const struct config *config, text_list *out, struct error *err)
{
    AUTO(free) char *inside = path_in(config->out, ".");
    AUTO(text_list) text_list names = {0};
    const int r = tree_list(AT_FDCWD, inside, &names);
    for (EACH_ITEM(name, names)) {
        AUTO(free) char *path = path_in(config->out, *name);
        if (is_journal_name(*name))
            ARRAY_PUSH(*out, xstrdup(*name));
        else if (is_abandoned_draft(*name))
            unlink(path);
    }
    return error_code(err, r, "cannot list %s", config->out);
}

static int refuse_changes(const char *out, const struct text *changes, struct error *err)
{
    return error_set(err, -ESTALE,
                     "cannot resume the campaign in %s, since this one is different%s\n"
                     "  undo that, or leave out --resume to start afresh, or name another --out",
                     out, text_string(changes));
}

/* A journal whose first record was cut short has nothing to resume. */
static int resume(struct campaign_folder *folder, struct config *config, const char *name,
                  struct error *err)
{
    AUTO(free) char *path = path_in(config->out, name);
    const int r = records_open(&folder->earlier, path, err);
    if (r <= 0)
        return r;
    const struct identity *stored = &folder->earlier.identity;
    if (!config->has_seed)
        folder->identity.seed = config->seed = stored->seed;
    AUTO(text) struct text changes = {0};
    identity_compare(stored, &folder->identity, &changes);
    const struct shard shard = stored->shard;
    if (shard.count == config->shard.count && shard.number != config->shard.number)
        text_format(&changes,
                    "\n  the K of --shard K/N has changed: it was %" PRId64 ", and is %" PRId64,
                    shard.number, config->shard.number);
    if (changes.length > 0)
        return refuse_changes(config->out, &changes, err);
    folder->is_resumed = folder->has_results = true;
    return 0;
}

/* The length of a journal that does not end with the record of a complete campaign, or else 0. */
static off_t unfinished_length(const char *path)
{
    static const char complete[] = "{\"record\":\"end\",\"complete\":true";
    char tail[128] = "";
    AUTO(fd) const int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    const off_t length = lseek(fd, 0, SEEK_END);
    const ssize_t got = pread(fd, tail, sizeof tail - 1, length - (off_t)sizeof tail + 1);
    return got > 0 && !strstr(tail, complete) ? length : 0;
}

/* To forget --resume must not cost a long campaign. */
static int remove_or_set_aside(const char *folder, const char *name, struct error *err)
{
    AUTO(free) char *path = path_in(folder, name);
    AUTO(free) char *aside = xformat("%s.old", path);
    enum { BYTES_WORTH_A_WARNING = 64 << 10 };
    const off_t length = unfinished_length(path);
    if ((length ? rename(path, aside) : unlink(path)) < 0)
        return error_errno(err, "cannot replace %s", path);
    if (length > BYTES_WORTH_A_WARNING)
        console_warn("starting afresh; to --resume the unfinished campaign that was here, move %s "
                     "back to %s",
                     aside, path);
    return 0;
}

/* Shards can take turns in one folder, so the journals of the others stay. */
static int start_afresh(struct campaign_folder *folder, const text_list *journals, const char *own,
                        struct error *err)
{
    const struct config *config = folder->config;
    AUTO(free) char *ending = xformat("-of-%" PRId64 ".journal", config->shard.count);
    int r = 0;
    for (size_t i = 0; r == 0 && i < journals->count; i++)
        if (strcmp(journals->items[i], own) == 0 || !ends_with(journals->items[i], ending))
            r = remove_or_set_aside(config->out, journals->items[i], err);
    AUTO(free) char *path = path_in(config->out, own);
    if (r == 0)
        r = journal_start(&folder->journal, path, 0, err);
    return r < 0 ? r : folder_record(folder, "campaign", CODED(identity, &folder->identity), err);
}

static int open_journal(struct campaign_folder *folder, struct config *config, struct error *err)
{
    AUTO(text_list) text_list journals = {0};
    AUTO(free) char *own = journal_name(config->shard);
    int r = list_journals(config, &journals, err);
    const char *found = journals.count > 0 ? journals.items[0] : NULL;
    for (size_t i = 0; i < journals.count; i++)
        if (strcmp(journals.items[i], own) == 0)
            found = own;
    if (r == 0 && config->resume && found)
        r = resume(folder, config, found, err);
    if (r < 0 || folder->is_resumed)
        return r;
    auto_record_reader(&folder->earlier);
    return start_afresh(folder, &journals, own, err);
}

static size_t count_missing_folders(const char *path)
{
    AUTO(free) char *copy = xstrdup(path);
    size_t count = 0;
    for (char *part = copy; strcmp(part, ".") != 0 && access(part, F_OK) < 0 && errno == ENOENT;
         part = dirname(part))
        count++;
    return count;
}

int folder_open(struct campaign_folder *folder, struct config *config, struct identity identity,
                struct result *result, struct error *err)
{
    *folder =
        (struct campaign_folder){.config = config, .identity = identity, .opened_at = clock_now()};
    const bool needs_journal = config->resume || config->has_shard;
    if (config->has_shard && !config->has_seed)
        folder->identity.seed = config->seed = SEED_OF_SHARDS;
    if (config->has_shard)
        result->shard = config->shard;
    /* The tests of one suite share a directory, and may run at once. */
    if (config->is_embedded && !needs_journal)
        return 0;
    /* A limit on the size of files is then an error like a full disk. */
    signal(SIGXFSZ, SIG_IGN);
    folder->folders_made = count_missing_folders(config->out);
    int r = folder_lock_take(&folder->lock, config->out, err);
    if (r == 0)
        r = open_journal(folder, config, err);
    result->seed = config->seed;
    if (needs_journal || (r != -EACCES && r != -EPERM && r != -EROFS && r != -ENOTDIR))
        return r;
    /* A campaign that finds nothing can do without the folder. */
    if (config->has_out)
        console_warn("%s; going on without a journal", err->message);
    auto_journal(&folder->journal);
    auto_folder_lock(&folder->lock);
    return 0;
}

static int check_files(struct campaign_folder *folder, struct error *err)
{
    AUTO(fingerprints) fingerprints present = fingerprints_renew(&folder->earlier.used.files);
    AUTO(text) struct text changes = {0};
    fingerprints_compare(&folder->earlier.used.files, &present, &changes);
    auto_files_record(&folder->earlier.used);
    return changes.length > 0 ? refuse_changes(folder->config->out, &changes, err) : 0;
}

int folder_recall(struct campaign_folder *folder, struct coded record, struct error *err)
{
    struct journal_reader *earlier = &folder->earlier.journal;
    if (!earlier->path)
        return 0;
    int r = records_next(&folder->earlier, record, err);
    if (r >= 0)
        r = check_files(folder, err) ?: r;
    if (r != 0)
        return r;
    if (earlier->is_damaged)
        console_warn("%s is damaged after byte %jd; the work from there on is done again",
                     earlier->path, (intmax_t)earlier->sound);
    r = journal_start(&folder->journal, earlier->path, earlier->sound, err);
    auto_journal_reader(earlier);
    return r;
}

int folder_record(struct campaign_folder *folder, const char *kind, struct coded record,
                  struct error *err)
{
    AUTO(json) json_t *json = folder->journal.path ? record_encode(kind, record) : NULL;
    return json ? journal_add(&folder->journal, json, err) : 0;
}

int folder_condense(struct campaign_folder *folder, const struct coded *records, size_t count,
                    struct error *err)
{
    AUTO(json)
    json_t *all = json_pack("[o]", record_encode("campaign", CODED(identity, &folder->identity)));
    for (size_t i = 0; i < count; i++)
        json_array_append_new(all, record_encode(NULL, records[i]));
    return journal_replace(&folder->journal, all, err);
}

/* Nothing is left behind by a pass that nobody asked to keep, or by a campaign that never began. */
static bool is_needless(const struct campaign_folder *folder, const struct result *result, int r)
{
    const struct config *config = folder->config;
    if (result->findings.count > 0 || config->has_shard)
        return false;
    if (r < 0 && !folder->has_results)
        return true;
    const bool is_over = result->complete && (r == 0 || r == -ENODATA);
    return is_over && folder->folders_made > 0 && !config->has_out && !config->resume;
}

static void remove_what_was_made(struct campaign_folder *folder)
{
    unlink(folder->journal.path);
    auto_folder_lock(&folder->lock);
    AUTO(free) char *copy = xstrdup(folder->config->out);
    char *path = copy;
    for (size_t i = 0; i < folder->folders_made && rmdir(path) == 0; i++)
        path = dirname(path);
}

static int record_end(struct campaign_folder *folder, const struct result *result, int r,
                      struct error *err)
{
    AUTO(end_record)
    struct end_record end = {r == 0 && result->complete, clock_now() - folder->opened_at,
                             string_copy(r == -EINTR ? "interrupted"
                                         : r < 0     ? err->message
                                                     : NULL)};
    struct error *own = r < 0 ? NULL : err;
    const int written = folder_record(folder, "end", CODED(end_record, &end), own);
    const int closed = journal_close(&folder->journal, own);
    return r < 0 ? r : written ?: closed;
}

int folder_close(struct campaign_folder *folder, const struct result *result, int r,
                 struct error *err)
{
    const bool is_kept = folder->journal.path && !is_needless(folder, result, r);
    if (is_kept)
        r = record_end(folder, result, r, err);
    else if (folder->journal.path)
        remove_what_was_made(folder);
    if (folder->config && (r == -ENOSPC || r == -EDQUOT || r == -EFBIG)) {
        AUTO(free) char *cause = xstrdup(err->message);
        error_set(err, r, "%s\n  make room for %s, and then add --resume to carry on", cause,
                  folder->config->out);
    }
    auto_folder(folder);
    return r;
}

void auto_folder(struct campaign_folder *folder)
{
    auto_record_reader(&folder->earlier);
    auto_journal(&folder->journal);
    auto_folder_lock(&folder->lock);
    auto_identity(&folder->identity);
    *folder = (struct campaign_folder){0};
}
