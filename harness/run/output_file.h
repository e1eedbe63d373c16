/* Files in memory that take what runs print. */
#pragma once

#include "inject/base/error.h"

int output_file_create(const char *name, struct error *err);
void output_file_clear(int fd);
/* The last lines in any such file. */
char *output_tail(int fd);
