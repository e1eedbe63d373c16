/* A check begins with the failures that earlier checks of its model saved in --out. */
#pragma once

#include "harness/model/search/records.h"
#include "harness/model/trial/trial.h"

/* Runs them up to the first that still fails, and is not accepted. */
struct check_record earlier_cases_try(const struct campaign *campaign);
