#pragma once

#include "harness/finding/finding.h"
#include "harness/linear/builtin.h"

/* The finding for a history that is not linearizable. */
struct finding explain_history(const char *path, const struct builtin_model *model,
                               const struct recording *recording, const struct prepared *prepared,
                               const mh_ordering *ordering);
