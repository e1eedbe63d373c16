/* A finding as people read it, from its JSON. The result holds the console's styles. */
#pragma once

#include "harness/case/json.h"

void text_add_finding(struct text *out, const json_t *finding);
void text_add_stack(struct text *out, const json_t *stack, int indent, size_t limit);
void text_add_frame(struct text *out, const json_t *frame);
/* Those of `step`, which counts from 1; 0 is the whole run. */
void text_add_faults(struct text *out, const json_t *faults, int64_t step, int indent);
void text_add_step(struct text *out, const json_t *step);
/* Each line of `lines`, indented. */
void text_add_block(struct text *out, const char *lines, int indent, const char *prefix);
