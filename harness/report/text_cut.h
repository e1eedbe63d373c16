/* The part of a finding that explains a kill or a power cut. */
#pragma once

#include "harness/finding/finding.h"

/* Adds nothing if there was no cut. */
void text_add_cut(struct text *out, const struct cut_story *given);
/* On which disks it can happen, in words. */
const char *text_cut_disks(const struct cut_story *cut);
void text_add_operation(struct text *out, const struct file_operation *op);
