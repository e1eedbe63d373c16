#include "harness/campaign/saved_cases.h"

#include "harness/campaign/identity.h"
#include "harness/campaign/session.h"
#include "inject/base/file.h"

#include <errno.h>

static void relocate_member(json_t *finding, const char *key, const char *folder)
{
    AUTO(free) char *path = path_in(folder, path_base_name(json_string_at(finding, key)));
    if (access(path, F_OK) < 0 && errno == ENOENT)
        json_object_del(finding, key);
    else
        json_object_set_new(finding, key, json_text(path));
}

static void relocate_core(json_t *finding, const char *folder)
{
    if (!json_string_at(finding, "core"))
        return;
    relocate_member(finding, "core", folder);
    if (ends_with(json_string_at(finding, "executable") ?: "", ".program"))
        relocate_member(finding, "executable", folder);
}

void finding_relocate(json_t *finding, const char *folder, const json_t *record)
{
    json_object_del(finding, "core_ticket");
    relocate_core(finding, folder);
    if (json_string_at(record, "name"))
        json_object_set(finding, "case", json_object_get(record, "name"));
    if (json_string_at(finding, "case"))
        relocate_member(finding, "case", folder);
}

/* One that was edited since is the user's. */
static void take_over(const json_t *record, const char *folder, struct saved_case *saved)
{
    AUTO(free) char *path = path_in(folder, path_base_name(json_string_at(record, "name") ?: ""));
    AUTO(json) json_t *hash = fingerprint_of(path);
    if (json_true_at(record, "ours") && json_equal(hash, json_object_get(record, "hash")))
        *saved = (struct saved_case){STEAL(path), true};
}

int folder_save_case(struct campaign_folder *folder, const struct config *config, const char *key,
                     struct saved_case *saved, json_t *root, json_t *finding, struct error *err)
{
    const json_t *earlier = json_object_get(folder->cases, key);
    if (earlier && !saved->path)
        take_over(earlier, config->out, saved);
    relocate_core(finding, config->out);
    const int r = session_save_case(config, saved, root, finding, err);
    if (r < 0 || !folder->journal.path)
        return r;
    AUTO(json)
    json_t *record = json_pack("{s:s,s:s,s:s,s:o?,s:b}", "record", "saved", "key", key, "name",
                               path_base_name(saved->path), "hash", fingerprint_of(saved->path),
                               "ours", saved->ours);
    if (json_equal(record, earlier))
        return 0;
    json_object_set(folder->cases, key, record);
    return folder_record(folder, "saved", record, err);
}
