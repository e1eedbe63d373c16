/* The crash that `mishap reproduce` looks for, from --core or --backtrace. */
#pragma once

#include "harness/program/program.h"

/* {"stack": FRAMES}, and from a core also "program" and "build_id". */
int known_crash_load(const struct program *program, json_t **out, struct error *err);
/* In a worker: whether the command ran the build that the core is of. */
int known_crash_check_build(const json_t *known, const struct site_log *log, struct error *err);
