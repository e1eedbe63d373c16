/* The files of a state that a cut leaves, and whether they hold certain bytes. */
#pragma once

#include "harness/sweep/lineage.h"

/* disk_build fills it through `finder`. */
struct remains {
    struct node_finder finder;
    struct lineage *lineage;
    struct surviving_file {
        char *path; /* NULL if the state lacks it */
        uint64_t size;
        bool is_read;
        struct content content;
    } * files; /* by node */
};

void remains_init(struct remains *remains, struct lineage *lineage);
void auto_remains(struct remains *remains);

bool surviving_file_begins_with(const struct surviving_file *file, struct content content);
/* Whether some file is exactly what the edition was at its end. */
bool remains_hold_whole(struct remains *remains, struct edition *edition);
/* Also within a larger file, such as an archive or the same file with more at its end. */
bool remains_hold_original(const struct remains *remains, const struct edition *edition);
