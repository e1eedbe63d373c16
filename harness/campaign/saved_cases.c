#include "harness/campaign/saved_cases.h"

#include "harness/campaign/session.h"
#include "inject/base/file.h"

#include <errno.h>

/* `*path` becomes NULL if the folder has no file of that name. */
static void relocate(char **path, const char *name, const char *folder)
{
    AUTO(free) char *moved = path_in(folder, path_base_name(name));
    const bool is_gone = access(moved, F_OK) < 0 && errno == ENOENT;
    free(*path);
    *path = is_gone ? NULL : STEAL(moved);
}

static void relocate_core(struct finding *finding, const char *folder)
{
    if (!finding->core)
        return;
    relocate(&finding->core, finding->core, folder);
    if (finding->executable && ends_with(finding->executable, ".program"))
        relocate(&finding->executable, finding->executable, folder);
}

void finding_relocate(struct finding *finding, const char *folder,
                      const struct saved_record *record)
{
    const char *name = record && record->name ? record->name : finding->case_path;
    finding->core_ticket = 0;
    relocate_core(finding, folder);
    if (name)
        relocate(&finding->case_path, name, folder);
}

/* One that was edited since is the user's. */
static void take_over(const struct saved_record *record, const char *folder,
                      struct saved_case *saved)
{
    AUTO(free) char *path = path_in(folder, path_base_name(record->name ?: ""));
    AUTO(free) char *hash = fingerprint_of(path);
    if (record->ours && hash && !texts_differ(hash, record->hash))
        *saved = (struct saved_case){STEAL(path), true};
}

int folder_save_case(struct campaign_folder *folder, const struct config *config, const char *key,
                     struct saved_case *saved, struct case_file *file, struct finding *finding,
                     struct error *err)
{
    const struct saved_record *earlier = MAP_FIND(folder->earlier.saved, key);
    if (earlier && !saved->path)
        take_over(earlier, config->out, saved);
    relocate_core(finding, config->out);
    const int r = session_save_case(config, saved, file, finding, err);
    if (r < 0 || !folder->journal.path)
        return r;
    AUTO(saved_record)
    struct saved_record record = {xstrdup(key), xstrdup(path_base_name(saved->path)),
                                  fingerprint_of(saved->path), saved->ours};
    if (earlier && !texts_differ(record.name, earlier->name) &&
        !texts_differ(record.hash, earlier->hash) && record.ours == earlier->ours)
        return 0;
    saved_records_put(&folder->earlier.saved, &record);
    return folder_record(folder, "saved", CODED(saved_record, &record), err);
}
