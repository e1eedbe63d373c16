/* The files of a state that a cut leaves, and whether they hold certain bytes. */
#pragma once

#include "harness/sweep/cut/data_flow.h"

/* disk_build fills it through `finder`. */
struct surviving_files {
    struct node_finder finder;
    struct data_flow *data_flow;
    struct surviving_file {
        char *path; /* NULL if the state lacks it */
        uint64_t size;
        bool is_read;
        struct content content;
    } * files; /* by node */
};

struct surviving_files surviving_files_new(struct data_flow *data_flow);
void auto_surviving_files(struct surviving_files *surviving_files);

bool surviving_file_begins_with(const struct surviving_file *file, struct content content);
/* Whether some file is exactly what the version was at its end. */
bool surviving_files_hold_whole(struct surviving_files *surviving_files,
                                struct file_version *file_version);
/* Also within a larger file, such as an archive or the same file with more at its end. */
bool surviving_files_hold_original(const struct surviving_files *surviving_files,
                                   const struct file_version *file_version);
