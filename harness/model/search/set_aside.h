/*
 * The failures that a check has shrunk, found accepted, and gone on from.
 *
 * Shrinking can change an id, so a failure is set aside only after it. From then on, workers pass
 * over every failure with the id that it had at first.
 */
#pragma once

#include "harness/base/json.h"

/* Starts as zeros. */
struct set_aside {
    json_t *failures; /* by id, the one with the lowest number */
    json_t *known;    /* the ids to pass over */
    int64_t rounds;   /* how many were set aside */
};

void auto_set_aside(struct set_aside *aside);
/* Takes what any record says of them. */
void set_aside_take(struct set_aside *aside, const json_t *record);
/* Puts all that was taken into one record. */
void set_aside_export(const struct set_aside *aside, json_t *record);
/* The record that sets aside `shrunk`, which was found as `first`. */
json_t *set_aside_record(const json_t *first, const json_t *shrunk);
bool set_aside_knows(const struct set_aside *aside, const json_t *failure);
/* Under which the journal keeps the case file of the failure in hand. */
char *set_aside_next_key(const struct set_aside *aside);

const char *failure_id(const json_t *failure);
