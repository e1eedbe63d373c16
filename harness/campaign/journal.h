/*
 * A file of records that is only added to. Each is a line: a checksum, a space and a JSON object.
 * What counts is the records before the first line that is cut short or fails its checksum, so a
 * journal is sound whenever its writer dies.
 */
#pragma once

#include "harness/base/json.h"

#include <sys/types.h>

enum { JOURNAL_MAX_RECORD_BYTES = 256 << 20 };

/* Both kinds start as zeros. */
struct journal_reader {
    char *path;
    int fd;
    struct text buffer;
    size_t used;     /* of the buffer */
    off_t sound;     /* the length of the records so far */
    bool is_damaged; /* it ended at a whole line that is no record, which no kill leaves */
};

void auto_journal_reader(struct journal_reader *reader);
int journal_open(struct journal_reader *reader, const char *path, struct error *err);
/* Returns 1 with a record in place of `*record`, or 0 at the end. */
int journal_next(struct journal_reader *reader, json_t **record, struct error *err);

struct journal {
    char *path;
    int fd;
    off_t length;
    int64_t synced_at;
    int failure; /* after one, a record would follow a torn one, and be lost */
};

void auto_journal(struct journal *journal);
/* Creates the file, or cuts it to `length`. */
int journal_start(struct journal *journal, const char *path, off_t length, struct error *err);
int journal_add(struct journal *journal, const json_t *record, struct error *err);
/* Puts these records in the place of all, in one step. */
int journal_replace(struct journal *journal, const json_t *records, struct error *err);
/* Some file systems tell only now that the disk is full. */
int journal_close(struct journal *journal, struct error *err);
