/* Writing XML and HTML so that no text can become markup. */
#pragma once

#include "inject/base/text.h"

/*
 * printf whose every %s is escaped, for an element or for an attribute in double quotes. The
 * console's styles are dropped. It knows %s, %zu, %ld and %.2f.
 */
void markup_add(struct text *out, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* For HTML: the console's styles become spans. `before` and `after` are markup. */
void markup_add_styled(struct text *out, const char *before, const char *styled, const char *after);
