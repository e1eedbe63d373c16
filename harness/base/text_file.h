/* Files that people write and keep. */
#pragma once

#include "inject/base/error.h"
#include "inject/base/text.h"

/* Gives UTF-8 without a byte-order mark, from UTF-8, UTF-16 or UTF-32. */
int text_file_read(const char *path, size_t limit, struct text *out, struct error *err);
int text_decode(struct text *text);

/*
 * Writes all of it or nothing, and syncs it. Without `replace`, an existing file gives -EEXIST.
 * With it, a file keeps its mode and a link its place; a pipe or a device is written through.
 */
int text_file_write(const char *path, const char *text, bool replace, struct error *err);
