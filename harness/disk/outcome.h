/* A cut, spelt out: what became of each operation that did not reach the disk whole. */
#pragma once

#include "harness/disk/rules.h"

struct damage {
    uint32_t op;
    uint64_t from, to; /* the part of a write that arrived */
    bool grows;        /* the file reaches the write's end all the same */
};

struct outcome {
    size_t position;
    ARRAY(struct damage) damage; /* oldest first */
};

void auto_outcome(struct outcome *outcome);
/* NULL if the operation survives whole. */
const struct damage *outcome_damage(const struct outcome *outcome, uint32_t op);
/* Whether the damage so far takes this later operation with it. */
bool outcome_forbids(const struct disk *disk, const struct outcome *outcome, uint32_t op);
/* Adds the nearest damage that the disk allows, to an operation later than all so far. */
void outcome_add(const struct disk *disk, struct outcome *outcome, struct damage damage);

/* These replace `out` by the nearest outcome that the disk allows. */
void outcome_complete(const struct disk *disk, const struct outcome *wanted, struct outcome *out);
void outcome_of_cut(const struct disk *disk, const struct cut *cut, struct outcome *out);
/* Replaces `out` by a power cut that names only the damage from which the rest follows. */
void outcome_to_cut(const struct disk *disk, const struct outcome *outcome, struct cut *out);

/* The ways in which an unsynced operation can be damaged. Number 0 loses it whole. */
uint64_t damage_count(const struct disk *disk, uint32_t op, size_t position);
struct damage damage_numbered(const struct disk *disk, uint32_t op, uint64_t number);

static inline bool damage_is_total(const struct damage *damage)
{
    return damage->to == 0 && !damage->grows;
}
