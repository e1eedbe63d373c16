/* What a file holds: its hash, a copy of a part, or a mapping. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum content_type { NO_FILE, A_FILE, A_DIRECTORY, A_LINK, A_SPECIAL_FILE };

struct content {
    enum content_type type;
    uint64_t size, hash;
};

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
