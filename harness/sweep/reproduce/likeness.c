#include "harness/sweep/reproduce/likeness.h"

#include "harness/finding/describe.h"
#include "inject/base/file.h"

#include <string.h>
#include <sys/param.h>

enum { PAGE = 4096, FRAMES_COMPARED = 3, USUAL_FUNCTION_BYTES = 1024, BYTES_IN_A_LINE = 16 };
enum { FARTHEST_IN_A_FRAME = 2 * UNLIKELY_FAULT };

void known_crash_mark_runtime(json_t *known)
{
    size_t i = 0;
    json_t *frame = NULL;
    json_array_foreach(known, i, frame) {
        const char *function = json_string_at(frame, "function");
        const char *module = json_string_at(frame, "module");
        const bool is_nowhere = !function && !module && json_int_at(frame, "offset") < PAGE;
        if (is_nowhere || (module && module_name_is_runtime(module)) ||
            source_is_runtime(function, json_string_at(frame, "file")))
            json_object_set_new(frame, "runtime", json_true());
    }
}

/* Each tool spells scopes, templates, parameters and clones in its own way; the last word is
 * common. */
static char *last_word(const char *name)
{
    struct text word = {0};
    int depth = 0;
    for (; *name && !(depth == 0 && *name == '.' && word.length > 0 && !strchr(name, '/'));
         name++) {
        depth += strchr("(<[", *name) != NULL;
        if (depth == 0 && *name == ' ' && (word.length == 0 || strchr(name, '(') == NULL))
            break;
        if (depth == 0 && strchr(": ", *name))
            text_clear(&word);
        else if (depth == 0)
            text_add_bytes(&word, name, 1);
        depth -= depth > 0 && strchr(")>]", *name);
    }
    return text_take(&word);
}

enum answer { NO, UNKNOWN, YES };

static enum answer same_function(const json_t *a, const json_t *b)
{
    if (!json_string_at(a, "function") || !json_string_at(b, "function"))
        return UNKNOWN;
    AUTO(free) char *first = last_word(json_string_at(a, "function"));
    AUTO(free) char *second = last_word(json_string_at(b, "function"));
    return strcmp(first, second) == 0 ? YES : NO;
}

static bool both_have(const json_t *a, const json_t *b, const char *key)
{
    return json_int_at(a, key) > 0 && json_int_at(b, key) > 0;
}

static bool same_module(const json_t *a, const json_t *b)
{
    const char *first = json_string_at(a, "module");
    const char *second = json_string_at(b, "module");
    /* One may be a link to the other: libjq.so.1 and libjq.so.1.0.4. */
    return first && second && (starts_with(first, second) || starts_with(second, first));
}

/* ASLR leaves the place within a page, and some tools give a call where others give its return. */
static enum answer same_place(const json_t *known, const json_t *frame)
{
    if (both_have(known, frame, "line") && !json_true_at(known, "exact")) {
        const bool same = json_int_at(known, "line") == json_int_at(frame, "line") &&
                          strcmp(path_base_name(json_string_at(known, "file") ?: ""),
                                 path_base_name(json_string_at(frame, "file") ?: "")) == 0;
        return same ? YES : NO;
    }
    if (!both_have(known, frame, "offset"))
        return UNKNOWN;
    const int64_t apart = json_int_at(known, "offset") - json_int_at(frame, "offset");
    if (json_true_at(known, "exact"))
        return apart == 0 ? YES : NO;
    return (uint64_t)(apart + 1) % PAGE <= 2 ? YES : NO;
}

static bool is_own(const json_t *frame)
{
    return frame && !json_true_at(frame, "runtime") && !json_true_at(frame, "signal_handler");
}

static bool frames_agree(const json_t *known, const json_t *frame, bool strictly)
{
    const enum answer function = same_function(known, frame);
    const enum answer place = strictly ? same_place(known, frame) : UNKNOWN;
    return function != NO && place != NO && (function == YES || place == YES);
}

/* Only a text with lines shows inlined functions. */
static bool shows_inlining(const json_t *known)
{
    for (size_t i = 0; i < json_array_size(known); i++)
        if (is_own(json_array_get(known, i)) && json_int_at(json_array_get(known, i), "line"))
            return true;
    return false;
}

struct own_frames {
    const json_t *items[FRAMES_COMPARED];
    size_t count;
};

