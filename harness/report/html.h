/* One page that needs nothing else. Only the map of sites needs its script; the rest is plain. */
#pragma once

#include "harness/base/json.h"

char *html_render(const json_t *result);

/* Its parts, which take what tame_copy gave. `number` counts from 1. */
void html_add_finding(struct text *out, const json_t *finding, size_t number);
void html_add_timeline(struct text *out, const json_t *finding);
void html_add_map(struct text *out, const json_t *report);
