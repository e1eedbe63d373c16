/*
 * mishap: check a system against a model of it, under faults, in a sandbox.
 *
 * A model has two halves that never share memory.
 *
 *   The system half (setup, run, status, cleanup) calls the real thing. It runs only inside the
 *   sandbox, in a fresh process for each case unless there is a `reset`, and may use globals.
 *
 *   The model half (init, pre, draw, post, next, expected_status) describes what should happen.
 *   It runs many times, in several processes, and may touch nothing but its `struct mh_state`.
 *
 * A whole case is generated from the model half before anything runs. Misusing this API is
 * reported as an error in the model, with exit status 2.
 */
#ifndef MISHAP_MISHAP_H
#define MISHAP_MISHAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MH_API __attribute__((visibility("default")))
#define MH_PRINTF(at) __attribute__((format(printf, at, (at) + 1)))

/* The model's state. Its author defines it; it starts as zeros. */
struct mh_state;

/* One step of a case. The system half knows it as `mh_run`. */
typedef struct mh_step mh_step;
typedef struct mh_step mh_run;

/* Named fields, filled by the status hooks. */
typedef struct mh_status mh_status;

/* ---- Declaring arguments ---- */

enum mh_arg_kind {
    MH_ARG_NONE,
    MH_ARG_INT,
    MH_ARG_BOOL,
    MH_ARG_CHOICE,
    MH_ARG_STRING,
    MH_ARG_BYTES,
    MH_ARG_LIST,
    MH_ARG_REF,
    MH_ARG_TAKE,
};

typedef struct mh_arg {
    const char *name;
    enum mh_arg_kind kind;
    int64_t min, max;           /* an integer's range, or a length's */
    int64_t item_min, item_max; /* the range of a list's items */
    const char *const *choices; /* ends with NULL */
    const char *alphabet;       /* a string's characters, simplest first; default a-z */
    const char *of;             /* the kind of resource referred to; default: the name */
    int stale;                  /* percent of uses that get a resource which is already gone */
    int foreign;                /* percent of uses that get a value which was never handed out */
    int64_t reserved[6];
} mh_arg;

/*
 * Integers shrink towards zero, booleans to false, choices to the first, and the rest to the
 * shortest. Further fields may follow: MH_REF("worker", .foreign = 10).
 */
/* clang-format off */
#define MH_INT(name_, min_, max_) {.name = (name_), .kind = MH_ARG_INT, .min = (min_), .max = (max_)}
#define MH_BOOL(name_) {.name = (name_), .kind = MH_ARG_BOOL}
#define MH_CHOICE(name_, ...) \
    {.name = (name_), .kind = MH_ARG_CHOICE, .choices = MH_WORDS(__VA_ARGS__)}
#define MH_STRING(name_, min_length, max_length, ...) \
    {.name = (name_), .kind = MH_ARG_STRING, .min = (min_length), .max = (max_length), __VA_ARGS__}
#define MH_BYTES(name_, min_length, max_length) \
    {.name = (name_), .kind = MH_ARG_BYTES, .min = (min_length), .max = (max_length)}
#define MH_INT_LIST(name_, min_length, max_length, item_min_, item_max_) \
    {.name = (name_), .kind = MH_ARG_LIST, .min = (min_length), .max = (max_length), \
     .item_min = (item_min_), .item_max = (item_max_)}
/* A resource that an earlier step created. After MH_TAKE, it is gone. */
#define MH_REF(name_, ...) {.name = (name_), .kind = MH_ARG_REF, __VA_ARGS__}
#define MH_TAKE(name_, ...) {.name = (name_), .kind = MH_ARG_TAKE, __VA_ARGS__}

#define MH_WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define MH_LIST(...) ((const mh_command[]){__VA_ARGS__, {.name = NULL}})
#define MH_PARAMS(...) ((const mh_parameter[]){__VA_ARGS__, {.name = NULL}})
/* clang-format on */

/* ---- Declaring commands and models ---- */

#define MH_MAX_ARGS 8

enum mh_place {
    MH_ANYWHERE,
    MH_FIRST, /* opens every case, and occurs nowhere else */
    MH_LAST,  /* closes every case in which its precondition holds, and occurs nowhere else */
};

