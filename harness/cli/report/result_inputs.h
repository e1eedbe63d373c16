/* What lies in the folders and files that `mishap report` is given. */
#pragma once

#include "harness/base/tree.h"
#include "harness/campaign/identity.h"

struct shard_journal {
    char *folder, *journal;
    struct identity identity; /* with all the files that it used */
    size_t other_cases;
};

struct result_inputs {
    ARRAY(struct shard_journal) parts;
    text_list cases;      /* of folders that have no journal */
    text_list results;    /* files that were named: results, or cases */
    struct text problems; /* a line for each thing that keeps the report from being complete */
};

void auto_result_inputs(struct result_inputs *inputs);
void result_inputs_gather(struct result_inputs *inputs, const char *path);
void result_inputs_add_problem(struct result_inputs *inputs, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
