/*
 * How a runner has the worker read a spawned process's variables. Only the tracer may read that
 * memory everywhere, and only the worker lives long enough to keep the debug information. The
 * runner fills the request, in shared memory, and stays stopped in INSPECTION_CALL until the
 * answer.
 */
#pragma once

#include "harness/run/step_sync.h"
#include "inject/base/error.h"
#include "inject/variable/expression.h"

#include <mishap/mishap.h>

enum { INSPECTION_CALL = STEP_SYNC_REST_CALL };

enum inspection_outcome {
    INSPECTION_UNANSWERED,
    INSPECTION_DONE,
    INSPECTION_TOO_EARLY, /* the exec is not over */
    INSPECTION_ENDED,
    INSPECTION_MISTAKE,
};

enum field_form { FORM_TEXT, FORM_INTEGER, FORM_NULL };

struct inspection {
    _Atomic int32_t asker; /* a thread, or 0 */
    int32_t pid;
    uint32_t count;
    enum inspection_outcome outcome;
    struct error mistake;
    struct inspected {
        char expression[EXPRESSION_BYTES + 2]; /* with room to show that it is too long */
        enum field_form form;                  /* as a field of a status */
        mh_value value;
    } items[MH_MAX_VARIABLES];
};

struct engine;
struct inspector;

/* In the worker. */
enum inspection_outcome inspection_answer(struct inspection *request, struct inspector *inspector,
                                          struct engine *engine);
