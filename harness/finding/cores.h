/* A crash finding's core file, on its way from the worker to the disk. */
#pragma once

#include "harness/finding/finding.h"

/*
 * In the supervisor: stores it in `folder`, for its owner alone, and sets `core`. A core that
 * cannot be stored costs a warning, not the finding.
 */
void finding_store_core(struct finding *finding, const char *folder);
void finding_discard_core(struct finding *finding);
