/* A ruling as a finding. */
#pragma once

#include "harness/sweep/sweeper.h"

/* The same for all rulings of one group: crashes by place, the others by kind, call and file. */
json_t *ruling_id(const struct sweeper *sweeper);
json_t *ruling_describe(const struct sweeper *sweeper);
/* "write on in.lz4 fails with ENOSPC", for the faults of the last run. */
char *faults_in_words(const struct injector *injector);
