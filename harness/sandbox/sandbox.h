/*
 * A place where a program can do no lasting harm. It guards against accidents, not attacks.
 *
 *   supervisor ── keeper ── worker ── the programs under test
 *
 * The keeper has a session of its own. When the supervisor or the worker dies, for any reason, it
 * kills what is left and removes every file. With namespaces, the worker is the sandbox's pid 1, so
 * it sees the same pids and paths as the programs that it traces. A sandbox serves many runs, and
 * is reset between them.
 */
#pragma once

#include "inject/base/error.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>
#include <sys/types.h>

enum sandbox_level { SANDBOX_AUTO, SANDBOX_NAMESPACES, SANDBOX_BASIC };

/* What a run may add to the private files, with namespaces. */
#define SANDBOX_SPACE_BYTES (UINT64_C(2) << 30)

struct sandbox_options {
    enum sandbox_level level;
    bool host_network;
    const char *hidden;          /* the --out folder, which need not exist; or NULL */
    const char *const *writable; /* more files and folders to copy; ends with NULL; or NULL */
    const char *const *visible;  /* these stay readable even below /tmp, /run and /dev/shm */
};

/* ---- In the supervisor ---- */

/*
 * Replaces SANDBOX_AUTO by the strongest level that works here, and checks a level that was asked
 * for by name. `notice` gets a sentence for the user when the result is weaker than they might
 * think, and is otherwise left empty.
 */
int sandbox_choose_level(enum sandbox_level *level, struct error *notice, struct error *err);

struct sandbox;
struct scratch;
struct worker_start; /* the caller's */

struct sandbox_keeper {
    pid_t pid;
    int control; /* closing it, as dying does, ends the sandbox */

    /* For sandbox_stop, which does the keeper's job if the keeper was killed. */
    int worker;              /* a pidfd, or -1 */
    struct scratch *scratch; /* NULL with namespaces */
};

/*
 * Builds a sandbox around the working directory, and calls `work` in the worker, whose exit status
 * is what that returns. Returns once it is set up, or with the step that failed. The worker
 * keeps descriptors 0 to 2 and `kept_fds`, and no others. It starts with every signal blocked.
 */
int sandbox_start(const struct sandbox_options *options, const int *kept_fds, size_t kept_count,
                  int (*work)(struct sandbox *, const struct worker_start *),
                  const struct worker_start *start, struct sandbox_keeper *out, struct error *err);

/* Passes SIGTERM to the worker. Safe in a signal handler. */
void sandbox_interrupt(const struct sandbox_keeper *keeper);

/* Ends the sandbox, and waits until nothing is left. Returns the worker's wait status. */
int sandbox_stop(struct sandbox_keeper *keeper);

/* ---- In the worker ---- */

enum sandbox_level sandbox_level(const struct sandbox *sandbox);
/* The working directory and the temporary one, as a run sees them. */
const char *sandbox_directory(const struct sandbox *sandbox);
const char *sandbox_temporary_directory(const struct sandbox *sandbox);
/* For our own files that runs must read and write. It is never reset, and never a change. */
const char *sandbox_harness_directory(const struct sandbox *sandbox);

/* Returns a folder that shows the user's own root, read-only; "" where nothing is hidden. */
char *sandbox_show_host(const struct sandbox *sandbox);

/* Whether an absolute, normal path, as a run sees it, is one that a run may change. */
bool sandbox_is_private(const struct sandbox *sandbox, const char *path);

/* The top of the private folder that holds a path; NULL if there is none, or it is in memory. */
const char *sandbox_disk_root(const struct sandbox *sandbox, const char *path);

/* Brings files and IPC objects back to how they started. No program may be running. */
int sandbox_reset(struct sandbox *sandbox, struct error *err);

/*
 * A large folder is an overlay, on which renaming an original directory can fail with EXDEV. That
 * would be a fault of our own making: a tracer asks before each rename, and on true it abandons the
 * run, calls sandbox_use_copies, resets, and starts again.
 */
bool sandbox_cannot_rename(const struct sandbox *sandbox, const char *path);
void sandbox_use_copies(struct sandbox *sandbox);

/* A private path whose entry may differ from the original. */
struct file_change {
    const char *path;          /* absolute, as a run sees it */
    const struct stat *before; /* NULL if the run created it */
    const struct stat *after;  /* NULL if the run removed it */
    bool temporary;            /* below /tmp and the like, and in no copied folder */
};

struct change_reader; /* the caller's */

/*
 * Visits every such path, below removed and renamed directories too, parents first. Files that were
 * only read may be among them. A negative result of `visit` ends the walk.
 */
int sandbox_each_change(struct sandbox *sandbox,
                        int (*visit)(struct change_reader *, const struct file_change *),
                        struct change_reader *reader, struct error *err);

/* Opens the user's original of a private file for reading. Returns a descriptor. */
int sandbox_open_original(const struct sandbox *sandbox, const char *path);

/* Bytes that the private files have grown by. Cheap enough to ask twenty times a second. */
uint64_t sandbox_space_used(const struct sandbox *sandbox);

/* ---- In a child of the worker ---- */

/*
 * Gives up the worker's privileges for good, for this process and its descendants, and sets PWD and
 * TMPDIR to match the sandbox. It holds across resets, after each of which a run must enter
 * sandbox_directory again.
 */
int sandbox_confine(const struct sandbox *sandbox, struct error *err);
