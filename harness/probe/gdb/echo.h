/* Shows the user what a run adds to its output files, as text that cannot drive a terminal. */
#pragma once

#include "harness/probe/gdb/gdb_trigger.h"

struct echo {
    const struct gdb_trigger *trigger;
    off_t streams[3], servers[REGISTRY_PROCESSES]; /* how far each was shown */
    bool has_begun;
};

/* At first, the end of what is there. A raw terminal needs a carriage return with each line break.
 */
void echo_news(struct echo *echo, bool is_raw);
