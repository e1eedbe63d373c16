/* In a model's worker: what happens at each site, as campaign/site_map.h wants it told. */
#pragma once

#include "harness/model/search/trial.h"

/* After a run that recorded: `site` offers a fault. */
void sites_count_offer(struct trial *trial, const struct site *site, json_t *message);
/* The faults of the last run. */
void sites_count_faults(const struct trial *trial, json_t *message);
/* The keys of the sites at which those fired. */
json_t *sites_struck(const struct trial *trial);
