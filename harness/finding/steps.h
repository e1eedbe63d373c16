/* The steps of a case as a finding shows them, which needs no model. */
#pragma once

#include "harness/base/codec.h"

struct test_case;

enum shown_kind {
    SHOWN_NOTHING,
    SHOWN_AS_NULL,
    SHOWN_AS_NUMBER,
    SHOWN_AS_BOOL,
    SHOWN_AS_STRING,
    SHOWN_AS_BYTES,
    SHOWN_AS_LIST,
    SHOWN_AS_REFERENCE,
    SHOWN_AS_STALE_REFERENCE,
    SHOWN_AS_FOREIGN_REFERENCE,
};

/* An argument of a step, or the value of a status field. */
struct shown_value {
    enum shown_kind kind;
    int64_t number;
    struct text text; /* a string, bytes, or the name of a resource */
    number_list items;
};

struct shown_step {
    char *command;
    MAP(struct shown_value) args;
    int64_t branch;
    text_list creates;
    char *result;
    bool skipped, cut_off;
};

DECLARE_CODEC(shown_value);
/* As JSON spells it; NULL for SHOWN_NOTHING. */
char *shown_value_literal(const struct shown_value *value);
DECLARE_LIST(shown_steps, struct shown_step);

/* Without what became of them. */
shown_steps shown_steps_of(const struct test_case *test);
