/*
 * A hash of the names, modes and bytes that a state holds, whichever operations put them there.
 * Bytes that are still the original's count by their place, so that no original has to be read.
 */
#pragma once

#include "harness/disk/content.h"

struct fingerprinter;
struct fingerprinter *fingerprinter_new(const struct disk *disk);
void auto_fingerprinter(struct fingerprinter **fingerprinter);
int fingerprint(struct fingerprinter *fingerprinter, const struct outcome *outcome, uint64_t *out,
                struct error *err);
