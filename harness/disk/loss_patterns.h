/* Kinds of loss that often expose a missing sync, each of which can be tried at any position. */
#pragma once

#include "harness/disk/outcome.h"
#include "inject/base/random.h"

enum loss_pattern {
    LOSE_NOTHING,
    LOSE_DATA, /* every write, and no more than goes with it */
    LOSE_EVERYTHING,
    LOSE_NEWEST_NAME,
    LOSE_NEWEST_WRITE,
    LOSE_OTHER_FILE, /* the writes to the file before the one in hand */
    LOSE_OLDEST,
    LOSE_SECOND,
    LOSE_THIRD,
    LOSE_ANY_ONE,
    LOSE_ANY_FILE,
    TEAR_NEWEST_WRITE,
    ZERO_NEWEST_WRITE,
    PATTERN_COUNT,
    LOSE_AT_RANDOM = PATTERN_COUNT,
};

/* Fills the losses of a power cut that has its position. False if the pattern does not apply. */
bool loss_pattern_apply(const struct disk *disk, enum loss_pattern pattern, struct random *random,
                        struct cut *cut);
