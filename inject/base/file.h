/* Whole reads and writes that survive signals and short transfers, and paths. */
#pragma once

#include "inject/base/error.h"
#include "inject/base/text.h"

#include <sys/types.h>

int fd_write_all(int fd, const char *bytes, size_t length);
/* Appends to `out`. -EFBIG past `limit` bytes. */
int fd_read_all(int fd, size_t limit, struct text *out);
/* Copies all of the file `from`, wherever its position is. */
int fd_copy(int from, int to);
/* Copies to the same offsets of `to`. It is no error if `from` ends early. */
int fd_copy_range(int from, int to, off_t start, off_t end);
int file_read(const char *path, size_t limit, struct text *out, struct error *err);
/* An empty file that is gone once closed: in $TMPDIR, /var/tmp or /tmp, or else in memory. */
int unnamed_file_create(void);

/* Whether `path` is `directory` or lies below it. Both are absolute and normal. */
bool path_is_within(const char *path, const char *directory);
const char *path_base_name(const char *path);
/* A new string: `name` in the folder that holds `path`. */
char *path_beside(const char *path, const char *name);
/* realpath, except that a lack of memory ends the process, and is not taken for a missing file. */
char *path_resolve(const char *path);
/* Removes ".", ".." and doubled slashes from an absolute path, without looking at the disk. */
void path_normalise(char *path);
/* 0 if the file exists and is writable, or the nearest folder above it that exists is. */
int path_could_be_written(const char *path);
bool can_execute(const char *path);
/* As a shell would in `search_path`, which may be NULL. A name with a slash is taken as it is. */
char *executable_find(const char *name, const char *search_path);
/* mkdir -p. */
int directory_create(const char *path, struct error *err);

/* Opens /dev/null for any of descriptors 0 to 2 that is closed, so that no file takes its place. */
void standard_streams_ensure(void);
