#pragma once

#include "harness/cli/options.h"

enum { MAX_JOBS = 256 };

/* Whether a case file keeps the option, because the run depends on it. */
enum keeping { NOT_RECORDED, RECORDED, RECORDED_AS_LIST };

struct option_row {
    const char *name;
    const char *value; /* what the help calls it; NULL for a switch */
    unsigned commands;
    int (*parse)(const struct option_row *row, const char *value, struct config *config,
                 struct error *err);
    size_t offset; /* of its field in struct config */
    const char *help;
    int64_t min, max;
    enum keeping keeping;
    bool is_list;
};

/* Ends with a row that has no name. */
extern const struct option_row option_table[];

/* The words that the option takes, joined by commas; NULL if it takes others too. */
char *option_choices(const struct option_row *row);

static inline void *option_field(const struct option_row *row, struct config *config)
{
    return (char *)config + row->offset;
}
