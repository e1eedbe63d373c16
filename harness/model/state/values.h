/* Arguments and their domains: making one up, and making a given one fit. */
#pragma once

#include "harness/case/case.h"
#include "inject/base/error.h"
#include "inject/base/random.h"

/* Neither handles references. Both fill `out`, with data in `arena`. */
void value_generate(const mh_arg *domain, struct random *random, struct arena *arena,
                    struct argument *out);
/* Gives the nearest value of the domain; the simplest where `given` is NULL or of another kind. */
void value_fit(const mh_arg *domain, const struct argument *given, struct arena *arena,
               struct argument *out);
/* Says what is wrong with a value that is outside the domain. */
int value_check(const mh_arg *domain, const struct argument *given, struct error *err);
