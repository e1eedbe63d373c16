/* A crash finding's core file, on its way from the worker to the disk. */
#pragma once

#include "harness/base/json.h"
#include "inject/process/core_dump.h"

/* Where the crash is described. */
void core_attach(json_t *finding, const struct core_dump *dump);
/*
 * In the supervisor: stores it in `folder`, for its owner alone, and sets "core". A core that
 * cannot be stored costs a warning, not the finding.
 */
void core_store(json_t *finding, const char *folder);
/* Those of all the findings that still have one on its way. */
void cores_store(json_t *report, const char *folder);
void core_discard(json_t *finding);
