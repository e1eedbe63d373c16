/* One page that needs nothing else. Only the map of sites needs its script; the rest is plain. */
#pragma once

#include "harness/report/result.h"

char *html_render(const struct result *given);

/* Only a runaway recursion is deeper, and its start says enough. */
enum { PAGE_FRAMES = 64 };

/* Its parts. The findings are sanitized, and the sites need not be. `number` counts from 1. */
void html_add_finding(struct text *out, const struct finding *finding, size_t number);
void html_add_timeline(struct text *out, const struct finding *finding);
void html_add_map(struct text *out, const site_entries *sites);
