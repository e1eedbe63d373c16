/* One copy of a string that many hold, as the stacks of a large sweep hold the same few names. */
#pragma once

/* The copy, which lasts until it is dropped as often as it was given. Both accept NULL. */
const char *shared_string(const char *string);
void shared_string_drop(const char *shared);