typedef struct mh_command {
    const char *name;
    /* Calls the system, and passes on what it returned with mh_return_*. */
    void (*run)(mh_run *run);
    /* The transition. It may also check the result with mh_expect_*. */
    void (*next)(struct mh_state *state, mh_step *step);
    /* Whether the step may be taken. Asked when generating, and again at run time. */
    bool (*pre)(const struct mh_state *state, mh_step *step);
    /* The postcondition: checks a real result against the state before the step. */
    void (*post)(const struct mh_state *state, mh_step *step);
    /* Asked at run time only, so it may look at real values. False skips the step. */
    bool (*dynamic_pre)(const struct mh_state *state, mh_step *step);
    /* Adds arguments that depend on the state, with mh_draw_*. */
    void (*draw)(const struct mh_state *state, mh_step *step);
    mh_arg args[MH_MAX_ARGS];
    const char *creates; /* the kind of resource that the command creates */
    int creates_count;   /* how many of them; default 1 */
    int weight;          /* how often it is chosen, relative to the others; default 1 */
    enum mh_place place;
    bool no_faults;  /* keeps generated faults out of this command */
    bool sequential; /* keeps it out of parallel branches, as a `dynamic_pre` also does */
} mh_command;

/* A setting that --set NAME=VALUE changes. */
typedef struct mh_parameter {
    const char *name;
    const char *value; /* the default */
    const char *help;
    const char *const *choices; /* MH_WORDS(...), or NULL for any value */
    int64_t reserved[4];
} mh_parameter;

typedef struct mh_model {
    /* Set by MH_MODEL, so that these structs can grow. */
    size_t model_size, command_size, state_size;

    const char *name;
    const mh_command *commands;     /* MH_LIST(...) */
    const mh_parameter *params;     /* MH_PARAMS(...) */
    const char *const *labels;      /* MH_WORDS(...): a warning names those that never occur */
    const char *faults;             /* the default for --faults, such as "io"; NULL is "none" */
    const char *const *fault_specs; /* MH_WORDS(...): more faults to try, as --fault takes them */
    int cases;                      /* the default for --cases; 0 lets mishap choose */
    int max_steps;                  /* the default for --steps; 0 lets mishap choose */

    /* The system half. Faults never fire in these. */
    void (*setup)(mh_run *run);
    void (*status)(mh_status *out);
    /* Runs however the case ended. `state` holds real values. */
    void (*cleanup)(const struct mh_state *state, mh_run *run);
    /* Makes a value of `kind` that the system never handed out. Default: a large number. */
    int64_t (*foreign)(mh_run *run, const char *kind);

    /* The model half. */
    void (*init)(struct mh_state *state);
    void (*expected_status)(const struct mh_state *state, mh_status *out);

    /* For a state that owns memory; give all three. `to` starts as a bytewise copy of `from`. */
    void (*copy_state)(struct mh_state *to, const struct mh_state *from);
    void (*free_state)(struct mh_state *state);
    bool (*equal_states)(const struct mh_state *a, const struct mh_state *b);

    /*
     * With --parallel, a branch's end is an event like a step. The first runs in the branch's
     * thread after its last step, and the second is the transition. Either may be NULL.
     */
    void (*end_branch)(mh_run *run);
    void (*branch_ended)(struct mh_state *state, mh_step *step);

    /*
     * In the system half: brings the system back to how `setup` left it, files and servers
     * included. With it, one system serves many cases. It runs after each case that passed, in
     * place of `cleanup` and `setup`; mh_live_refs gives what that case still holds.
     */
    void (*reset)(mh_run *run);

    /* MH_WORDS(...): programs for mh_spawn that may lie below /tmp, which a sandbox empties. */
    const char *const *programs;

    /* As --leaks: a case fails if memory is lost, or a descriptor is open, after `cleanup`. */
    bool leaks;

    /*
     * For --faults kill and power. In the system half: starts the system on the files that were
     * left, in a fresh process, in place of `setup`. It calls mh_fail if the system cannot recover.
     */
    void (*recover)(mh_run *run);
    /*
     * In the model half: the transition from the cut to the recovered system. It works like `next`,
     * without arguments or a result. Without it, the whole state must survive.
     */
    void (*restarted)(struct mh_state *state, mh_step *step);
    /* MH_WORDS(...): the kinds of resource that outlive the process. A cut ends all others. */
    const char *const *durable;
} mh_model;

/* clang-format off */
#define MH_MODEL(...) \
    {.model_size = sizeof(mh_model), .command_size = sizeof(mh_command), \
     .state_size = sizeof(struct mh_state), __VA_ARGS__}

#define MH_MAIN(...) \
    int main(int argc, char **argv) \
    { \
        const mh_model mh_main_model = MH_MODEL(__VA_ARGS__); \
        return mh_main(&mh_main_model, argc, argv); \
    }
/* clang-format on */

/* Runs the model as a program with the options of `mishap check`, and returns its exit status. */
MH_API int mh_main(const mh_model *model, int argc, char **argv);

/*
 * Checks the model from inside another program, which it leaves as it was. `options` ends with
 * NULL, and may be NULL. Returns 0, 1 or 2, as mh_main does. `*report`, if asked for, receives the
 * text that mh_main would have printed; free it. <mishap/check.h> wraps this for Check.
 */
