/* What /proc says about a traced task. Each function copes with a task that is already gone. */
#pragma once

#include "inject/base/memory.h"
#include "inject/base/text.h"

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

struct proc_path {
    char text[128];
};

/* /proc/TID/ and a short name, such as "fd/%d". */
struct proc_path procfs_path(pid_t tid, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
/* One of our own descriptors, for calls that take only paths. */
struct proc_path fd_path(int fd);

/* Reads the start of /proc/TID/NAME as a string. */
bool procfs_read(pid_t tid, const char *name, char *buffer, size_t capacity);
/* The number after `label` in what was read, or 0. */
uint64_t procfs_field(const char *text, const char *label, int base);
/* Reads the link /proc/TID/NAME, less any " (deleted)". */
bool procfs_link(pid_t tid, const char *name, char target[PATH_MAX]);
bool procfs_fd_link(pid_t tid, int fd, char target[PATH_MAX]);
/* The length of a path that /proc gave, without that mark. */
size_t procfs_path_length(const char *path);

struct task_identity {
    pid_t pid, parent;
};

bool procfs_identity(pid_t tid, struct task_identity *out);
/* The last number on a line of its status, such as "Threads" or "NSpid"; or -1. */
int64_t procfs_status_number(pid_t tid, const char *label);
/* R, S, D, t, Z and so on, or NUL. */
char procfs_state(pid_t tid);
/* Whether it is gone, or a zombie. */
bool procfs_is_dead(pid_t tid);
/* Whether it is gone, or past the point at which it starts to close its descriptors. */
bool procfs_is_exiting(pid_t tid);
bool procfs_is_kernel_thread(pid_t tid);
/* Neither caught nor ignored. */
bool procfs_signal_is_default(pid_t tid, int signal);
typedef ARRAY(int) id_list;

void auto_id_list(id_list *list);
/* The threads in /proc/PID/task, or the descriptors in /proc/PID/fd. 0 or a negative errno. */
int procfs_list(pid_t pid, const char *folder, id_list *out);
/* The children of one thread. */
id_list procfs_children(pid_t tid);

struct fd_info {
    int flags; /* that it was opened with, or -1 */
    uint64_t position;
};

struct fd_info procfs_fd_info(pid_t tid, int fd);
int procfs_fd_flags(pid_t tid, int fd);
/* Private memory, resident or swapped. */
uint64_t procfs_memory(pid_t pid);
/* Bytes that it has read and written. */
uint64_t procfs_transferred(pid_t pid);

struct task_times {
    int64_t running, waiting_for_cpu;
};

bool procfs_times(pid_t tid, struct task_times *out);

/* A line of /proc/TID/maps, or a heading of /proc/TID/smaps. */
struct maps_line {
    uint64_t start, end, file_offset;
    uint64_t device, inode;
    bool readable, writable, executable, shared;
    const char *path; /* points into the line; "" for anonymous memory */
};

/* False, with `out` untouched, for any other line. */
bool procfs_parse_mapping(const char *line, struct maps_line *out);
/* Replaces what `listing` holds, and returns its start for procfs_next_mapping; or NULL. */
char *procfs_maps(pid_t tid, struct text *listing);
/* Takes a line off `rest`. False at the end. */
bool procfs_next_mapping(char **rest, struct maps_line *out);
