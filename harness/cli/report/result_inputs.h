/* What lies in the folders and files that `mishap report` is given. */
#pragma once

#include "harness/base/json.h"
#include "harness/base/tree.h"

struct part {
    char *folder, *journal;
    json_t *identity; /* with all the files that it used */
    size_t other_cases;
};

struct finds {
    ARRAY(struct part) parts;
    name_list cases;      /* of folders that have no journal */
    name_list results;    /* files that were named: results, or cases */
    struct text problems; /* a line for each thing that keeps the report from being complete */
};

void auto_finds(struct finds *finds);
void finds_gather(struct finds *finds, const char *path);
void finds_add_problem(struct finds *finds, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
