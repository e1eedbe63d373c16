/* A finding as people read it. The text holds the console's styles. */
#pragma once

#include "harness/finding/finding.h"

/* Enough to show which code made the call, and short enough to stand under every fault. */
enum { FAULT_FRAMES = 6 };

/* ---- These sanitize what they show ---- */

void text_add_finding(struct text *out, const struct finding *given);
void text_add_notes(struct text *out, const text_list *notes);
void text_add_stack(struct text *out, const named_stack *stack, int indent, size_t limit);
void text_add_frame(struct text *out, const struct named_frame *frame);
/* Its innermost frames, as one line. */
void text_add_place(struct text *out, const named_stack *stack);
/* Those of `step`, which counts from 1; 0 is the whole run. */
void text_add_faults(struct text *out, const fired_faults *faults, int64_t step, int indent);
/* Adds nothing if there was no cut. */
void text_add_cut(struct text *out, const struct cut_story *given);

/* "it printed:", and the last `limit` bytes of that; nothing if it is empty. */
void text_add_output(struct text *out, const char *output, size_t limit);

/* ---- These take what is sanitized, and serve the other formats too ---- */

/* Each line of `lines`, indented. */
void text_add_block(struct text *out, const char *lines, int indent, const char *prefix);
/* Paths in debug information are the builder's; below here, the short form can be clicked. */
const char *text_short_path(const char *path);
/* All but its first line. */
void text_add_finding_body(struct text *out, const struct finding *finding);
void text_add_fault(struct text *out, const struct fired_fault *fault);
void text_add_step(struct text *out, const struct shown_step *step);
char *text_field_cell(const struct shown_value *value);
/* False where it has none, or a fault or a thread shows it. */
bool finding_has_own_stack(const struct finding *finding);

/* The stack of each thread, or else the finding's own. `title` is replaced. NULL after the last. */
const named_stack *text_backtrace_at(const struct finding *finding, size_t index,
                                     struct text *title);

/* On which disks it can happen, in words. */
const char *text_cut_disks(const struct cut_story *cut);
void text_add_operation(struct text *out, const struct file_operation *op);
/* Draws the branches, from the step `first` on, counted from 0. Returns the step after the last. */
size_t text_add_timeline(struct text *out, const struct finding *finding, size_t first,
                         int number_width);

/* New strings, or NULL where they do not apply. */
char *text_rate(const struct finding *finding);
char *text_core_command(const struct finding *finding);
char *text_replay_command(const struct finding *finding);
