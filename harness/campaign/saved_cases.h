/* The case files of a campaign's findings, which its journal keeps track of. */
#pragma once

#include "harness/campaign/folder.h"

/* As session_save_case. After --resume, it takes over the file that was saved under `key`. */
int folder_save_case(struct campaign_folder *folder, const struct config *config, const char *key,
                     struct saved_case *saved, struct case_file *file, struct finding *finding,
                     struct error *err);

/* Points a finding at its files in `folder`, which may have moved. `record` may be NULL. */
void finding_relocate(struct finding *finding, const char *folder,
                      const struct saved_record *record);
