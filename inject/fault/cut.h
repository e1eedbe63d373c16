/* The two faults that stop the whole system, as a fault expression spells them (docs/power.md). */
#pragma once

#include "inject/base/memory.h"
#include "inject/base/text.h"

enum cut_kind { CUT_NONE, CUT_KILL, CUT_POWER };

/* DISK_UNSPECIFIED leaves the choice to --disk. */
enum disk_kind { DISK_UNSPECIFIED, DISK_ORDERED, DISK_POSIX };

const char *cut_name(enum cut_kind kind);
const char *disk_name(enum disk_kind kind);

enum loss_kind {
    LOSS_WHOLE,
    LOSS_ZEROS,  /* a write made the file longer, but its data did not arrive */
    LOSS_AFTER,  /* a write lost all after its first `bytes` */
    LOSS_BEFORE, /* a write lost its first `bytes` */
    LOSS_REST,   /* the operation, and all later writes to its file */
};

/* One item of lose=. It counts the unsynced operations back from the cut, from 1. */
struct loss_item {
    uint32_t first, last;
    enum loss_kind kind;
    uint64_t bytes;
};

typedef ARRAY(struct loss_item) loss_list;

/* So that a count fits any 64-bit type. */
enum { COUNT_DIGITS = 18 };

/* Takes a decimal number above 0 off the text. */
bool count_read(const char **at, size_t most_digits, uint64_t *out);
/* Reads "all", "none" or a list such as "1,3-5,7/zeros", and adds it to `out`. */
bool losses_parse(const char *text, loss_list *out);
void losses_format(struct text *out, const loss_list *losses);
void auto_losses(loss_list *losses);
