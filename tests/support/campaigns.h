/* Campaigns of each kind, and what has to be the same however one is split or broken off. */
#pragma once

#include "tests/support/swept.h"

enum { SAMPLE_CAMPAIGNS = 10 };

struct sample_campaign {
    const char *start, *end; /* further options go between them */
    int status;
    const char *long_part; /* a kind of record that it writes many of */
};

extern const struct sample_campaign sample_campaigns[SAMPLE_CAMPAIGNS];

/* With "--json -". */
struct ran campaign_run(const struct sample_campaign *campaign, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
/* Fails unless both are complete, with the same findings, counts and sites. */
void campaign_assert_same(const json_t *whole, const json_t *other);
