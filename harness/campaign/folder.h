/*
 * A campaign's --out: its lock, its journal and its case files. See docs/formats.md.
 *
 *   folder_open; folder_recall until it returns 0; folder_record...; folder_close
 */
#pragma once

#include "harness/campaign/journal.h"
#include "harness/campaign/lock.h"
#include "harness/case/case_file.h"
#include "harness/config/config.h"

/* Starts as zeros, and then keeps no journal, but can save cases. */
struct campaign_folder {
    const struct config *config;
    struct folder_lock lock;
    struct journal journal;
    struct journal_reader earlier;
    json_t *identity;
    json_t *cases; /* the latest "saved" record for each key */
    int64_t opened_at;
    bool is_resumed, has_results;
    size_t folders_made;
};

/* Takes the identity. Gives `options` and `report` the seed that the campaign runs with. */
int folder_open(struct campaign_folder *folder, struct config *config, json_t *identity,
                json_t *report, struct error *err);
/* With --resume: returns 1 with an earlier record in place of `*record`, or 0 after the last. */
int folder_recall(struct campaign_folder *folder, json_t **record, struct error *err);
/* Marks `record` as of that kind. */
int folder_record(struct campaign_folder *folder, const char *kind, json_t *record,
                  struct error *err);
/* Puts these in the place of all records so far. */
int folder_condense(struct campaign_folder *folder, json_t *records, struct error *err);
/* Records how the work, which returned `r`, ended. Returns `r`, or its own failure. */
int folder_close(struct campaign_folder *folder, const json_t *report, int r, struct error *err);
void auto_folder(struct campaign_folder *folder);

bool is_journal_name(const char *name);
char *path_in(const char *folder, const char *name);
