/*
 * All that decides a campaign's results: the first record of its journal. Two journals belong
 * together if their identities have no difference.
 */
#pragma once

#include "harness/case/case_file.h"
#include "harness/config/config.h"

enum { JOURNAL_FORMAT = 1 };

enum campaign_kind { CAMPAIGN_UNKNOWN, CAMPAIGN_SWEEP, CAMPAIGN_CHECK };

struct identity {
    int64_t format, seed;
    char *version;
    enum campaign_kind kind;
    struct shard shard;
    text_list command; /* the program's words, or the compiler's */
    MAP(text_list) options;
    fingerprints files;
    char *model;
    char *program, *program_name; /* the executable's fingerprint, and what to call it */
    char *input;                  /* the hash of --stdin */
};

DECLARE_CODEC(identity);

/* The caller adds what is known of the program or the model. */
struct identity identity_new(enum campaign_kind kind, const struct config *config,
                             const text_list *command);
/* Refuses what is no identity, or one of a later format. */
int identity_check(const struct identity *identity, const char *path, struct error *err);

/* The hash of a regular file's contents, or NULL. */
char *fingerprint_of(const char *path);
/* Takes the hash, which may be NULL, in place of any under that name. */
void fingerprints_put(fingerprints *files, const char *name, char *hash);
/* Adds the file under a name that is the same in another checkout. */
void fingerprints_add(fingerprints *files, const char *path);
/* The same files, as they are now. */
fingerprints fingerprints_renew(const fingerprints *files);

/* Either may be NULL. */
bool texts_differ(const char *was, const char *is);
/* Each adds an indented line for each difference, and leaves the shard's number aside. */
void identity_compare(const struct identity *was, const struct identity *is, struct text *out);
void fingerprints_compare(const fingerprints *was, const fingerprints *is, struct text *out);
