/* What one node holds after a cut. */
#pragma once

#include "harness/disk/outcome.h"

struct extent {
    uint64_t offset, length;
    uint64_t data; /* in the log's file, or DATA_ZEROS */
};

/* A file is its first `original` bytes from before the run, then zeros, with `extents` on top. */
struct content {
    uint64_t size, original;
    ARRAY(struct extent) extents; /* in order, and apart */
    bool is_changed;              /* in the above */
    mode_t mode;
    const struct timespec *time; /* if one was set after the last change */
};

void auto_content(struct content *content);
/* Replaces what `out` holds. */
void content_of(const struct disk *disk, const struct outcome *outcome, node_id node,
                struct content *out);

/* Reads the log's file through a window, since extents are often small and near each other. */
struct data_reader {
    int fd; /* the rest starts as zeros */
    uint64_t start;
    size_t length;
    char window[1 << 16];
};

/* Goes through the extents that hold data. Starts as zeros but for `content`. */
struct content_walk {
    const struct content *content;
    size_t next;
    uint64_t done; /* of that extent */
};

/* Fills `bytes` with the next run of adjoining data. Returns its length, 0 at the end. */
ssize_t content_read(struct content_walk *walk, struct data_reader *reader, char *bytes,
                     size_t capacity, uint64_t *offset, struct error *err);
