/* The case files of a campaign's findings, which its journal keeps track of. */
#pragma once

#include "harness/campaign/folder.h"

/* As session_save_case. After --resume, it takes over the file that was saved under `key`. */
int folder_save_case(struct campaign_folder *folder, const struct config *config, const char *key,
                     struct saved_case *saved, json_t *root, json_t *finding, struct error *err);
/* Points a finding at its files in `folder`, which may have moved. `record` is "saved", or NULL. */
void finding_relocate(json_t *finding, const char *folder, const json_t *record);
