/* A finding as people read it, from its JSON. The result holds the console's styles. */
#pragma once

#include "harness/report/legacy.h"

void text_add_finding(struct text *out, const json_t *given);
void(text_add_notes)(struct text *out, const text_list *notes);
void(text_add_stack)(struct text *out, const named_stack *stack, int indent, size_t limit);
void(text_add_frame)(struct text *out, const struct named_frame *frame);
/* Its innermost frames, as one line. */
void text_add_place(struct text *out, const named_stack *stack);
/* Those of `step`, which counts from 1; 0 is the whole run. */
void(text_add_faults)(struct text *out, const fired_faults *faults, int64_t step, int indent);
void text_add_fault(struct text *out, const json_t *given);
void text_add_step(struct text *out, const json_t *given);
/* Each line of `lines`, indented. */
void text_add_block(struct text *out, const char *lines, int indent, const char *prefix);
/* Paths in debug information are the builder's; below here, the short form can be clicked. */
const char *text_short_path(const char *path);

/* The parts of a finding, for the other formats. These take what tame_copy gave. */

/* All but its first line. */
void text_add_finding_body(struct text *out, const json_t *finding);
/* NULL where it has none, or a fault or a thread shows it. */
const json_t *text_own_stack(const json_t *finding);
void text_add_stack_title(struct text *out, const json_t *finding);
void text_add_thread_title(struct text *out, const json_t *thread);
char *text_field_cell(const json_t *field, const char *key);
/* Each adds nothing where it does not apply. */
void text_add_rate(struct text *out, const json_t *finding);
void text_add_core_command(struct text *out, const json_t *finding);
void text_add_replay_command(struct text *out, const json_t *finding);
