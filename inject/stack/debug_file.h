/* Separate debug files on this machine. No server is ever asked. */
#pragma once

#include "inject/stack/image.h"

/* Looks by build id, then by debug link, for the one that belongs to the file at `path`. */
bool debug_file_open(struct image *out, const struct image *image, const char *path);
