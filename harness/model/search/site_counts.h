/* In a model's worker: what happens at each site, as campaign/site_map.h wants it told. */
#pragma once

#include "harness/campaign/site_map.h"
#include "harness/model/trial/trial.h"

/* After a run that recorded: `site` offers a fault. */
void sites_count_offer(struct trial *trial, const struct site *site, struct site_news *news);
/* The faults of the last run. */
void sites_count_faults(const struct trial *trial, struct site_news *news);
/* The keys of the sites at which those fired. */
text_list sites_struck(const struct trial *trial);
