/* What /proc says about a spawned process together with its descendants. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

struct family_member {
    pid_t pid;
    size_t threads, stopped, busy;
    bool in_group; /* of the first */
};

struct family {
    struct family_member *items;
    size_t count, capacity;
};

/* The first member is `pid`. */
void family_gather(struct family *out, pid_t pid);
void auto_family(struct family *family);
/* The member with that socket open; 0 if none has; -1 if one does not let us see. */
pid_t family_socket_holder(const struct family *family, ino_t socket);
