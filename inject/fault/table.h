/* What each call works on, and what can really go wrong with it. A new fault is one row. */
#pragma once

#include "inject/trace/filter.h"

#include <stddef.h>
#include <sys/syscall.h>

#ifndef SYS_fchmodat2
#define SYS_fchmodat2 452
#endif

enum fault_class {
    CLASS_IO = 1 << 0,
    CLASS_ALLOC = 1 << 1,
    CLASS_PROC = 1 << 2,
    CLASS_NET = 1 << 3,
    /* These two stop the system; no call's row has them. */
    CLASS_KILL = 1 << 4,
    CLASS_POWER = 1 << 5,
};

/* What is true of one call as it is made. */
enum fact {
    ON_FILE = 1 << 0, /* a regular file, or a name that is about to become one */
    ON_DIRECTORY = 1 << 1,
    ON_PIPE = 1 << 2,
    ON_SOCKET = 1 << 3,
    ON_TERMINAL = 1 << 4,
    ON_DEVICE = 1 << 5,
    IF_WRITABLE = 1 << 6,
    IF_CREATING = 1 << 7,
    IF_INTERRUPTIBLE = 1 << 8, /* it can block, and a handler without SA_RESTART can return */
    IF_NONBLOCKING = 1 << 9,   /* and the program will be told when to try again */
    IF_READS_SPLIT = 1 << 10,  /* data may arrive in pieces */
    IF_WRITES_SPLIT = 1 << 11,
    IF_STREAM = 1 << 12, /* a socket with a connection */
};

enum { OBJECT_FACTS = ON_FILE | ON_DIRECTORY | ON_PIPE | ON_SOCKET | ON_TERMINAL | ON_DEVICE };

/* Where the cause of a fault goes on striking, when it persists. */
enum reach { NEVER_PERSISTS, SAME_OBJECT, SAME_PROCESS, EVERYWHERE };

struct hazard {
    enum fault_class fault_class; /* 0 ends a list */
    unsigned needs;               /* all of these facts */
    int error;                    /* 0 is a short transfer */
    enum reach reach;
};

enum call_trait {
    CALL_CHANGES_FILES = 1 << 0,    /* a run without any of these needs no reset */
    CALL_CHANGES_METADATA = 1 << 1, /* and Landlock does not confine it */
    CALL_OPENS = 1 << 2,
    CALL_READS = 1 << 3,
    CALL_WRITES = 1 << 4,
    CALL_SYNCS = 1 << 5,
    CALL_CLOSES = 1 << 6, /* it takes effect even when it fails */
    CALL_RENAMES = 1 << 7,
    CALL_SIGNALS = 1 << 8,        /* its first argument is a pid */
    CALL_WORKS_ON_LINKS = 1 << 9, /* on a symbolic link itself, whatever its flags */
};

/* Arguments count from 1 here, so that 0 means none. */
struct operand {
    uint8_t fd, path; /* with both, `fd` is the directory that `path` starts from */
};

struct call_row {
    long number;
    const char *name;
    const struct hazard *hazards; /* or NULL */
    unsigned traits;
    struct operand object;
    struct operand source; /* of a copy, a rename or a link */
    uint8_t count;         /* the number of bytes */
    uint8_t vector;        /* an iovec array, followed by its length */
    uint8_t message;       /* a msghdr */
    uint8_t flags;         /* of an open */
};

/* NULL for a call that the table does not know; it can still be failed by name. */
const struct call_row *call_row(long number);
/* The kernel's name; it lasts. */
const char *call_name(long number);
/* Or -1. */
long call_number(const char *name);

struct call_set calls_of_classes(unsigned classes);
struct call_set calls_with_traits(unsigned traits);
struct call_set calls_failing_with(int error);
/* The hazard that gives `error` when `facts` hold, or NULL. */
const struct hazard *hazard_find(const struct hazard *hazards, int error, unsigned facts);

/* The part of a fault that names calls: "read,write", "%file", "/^open", "!close", "all". */
int call_list_parse(const char *list, struct call_set *out, struct error *err);
