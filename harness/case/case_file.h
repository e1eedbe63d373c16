/* Case files on disk. See docs/formats.md. */
#pragma once

#include "harness/case/case_json.h"

enum { CASE_FORMAT = 1, CASE_FILE_MAX_BYTES = 64 << 20 };

/* A file that a program's case reads. */
struct case_input {
    char *path, *hash;
};

/* The hashes of files, by their names. */
typedef MAP(char *) fingerprints;

/* How to start a model again. */
struct model_origin {
    char *name;
    char *program;        /* or NULL */
    text_list compile;    /* or else the compiler's words */
    fingerprints sources; /* of those; they are not saved with a case */
};

/* How often a case fails. */
struct failure_rate {
    int64_t failed, runs;
};

/* What a case file remembers of its finding. */
struct case_finding {
    char *kind, *id, *summary;
    struct failure_rate reproduces; /* zeros unless it is flaky */
};

DECLARE_CODEC(case_input);
DECLARE_LIST(case_inputs, struct case_input);
DECLARE_CODEC_OF(fingerprints, fingerprints);
DECLARE_CODEC(model_origin);
DECLARE_CODEC(failure_rate);
DECLARE_CODEC(case_finding);

/* The eight hex digits by which a finding and its case file go. */
char *finding_id_of(uint64_t identity);

/* Starts as zeros. It has a `command` or a `model`. */
struct case_file {
    text_list command;
    case_inputs inputs;
    struct model_origin model;
    struct test_case test;
    bool has_seed, has_finding;
    int64_t seed;
    struct case_finding finding;
    char *directory, *saved_in, *in_project; /* for case_file_home */
    json_t *document;                        /* that it was read from, or NULL */
};

/* Checks the format, the outline and the steps. */
int case_file_read(const char *path, struct case_file *out, struct error *err);
/* Puts the present working directory in the place of ${CASE_DIR}. */
int case_file_settle_here(struct case_file *file, struct error *err);
void auto_case_file(struct case_file *file);

/* Adds those of its "set" that `set` lacks. They borrow from the file; a non-string is NULL. */
int case_file_parameters(const struct case_file *file, setting_list *set, struct error *err);
/* Its "options" as they are written, since only the table of options can read them. */
json_t *case_file_options(const struct case_file *file);

/* The directory in which the case at `path` should run, or NULL for the present one; free it. */
char *case_file_home(const struct case_file *file, const char *path);
/* A file that the case needs, as the case names it; or NULL. */
char *case_file_landmark(const struct case_file *file);

/* A file that one campaign keeps up to date. It never replaces a file of another. */
struct saved_case {
    char *path;
    bool ours; /* false where an equal file was there already */
};

/*
 * Saves the case as FOLDER/ID.case.json, with the parameters and options of its run, and then
 * removes what `saved` held before. A case with no finding is named for its contents.
 */
int case_file_save(const struct case_file *file, const setting_list *set,
                   const setting_list *options, const char *folder, struct saved_case *saved,
                   struct error *err);
void auto_saved_case(struct saved_case *saved);
