/*
 * All that decides a campaign's results: the first record of its journal. Two journals belong
 * together if their identities have no difference.
 */
#pragma once

#include "harness/base/json.h"
#include "harness/config/config.h"

enum { JOURNAL_FORMAT = 1 };

/* `kind` is "sweep" or "check". It takes `command`: the program's words, or the compiler's. */
json_t *identity_new(const char *kind, const struct config *config, json_t *command);
/* Refuses what is no identity, or one of a later format. */
int identity_check(const json_t *identity, const char *path, struct error *err);
struct shard identity_shard(const json_t *identity);

/* The hash of a regular file's contents, or NULL. */
json_t *fingerprint_of(const char *path);
/* Adds it to `files`, an object, under a name that is the same in another checkout. */
void fingerprints_add(json_t *files, const char *path);
/* The same files, as they are now. */
json_t *fingerprints_renew(json_t *files);

/* Each adds an indented line for each difference, and leaves the shard's number aside. */
void identity_compare(json_t *was, json_t *is, struct text *out);
void fingerprints_compare(json_t *was, json_t *is, struct text *out);
