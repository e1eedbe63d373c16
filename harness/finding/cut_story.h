/* Says in words what a cut lost, what got ahead of it, and which sync is missing. */
#pragma once

#include "harness/disk/disk.h"
#include "harness/finding/finding.h"

/* Stacks end at the function `boundary`, if it is not NULL. */
struct cut_story cut_story_of(const struct disk *disk, const struct cut *cut, const char *boundary);
struct file_operation file_operation_of(const struct disk *disk, size_t index,
                                        const char *boundary);
/* For a program: the cut as a fault, placed at the last operation before it. */
struct fired_fault fired_fault_of_cut(const struct disk *disk, const struct cut *cut);

/* The same for the same missing sync in every run. Ask once the cut is shrunk. */
uint64_t cut_identity(const struct disk *disk, const struct cut *cut);
