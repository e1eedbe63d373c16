#include "harness/sweep/reproduce/likeness.h"

#include "inject/arch/machine.h"
#include "inject/base/file.h"

#include <string.h>
#include <sys/param.h>

/* Fewer would confuse the callers of one helper, and a pasted text often has no more. */
enum { FRAMES_COMPARED = 3 };
/* Rough sizes of machine code, by which offsets and lines are weighed. */
enum { USUAL_FUNCTION_BYTES = 1024, BYTES_IN_A_LINE = 16 };
enum { FARTHEST_IN_A_FRAME = 2 * UNLIKELY_FAULT };

DEFINE_CODEC(known_crash, FIELD_AS(known_crash, stack, &named_stack_codec),
             FIELD(known_crash, is_from_core), FIELD(known_crash, program),
             FIELD(known_crash, build_id));

/* Tools spell scopes, templates, parameters and clones differently, but agree on the last word. */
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

static enum answer same_function(const struct named_frame *a, const struct named_frame *b)
{
    if (!a->function || !b->function)
        return UNKNOWN;
    AUTO(free) char *first = last_word(a->function);
    AUTO(free) char *second = last_word(b->function);
    return strcmp(first, second) == 0 ? YES : NO;
}

static bool same_module(const struct named_frame *a, const struct named_frame *b)
{

    /* One may be a link to the other: libjq.so.1 and libjq.so.1.0.4. */
    return a->module && b->module &&
           (starts_with(a->module, b->module) || starts_with(b->module, a->module));
}

/* ASLR leaves the place within a page, and some tools give a call where others give its return. */
static enum answer same_place(const struct known_crash *crash, const struct named_frame *known,
                              const struct named_frame *frame)
{
    if (known->line > 0 && frame->line > 0 && !crash->is_from_core) {
        const bool same =
            known->line == frame->line &&
            strcmp(path_base_name(known->file ?: ""), path_base_name(frame->file ?: "")) == 0;
        return same ? YES : NO;
    }
    if (known->offset <= 0 || frame->offset <= 0)
        return UNKNOWN;
    const int64_t apart = known->offset - frame->offset;
    if (crash->is_from_core)
        return apart == 0 ? YES : NO;
    return (uint64_t)(apart + 1) % PAGE_BYTES <= 2 ? YES : NO;
}

/* The frame at `i`, if there is one and it is the program's own. */
static const struct named_frame *own_frame_at(const named_stack *stack, size_t i)
{
    const struct named_frame *frame = i < stack->count ? &stack->items[i] : NULL;
    return frame && !frame->runtime && !frame->signal_handler ? frame : NULL;
}

static bool frames_agree(const struct known_crash *crash, size_t at,
                         const struct named_frame *frame, bool strictly)
{
    const enum answer function = same_function(&crash->stack.items[at], frame);
    const enum answer place =
        strictly ? same_place(crash, &crash->stack.items[at], frame) : UNKNOWN;
    return function != NO && place != NO && (function == YES || place == YES);
}

/* Only a text with lines shows inlined functions. */
static bool shows_inlining(const named_stack *known)
{
    for (size_t i = 0; i < known->count; i++)
        if (own_frame_at(known, i) && known->items[i].line)
            return true;
    return false;
}

struct own_frames {
    const struct named_frame *items[FRAMES_COMPARED];
    size_t count;
};

static struct own_frames top_of(const named_stack *stack, bool with_inlined)
{
    struct own_frames top = {0};
    for (size_t i = 0; i < stack->count && top.count < FRAMES_COMPARED; i++)
        if (own_frame_at(stack, i) && (with_inlined || !stack->items[i].inlined))
            top.items[top.count++] = &stack->items[i];
    return top;
}

/* A text does not always show which frames are a library's, so some may lie in between. */
static bool callers_agree(const struct known_crash *crash, size_t at, const struct own_frames *top,
                          bool strictly)
{
    for (size_t i = 1; i < top->count; i++) {
        bool any_own = false;
        while (++at < crash->stack.count && !frames_agree(crash, at, top->items[i], strictly))
            any_own |= own_frame_at(&crash->stack, at) != NULL;
        if (at == crash->stack.count)
            return !any_own;
    }
    return true;
}

static bool stacks_agree(const struct known_crash *crash, const struct own_frames *top,
                         bool strictly)
{
    for (size_t i = 0; top->count > 0 && i < crash->stack.count; i++) {
        /* A frame below another of the program's is a caller, and no place of a crash. */
        const bool may_start = i == 0 || !own_frame_at(&crash->stack, i - 1) ||
                               (strictly && !crash->is_from_core &&
                                same_place(crash, &crash->stack.items[i], top->items[0]) == YES);
        if (may_start && frames_agree(crash, i, top->items[0], strictly) &&
            callers_agree(crash, i, top, strictly))
            return true;
    }
    return false;
}

enum crash_likeness known_crash_likeness(const struct known_crash *known, const named_stack *stack)
{
    const struct own_frames top = top_of(stack, shows_inlining(&known->stack));
    return stacks_agree(known, &top, true)    ? CRASH_IS_THE_SAME
           : stacks_agree(known, &top, false) ? CRASH_IN_SAME_FUNCTIONS
                                              : CRASH_ELSEWHERE;
}

/* In bytes of code, or -1 if they are not in one function. A cause mostly precedes its effect. */
static int64_t distance_within(const struct known_crash *crash, const struct named_frame *known,
                               const struct named_frame *frame)
{
    const enum answer function = same_function(known, frame);
    int64_t ahead = 0;
    if (function == YES && known->line > 0 && frame->line > 0)
        ahead = (int64_t)((int32_t)known->line - frame->line) * BYTES_IN_A_LINE;
    else if (function != NO && same_module(known, frame))
        ahead = known->offset - frame->offset;
    else if (function != YES)
        return function == UNKNOWN && same_place(crash, known, frame) == YES ? 0 : -1;
    if (function == UNKNOWN && llabs(ahead) > USUAL_FUNCTION_BYTES)
        return -1;
    ahead = MAX(MIN(ahead, FARTHEST_IN_A_FRAME), -FARTHEST_IN_A_FRAME);
    return ahead >= 0 ? ahead : -4 * ahead;
}

/* A helper that someone else called is not the one that crashed, however near its lines are. */
static bool has_another_caller(const named_stack *known, size_t at, const named_stack *stack,
                               size_t from)
{
    const struct named_frame *caller = own_frame_at(known, at + 1);
    bool any_own = false;
    for (size_t i = from + 1; caller && i < stack->count; i++) {
        const struct named_frame *frame = own_frame_at(stack, i);
        if (frame && same_function(caller, frame) != NO)
            return false;
        any_own |= frame != NULL;
    }
    return any_own;
}

int64_t site_distance(const struct known_crash *known, const named_stack *stack)
{
    int64_t rank = 0;
    for (size_t i = 0; i < known->stack.count; i++) {
        const struct named_frame *crashed = own_frame_at(&known->stack, i);
        int64_t nearest = INT64_MAX;
        for (size_t j = 0; crashed && j < stack->count; j++) {
            const struct named_frame *frame = own_frame_at(stack, j);
            const int64_t distance = frame ? distance_within(known, crashed, frame) : -1;
            if (distance >= 0 && !has_another_caller(&known->stack, i, stack, j))
                nearest = MIN(nearest, distance + (int64_t)j);
        }
        if (nearest != INT64_MAX)
            return rank * FARTHEST_IN_A_FRAME + MIN(nearest, UNLIKELY_FAULT - 1);
        rank += crashed != NULL;
    }
    return rank * FARTHEST_IN_A_FRAME;
}
