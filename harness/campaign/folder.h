/*
 * A campaign's --out: its lock, its journal and its case files. See docs/formats.md.
 *
 *   folder_open; folder_recall until it returns 0; folder_record...; folder_close
 */
#pragma once

#include "harness/campaign/lock.h"
#include "harness/campaign/records.h"
#include "harness/case/case_file.h"
#include "harness/case/portable.h"
#include "harness/config/config.h"
#include "harness/report/result.h"

/* Starts as zeros, and then keeps no journal, but can save cases. */
struct campaign_folder {
    const struct config *config;
    struct folder_lock lock;
    struct journal journal;
    struct record_reader earlier; /* its `saved` is kept up to date */
    struct identity identity;
    int64_t opened_at;
    bool is_resumed;
    bool has_results; /* the owner sets it, once a record is worth keeping */
    size_t folders_made;
};

/* Takes the identity. Gives `config` and `result` the seed that the campaign runs with. */
int folder_open(struct campaign_folder *folder, struct config *config, struct identity identity,
                struct result *result, struct error *err);
/* With --resume: returns 1 with an earlier record in place of `record`, or 0 after the last. */
int folder_recall(struct campaign_folder *folder, struct coded record, struct error *err);
/* See record_encode. */
int folder_record(struct campaign_folder *folder, const char *kind, struct coded record,
                  struct error *err);
/* Puts these in the place of all records so far. */
int folder_condense(struct campaign_folder *folder, const struct coded *records, size_t count,
                    struct error *err);
/* Records how the work, which returned `r`, ended. Returns `r`, or its own failure. */
int folder_close(struct campaign_folder *folder, const struct result *result, int r,
                 struct error *err);
void auto_folder(struct campaign_folder *folder);

bool is_journal_name(const char *name);
