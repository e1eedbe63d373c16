/*
 * A program of the build. It writes the man pages and the shells' completion from the tables of
 * commands and options, the public headers and docs/, so that none of them can drift.
 */
#pragma once

#include "harness/base/map.h"
#include "harness/cli/help.h"
#include "harness/cli/option_table.h"

/* Writes a file below the output folder, or ends the program. */
void writer_save(const struct text *content, const char *path_format, ...)
    __attribute__((format(printf, 2, 3)));

/* The pages of docs/ that become mishap-NAME(7). */
extern struct key_set topics;

void write_command_pages(void);
void write_command_reference(void);
void write_topic_page(const char *name, const char *markdown);
void write_header_page(const char *name, const char *source);
void write_bash_completion(void);
void write_zsh_completion(void);

/* What a shell should offer. */
struct offer {
    const char *name;   /* as completion.sh knows it */
    const char *action; /* for zsh; any choices follow it */
};

const struct offer *offer_for_value(const struct option_row *row);
const struct offer *offer_for_operands(const struct command_help *command);
