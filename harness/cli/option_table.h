#pragma once

#include "harness/cli/options.h"

enum { MAX_JOBS = 256 };

struct option_row {
    const char *name;
    const char *value; /* what the help calls it; NULL for a switch */
    unsigned commands;
    int (*parse)(const struct option_row *row, const char *value, struct config *config,
                 struct error *err);
    size_t offset; /* of its field in struct config */
    const char *help;
    int64_t min, max;
    bool is_recorded; /* in a case file, because the run depends on it */
    bool is_list;
    size_t given; /* the offset of a bool that says that it was given, or 0 */
};

/* Ends with a row that has no name. */
extern const struct option_row option_table[];

/* The first row from `row` on that one of `commands` takes, or NULL. */
const struct option_row *option_next(const struct option_row *row, unsigned commands);

#define EACH_OPTION_OF(row, commands)                                                              \
    const struct option_row *row = option_table;                                                   \
    (row = option_next(row, (commands)));                                                          \
    row++

/* The words that the option takes, joined by commas; NULL if it takes others too. */
char *option_choices(const struct option_row *row);

static inline void *option_field(const struct option_row *row, struct config *config)
{
    return (char *)config + row->offset;
}
