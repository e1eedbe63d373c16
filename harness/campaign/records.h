/* The records that every campaign's journal has, and reading the others past them. */
#pragma once

#include "harness/campaign/identity.h"
#include "harness/campaign/journal.h"
#include "harness/pool/workers.h"

/* The files that a sweep turned out to use. */
struct files_record {
    fingerprints files;
};

/* The case file that is kept under a key. */
struct saved_record {
    char *key, *name, *hash;
    bool ours;
};

struct end_record {
    bool complete;
    int64_t time;
    char *error;
};

DECLARE_CODEC(files_record);
DECLARE_CODEC(saved_record);
DECLARE_CODEC(end_record);

typedef MAP(struct saved_record) saved_records;
DECLARE_CODEC_OF(saved_records, saved_records);

/* Copies the record, in place of the one with its key. */
void saved_records_put(saved_records *all, const struct saved_record *record);

/* `kind` is NULL for a record whose codec writes "record" itself. */
json_t *record_encode(const char *kind, struct coded record);

/* Starts as zeros, and gathers what the common records so far have said. */
struct record_reader {
    struct journal_reader journal;
    struct identity identity;
    struct files_record used;
    saved_records saved;
    bool has_ended; /* the last record says how */
    struct end_record end;
    int64_t time; /* of all sittings */
};

/* Reads and checks the identity. Returns 1, or 0 if the writer died before it was whole. */
int records_open(struct record_reader *reader, const char *path, struct error *err);
/* Returns 1 with the campaign's own next record in `out`, which may be zeros; or 0 at the end. */
int records_next(struct record_reader *reader, struct coded out, struct error *err);
void auto_record_reader(struct record_reader *reader);