static struct own_frames top_of(const json_t *stack, bool with_inlined)
{
    struct own_frames top = {0};
    for (size_t i = 0; i < json_array_size(stack) && top.count < FRAMES_COMPARED; i++) {
        const json_t *frame = json_array_get(stack, i);
        if (is_own(frame) && (with_inlined || !json_true_at(frame, "inlined")))
            top.items[top.count++] = frame;
    }
    return top;
}

/* A text does not always show which frames are a library's, so some may lie in between. */
static bool callers_agree(const json_t *known, size_t at, const struct own_frames *top,
                          bool strictly)
{
    for (size_t i = 1; i < top->count; i++) {
        bool any_own = false;
        while (++at < json_array_size(known) &&
               !frames_agree(json_array_get(known, at), top->items[i], strictly))
            any_own |= is_own(json_array_get(known, at));
        if (at == json_array_size(known))
            return !any_own;
    }
    return true;
}

static bool stacks_agree(const json_t *known, const struct own_frames *top, bool strictly)
{
    for (size_t i = 0; top->count > 0 && i < json_array_size(known); i++) {
        const json_t *frame = json_array_get(known, i);
        const json_t *inner = i > 0 ? json_array_get(known, i - 1) : NULL;
        /* A frame below another of the program's is a caller, and no place of a crash. */
        const bool may_start = !is_own(inner) || (strictly && !json_true_at(frame, "exact") &&
                                                  same_place(frame, top->items[0]) == YES);
        if (may_start && frames_agree(frame, top->items[0], strictly) &&
            callers_agree(known, i, top, strictly))
            return true;
    }
    return false;
}

enum crash_likeness crash_likeness(const json_t *known, const json_t *stack)
{
    const struct own_frames top = top_of(stack, shows_inlining(known));
    return stacks_agree(known, &top, true)    ? CRASH_IS_THE_SAME
           : stacks_agree(known, &top, false) ? CRASH_IN_SAME_FUNCTIONS
                                              : CRASH_ELSEWHERE;
}

/* In bytes of code, or -1 if the two are not in one function. A cause mostly comes before its
 * effect. */
static int64_t distance_within(const json_t *known, const json_t *frame)
{
    const enum answer function = same_function(known, frame);
    int64_t ahead = 0;
    if (function == YES && both_have(known, frame, "line"))
        ahead = (int64_t)((int32_t)json_int_at(known, "line") - json_int_at(frame, "line")) *
                BYTES_IN_A_LINE;
    else if (function != NO && same_module(known, frame))
        ahead = json_int_at(known, "offset") - json_int_at(frame, "offset");
    else if (function != YES)
        return function == UNKNOWN && same_place(known, frame) == YES ? 0 : -1;
    if (function == UNKNOWN && llabs(ahead) > USUAL_FUNCTION_BYTES)
        return -1;
    ahead = MAX(MIN(ahead, FARTHEST_IN_A_FRAME), -FARTHEST_IN_A_FRAME);
    return ahead >= 0 ? ahead : -4 * ahead;
}

/* A helper that someone else called is not the one that crashed, however near its lines are. */
static bool has_another_caller(const json_t *known, size_t at, const json_t *stack, size_t from)
{
    const json_t *caller = json_array_get(known, at + 1);
    bool any_own = false;
    for (size_t i = from + 1; is_own(caller) && i < json_array_size(stack); i++) {
        const json_t *frame = json_array_get(stack, i);
        if (is_own(frame) && same_function(caller, frame) != NO)
            return false;
        any_own |= is_own(frame);
    }
    return any_own;
}

int64_t legacy_site_distance(const json_t *known, const json_t *stack)
{
    int64_t rank = 0;
    for (size_t i = 0; i < json_array_size(known); i++) {
        int64_t nearest = INT64_MAX;
        for (size_t j = 0; is_own(json_array_get(known, i)) && j < json_array_size(stack); j++) {
            const json_t *frame = json_array_get(stack, j);
            const int64_t distance =
                is_own(frame) ? distance_within(json_array_get(known, i), frame) : -1;
            if (distance >= 0 && !has_another_caller(known, i, stack, j))
                nearest = MIN(nearest, distance + (int64_t)j);
        }
        if (nearest != INT64_MAX)
            return rank * FARTHEST_IN_A_FRAME + MIN(nearest, UNLIKELY_FAULT - 1);
        rank += is_own(json_array_get(known, i));
    }
    return rank * FARTHEST_IN_A_FRAME;
}
