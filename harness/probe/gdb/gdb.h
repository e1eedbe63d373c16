/* How GDB is started on a stopped process. */
#pragma once

#include "harness/config/config.h"

/* In the supervisor, before anything runs: checks the options for GDB, and that there is one. */
int gdb_check(const struct config *config, struct error *err);

struct gdb_target {
    pid_t pid, tid;
    int signal; /* that the thread gets when it goes on, or 0 */
};

struct gdb_command {
    struct word_list words;
    char *home; /* where its files are, if not at $HOME */
};

int gdb_command_make(struct gdb_command *command, const struct config *config,
                     const struct sandbox *sandbox, struct gdb_target target, struct error *err);
void auto_gdb_command(struct gdb_command *command);
/* In a child of the worker. */
void gdb_become(const struct gdb_command *command, const struct sandbox *sandbox)
    __attribute__((noreturn));
