/* The sweeper's latest verdict as a finding. */
#pragma once

#include "harness/sweep/sweeper.h"

/* The same for all verdicts of one group: crashes by place, the others by kind, call and file. */
uint64_t verdict_identity(const struct sweeper *sweeper);
struct finding verdict_describe(const struct sweeper *sweeper);

/* The same for a state of the latest recording. Before the cut is shrunk, it tells likely twins. */
uint64_t cut_verdict_identity(const struct sweeper *sweeper, const struct cut *cut);
struct finding cut_verdict_describe(const struct sweeper *sweeper, const struct cut *cut);

/* "write on in.lz4 fails with ENOSPC", for the faults of the last run. */
char *faults_in_words(const struct injector *injector);
