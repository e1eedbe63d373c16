/* Turns what the agent counted into sites. */
#pragma once

#include "inject/fault/origins.h"
#include "inject/fault/sites.h"

/* Adds them by program, and then in order of first sight. Those it added before are updated. */
void allocation_sites_gather(const struct origins *origins, struct site_log *log);