MH_API int mh_check(const mh_model *model, const char *const *options, char **report);

/*
 * For adapting a test framework's assertions, as <mishap/check.h> does. The first is true in every
 * process of a check. The second ends a case with a finding; `format` may be NULL.
 */
MH_API bool mh_is_checking(void);
MH_API void mh_assertion_failed(const char *file, int line, const char *condition,
                                const char *format, ...) __attribute__((noreturn));

/* The value of a declared parameter, in either half. */
MH_API const char *mh_param(const char *name);
MH_API int64_t mh_param_int(const char *name);

/* ---- Reading arguments, in either half. Pointers last until the hook returns. ---- */

MH_API int64_t mh_int(mh_step *step, const char *name);
MH_API bool mh_bool(mh_step *step, const char *name);
MH_API int mh_choice(mh_step *step, const char *name);         /* the index of the choice */
MH_API const char *mh_string(mh_step *step, const char *name); /* a string, or a choice's word */
MH_API const uint8_t *mh_bytes(mh_step *step, const char *name, size_t *length);
MH_API const int64_t *mh_int_list(mh_step *step, const char *name, size_t *length);

/*
 * A reference's value. While a case is being generated it is a unique placeholder, so the model
 * half may store it and compare it for equality, and nothing more.
 */
MH_API int64_t mh_ref(mh_step *step, const char *name);
MH_API void *mh_ptr(mh_step *step, const char *name);
MH_API bool mh_is_stale(mh_step *step, const char *name);
MH_API bool mh_is_foreign(mh_step *step, const char *name);

/* ---- Drawing arguments, in a `draw` hook. They shrink like declared ones. ---- */

/* Takes any declaration: mh_draw(step, &(mh_arg)MH_STRING("key", 1, state->limit)). */
MH_API void mh_draw(mh_step *step, const mh_arg *arg);
/* An empty range, or an empty array, means that the command cannot be used in this state. */
MH_API int64_t mh_draw_int(mh_step *step, const char *name, int64_t min, int64_t max);
/* One of the references that the state holds. */
MH_API int64_t mh_draw_ref(mh_step *step, const char *name, const int64_t *refs, size_t count);

/* ---- Returning results, in a `run` hook ---- */

MH_API void mh_return_int(mh_run *run, int64_t value);
MH_API void mh_return_string(mh_run *run, const char *text); /* NULL returns nothing */
MH_API void mh_return_bytes(mh_run *run, const void *bytes, size_t length);
/* Call one of these once for each resource that the command declares. */
MH_API void mh_return_ref(mh_run *run, int64_t value);
MH_API void mh_return_ptr(mh_run *run, const void *pointer);
/* The system refused or failed. The step creates nothing. A model must expect this, or it fails. */
MH_API void mh_return_error(mh_run *run, const char *format, ...) MH_PRINTF(2);

/* The system is wrong: a finding. Usable in the system half, in `post` and in `next`. */
#define mh_fail(step, ...) mh_fail_at((step), __FILE__, __LINE__, __VA_ARGS__)
MH_API void mh_fail_at(mh_step *step, const char *file, int line, const char *format, ...)
    MH_PRINTF(4);

/* The check cannot be done, because the system does not start, say. Ends it with exit status 2. */
MH_API void mh_abort(mh_run *run, const char *format, ...) MH_PRINTF(2) __attribute__((noreturn));

/* Counts something worth knowing about. Usable in `run`, `recover`, `post` and `next`. */
MH_API void mh_label(mh_step *step, const char *label);

/* ---- Checking results, in `post` and `next`. Expectations hold while generating. ---- */

#define mh_expect_int(step, value) mh_expect_int_at((step), (value), __FILE__, __LINE__)
#define mh_expect_string(step, text) mh_expect_string_at((step), (text), __FILE__, __LINE__)
#define mh_expect_bytes(step, bytes, length)                                                       \
    mh_expect_bytes_at((step), (bytes), (length), __FILE__, __LINE__)
