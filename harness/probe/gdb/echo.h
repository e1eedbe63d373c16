/* Shows the user what a run adds to its output files, as text that cannot drive a terminal. */
#pragma once

#include "harness/run/engine.h"

struct echo {
    const struct engine *engine;
    off_t streams[3], servers[REGISTRY_PROCESSES]; /* how far each was shown */
};

/* Shows the end of what is there already. */
void echo_start(struct echo *echo, const struct engine *engine);
/* A raw terminal needs a carriage return with each line break. */
void echo_news(struct echo *echo, bool is_raw);
