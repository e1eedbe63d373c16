/* The crash that `mishap reproduce` looks for, from --core or --backtrace. */
#pragma once

#include "harness/program/program.h"
#include "harness/sweep/reproduce/likeness.h"

int known_crash_load(const struct program *program, struct known_crash *out, struct error *err);
/* In a worker: whether the command ran the build that the core is of. */
int known_crash_check_build(const struct known_crash *known, const struct site_log *log,
                            struct error *err);