/* The step returns this error (NULL: any error), and so creates nothing. */
#define mh_expect_error(step, text) mh_expect_error_at((step), (text), __FILE__, __LINE__)
/* The condition is evaluated only when there is a real result. */
#define mh_expect(step, condition)                                                                 \
    (mh_has_result(step) && !(condition)                                                           \
         ? mh_expect_failed_at((step), #condition, __FILE__, __LINE__)                             \
         : (void)0)

MH_API void mh_expect_failed_at(mh_step *step, const char *condition, const char *file, int line);
MH_API void mh_expect_int_at(mh_step *step, int64_t value, const char *file, int line);
MH_API void mh_expect_string_at(mh_step *step, const char *text, const char *file, int line);
MH_API void mh_expect_bytes_at(mh_step *step, const void *bytes, size_t length, const char *file,
                               int line);
MH_API void mh_expect_error_at(mh_step *step, const char *text, const char *file, int line);

/* False while generating, and for a call that was cut off. Results then read as 0 and NULL. */
MH_API bool mh_has_result(mh_step *step);
MH_API int64_t mh_result_int(mh_step *step);
MH_API const char *mh_result_string(mh_step *step);
MH_API const uint8_t *mh_result_bytes(mh_step *step, size_t *length);
/* The step's error, or NULL. A model that asks takes on the job of judging it. */
MH_API const char *mh_error(mh_step *step);

/* The resource that this step created; `index` counts from 0. */
MH_API int64_t mh_created(mh_step *step, int index);
/* Says that a resource, or every resource of a kind, is gone, although no step took it. */
MH_API void mh_forget(mh_step *step, int64_t ref);
MH_API void mh_forget_all(mh_step *step, const char *kind);

/* ---- Faults, and outcomes that the model cannot know ---- */

/* Whether a fault fired in this step; in this step or an earlier one. Usable in either half. */
MH_API bool mh_faulted(mh_step *step);
MH_API bool mh_ever_faulted(mh_step *step);

/*
 * In `next`: the step may or may not have happened. Both the state before it and the state that
 * this call of `next` leaves stay possible, until later results or the status tell them apart.
 * The step's own result is not checked.
 */
MH_API void mh_outcome_unknown(mh_step *step);

/*
 * In `next`: one of `count` things happens. `next` is called once for each answer, from 0 up, and
 * every state whose expectations held stays possible. Generation follows answer 0.
 */
MH_API int mh_either(mh_step *step, int count);

/* ---- Kills and power cuts. They do not count for mh_faulted. ---- */

enum mh_cut_kind { MH_NO_CUT, MH_KILL, MH_POWER_CUT };

/*
 * In `recover` and `restarted`: what stopped the system; a power cut if any was one, should the
 * recovery have been cut too. In `next`: what cut this step off. Such a step has no result, and its
 * outcome is unknown. Anywhere else, MH_NO_CUT.
 */
MH_API enum mh_cut_kind mh_cut(mh_step *step);

/* ---- Parallel cases ---- */

#define MH_MAX_BRANCHES 8

/* The step's branch, from 1 up; 0 before and after the branches. Each has a thread of its own. */
MH_API int mh_branch(mh_step *step);

/* ---- Status. Both hooks report the same fields. ---- */

MH_API void mh_report_int(mh_status *out, const char *field, int64_t value);
MH_API void mh_report_string(mh_status *out, const char *field, const char *value);
/* In `expected_status`: the model does not know this field just now. */
MH_API void mh_report_unknown(mh_status *out, const char *field);

/* ---- Cleanup ---- */

/* True in a fresh process, after a crash or a hang: the case's globals and pointers are gone. */
MH_API bool mh_runner_died(mh_run *run);
/* The real values of the resources of `kind` that are not yet gone. */
MH_API const int64_t *mh_live_refs(mh_run *run, const char *kind, size_t *count);

#ifdef __cplusplus
}

inline void mh_report(mh_status *out, const char *field, const char *value)
{
    mh_report_string(out, field, value);
}
inline void mh_report(mh_status *out, const char *field, char *value)
{
    mh_report_string(out, field, value);
}
template <typename Integer> void mh_report(mh_status *out, const char *field, Integer value)
{
    mh_report_int(out, field, static_cast<int64_t>(value));
}

/* In C++ a compound literal dies with its expression, so each list is copied to a place of its own.
 */
template <int Place, typename Item, size_t Count>
static const Item *mh_keep_list(const Item (&items)[Count])
{
    static Item kept[Count + 1];
    for (size_t i = 0; i < Count; i++)
        kept[i] = items[i];
    return kept;
}
template <int Place, size_t Count>
static const char *const *mh_keep_words(const char *const (&words)[Count])
{
    static thread_local const char *kept[Count + 1];
    for (size_t i = 0; i < Count; i++)
        kept[i] = words[i];
    return kept;
}
#undef MH_WORDS
#undef MH_LIST
#undef MH_PARAMS
#define MH_WORDS(...) (mh_keep_words<__COUNTER__>({__VA_ARGS__}))
#define MH_LIST(...) (mh_keep_list<__COUNTER__, mh_command>({__VA_ARGS__}))
#define MH_PARAMS(...) (mh_keep_list<__COUNTER__, mh_parameter>({__VA_ARGS__}))
#else
/* clang-format off */
#define mh_report(out, field, value) \
    _Generic((value), char *: mh_report_string, const char *: mh_report_string, \
             default: mh_report_int)((out), (field), (value))
/* clang-format on */
#endif

#include "process.h"

#endif
