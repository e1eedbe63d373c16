/* Separate debug files on this machine. No server is ever asked. */
#pragma once

#include "inject/stack/image.h"

/* Looks by build id, then by debug link, for the one that belongs to the file at `path`. */
bool debug_file_open(struct image *out, const struct image *image, const char *path);
/* The same, first below `root`. Returns the path that it found, to be freed; or NULL. */
char *debug_file_find(struct image *out, const struct image *image, const char *root,
                      const char *path);
/* The file in which dwz keeps what several have in common, as the one at `referrer` names it. */
bool debug_file_open_shared(struct image *out, const char *root, const char *referrer,
                            const char *link, const char *build_id);
/* From now on, also looks below this open directory: the root of a process in a container. */
void debug_files_also_within(int root);
