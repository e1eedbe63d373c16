/* Descriptors of our own on what a stopped call names. They outlive the thread that named it. */
#pragma once

#include "inject/fault/call.h"

/* A name in a directory, which need not exist. */
struct entry {
    char path[PATH_MAX]; /* absolute, and with no link before its last part */
    bool exists;
    struct stat status;
};

/* Our way to the operand: a path through /proc. */
bool operand_route(const struct call *call, struct operand operand, char route[PATH_MAX]);
/* An O_PATH descriptor, or a negative errno. */
int operand_open(const struct call *call, struct operand operand, bool follows);
/* False if its directory does not exist. With `follows`, where a last link leads. */
bool entry_find(const char *route, bool follows, struct entry *out);

bool handle_path(int fd, char path[PATH_MAX]);
/* Opens the same file for reading, whatever its mode. */
int handle_reopen(int fd);
