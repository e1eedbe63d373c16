/* Runs `mishap sweep` in a folder that holds the small files "in", "b" and "c". */
#pragma once

#include "tests/support/command.h"

void swept_write_inputs(void);
/* Returns the result, having checked that the sweep was complete and that faults fired. */
const json_t *swept(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Fails unless the findings have these kinds, as in "crash leak", each once or several times. */
void swept_expect(const json_t *result, const char *kinds);
/* Fails unless a note holds `part`; or, given NULL, unless there is none. */
void swept_expect_note(const json_t *result, const char *part);
