/* What a run left: its standard output, and each file that differs from how it started. */
#pragma once

#include "harness/program/ledger.h"
#include "harness/run/engine.h"

#define STDOUT_NAME "<stdout>"

enum content_type { NO_FILE, A_FILE, A_DIRECTORY, A_LINK, A_SPECIAL_FILE };

struct content {
    enum content_type type;
    uint64_t size, hash;
};

struct file_state {
    char *name, *path; /* standard output has a path too */
    bool temporary;
    bool had_other_links;
    struct content before, after;
    struct file_id id;
    UT_hash_handle hh;
};

/* Starts as zeros. In the order of a walk, with standard output first. */
struct file_states {
    struct file_state *all;
};

/* A file that was written again with what it held before is listed only if the ledger shows that.
 */
int files_read(struct file_states *out, struct engine *engine, int output,
               const struct ledger *ledger, struct error *err);
void auto_files(struct file_states *files);
const struct file_state *files_find(const struct file_states *files, const char *name);

bool content_equal(struct content a, struct content b);
struct content content_of_fd(int fd);
/* As if the file ended after `size` bytes. */
struct content content_of_start(int fd, uint64_t size);
/* Moves the offset of `to`, and not that of `from`. */
bool file_copy_range(int from, uint64_t source, int to, uint64_t target, uint64_t length);

/* Starts as zeros. An empty or unreadable file maps as no bytes. */
struct mapped_file {
    const char *bytes;
    size_t size;
};

/* Closes `fd`. */
struct mapped_file file_map(int fd);
struct mapped_file file_map_path(const char *path);
void auto_mapped_file(struct mapped_file *file);

/* "standard output" for its name, and so on; other names stay as they are. */
const char *file_title(const char *name);
