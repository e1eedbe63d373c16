/* The models that `mishap linearize` knows. Each turns a recording into a public mh_history. */
#pragma once

#include "harness/linear/prefixes.h"
#include "harness/linear/recording.h"

#include <mishap/linearize.h>

/* What a history does not say of itself. */
struct assumptions {
    const char *initial; /* the canonical text of what every key holds at first; NULL for nil */
    bool failed_cas_compares; /* a cas that fails without a reason has seen another value */
};

/* Starts as zeros. */
struct prepared {
    uint32_t initial; /* a value of the recording */
    bool failed_cas_compares;
    mh_history history;
    ARRAY(mh_operation) operations;
    ARRAY(const struct recorded_call *) sources; /* one for each operation */
    struct mh_call *calls;
    struct prefixes prefixes;
};

void auto_prepared(struct prepared *prepared);
/* `effect` tells apart the calls that do different things. */
void prepared_add(struct prepared *prepared, const struct recorded_call *source,
                  const struct mh_call *call, bool only_reads, uint64_t effect);

struct builtin_model {
    const char *name;
    const char *functions[4]; /* ends with NULL; the first is the read */
    /* Every call has one of those functions. */
    int (*prepare)(struct recording *, struct prepared *out, struct error *);
    /* Writes the canonical text of what the key holds after these operations. */
    void (*describe_state)(const struct recording *, const struct prepared *, const mh_ordering *,
                           struct text *out);
};

extern const struct builtin_model register_model, kv_model;

/* Joined by commas. */
char *builtin_names(void);
/* `name` may be NULL, for which it lists the choices. */
int builtin_find(const char *name, const struct builtin_model **out, struct error *err);
int builtin_prepare(const struct builtin_model *model, struct assumptions assumptions,
                    struct recording *recording, struct prepared *out, struct error *err);
/* Its place among the model's functions, or -1. */
int builtin_function(const struct builtin_model *model, const struct recording *recording,
                     const struct recorded_call *call);
