/* What the user sees while work goes on. Everything here is made safe for a terminal. */
#pragma once

#include "inject/base/error.h"

#include <stdbool.h>
#include <stdint.h>

/* Styles are control bytes in our own text; they become colours, or nothing. */
#define BOLD "\x01"
#define RED "\x02"
#define GREEN "\x03"
#define YELLOW "\x04"
#define DIM "\x05"
#define PLAIN "\x06"
#define STYLES BOLD RED GREEN YELLOW DIM PLAIN

/* Reports go to standard output, unless that is taken. `brief` drops the progress. */
void console_setup(bool stdout_is_taken, bool brief);
/* Writes to the standard output that console_setup set aside. */
int console_write_result(const char *text, struct error *err);
/* For a command whose standard output is a program's. */
void console_leave_stdout_alone(void);
void console_print(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Ends a summary's line. A duration of 0 is unknown, as after a kill, and is left out. */
void console_end_with_duration(int64_t duration);
void console_warn(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Returns exit status 2. */
int console_error(const struct error *err);
/* Fails if any of the output was lost. */
int console_finish(struct error *err);

/* A bar on a terminal, and a line now and then elsewhere. Shows nothing for quick work. */
void progress_show(const char *what, uint64_t done, uint64_t total);
void progress_end(void);
