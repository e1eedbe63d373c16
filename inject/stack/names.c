#include "inject/stack/interned.h"
#include "inject/stack/mangling.h"
#include "inject/stack/module.h"
#include "inject/stack/places.h"

#include <fnmatch.h>

enum question { HAS_FUNCTION, HAS_MODULE };

static uint64_t code_address(const struct frame *frame)
{
    return frame->offset - frame->is_return;
}

/* How many names its function has, starting at `*first`. */
static size_t frame_symbols(const struct frame *frame, const struct symbol **first)
{
    return frame->module ? symbols_find(module_symbols(frame->module), code_address(frame), first)
                         : 0;
}

static uint64_t hash_frame(uint64_t hash, const struct frame *frame)
{
    const struct symbol *symbol = NULL;
    if (frame_symbols(frame, &symbol) > 0) {
        AUTO(free) char *name = name_stable(symbol->name);
        return hash_text(hash, name);
    }
    return hash_text(hash ^ frame->offset, module_name(frame->module));
}

static bool is_own_code(const struct frame *frame)
{
    return frame->module && !frame->module->is_runtime;
}

uint32_t stack_signature(const struct stack *stack)
{
    struct interned_stack *interned = interned_of(stack);
    if (interned->signature != 0)
        return interned->signature;

    bool has_own_code = false;
    for (size_t i = 0; i < stack->depth; i++)
        has_own_code |= is_own_code(&stack->frames[i]);
    uint64_t hash = 0;
    for (size_t i = 0; i < stack->depth; i++)
        if (has_own_code ? is_own_code(&stack->frames[i]) : stack->frames[i].module != NULL)
            hash = hash_frame(hash, &stack->frames[i]);
    interned->signature = (uint32_t)hash != 0 ? (uint32_t)hash : 1;
    return interned->signature;
}

static const struct place *frame_place(const struct frame *frame)
{
    return places_find(module_places(frame->module), code_address(frame));
}

static bool function_matches(const struct frame *frame, const char *pattern)
{
    const struct place *place = frame_place(frame);
    for (size_t i = 0; i < place->level_count; i++)
        if (place->levels[i].symbol && name_matches(place->levels[i].symbol, pattern))
            return true;
    for (size_t i = 1; i < place->alias_count; i++)
        if (name_matches(place->aliases[i].name, pattern))
            return true;
    return false;
}

static bool module_matches(const struct frame *frame, const char *pattern)
{
    const char *name =
        strchr(pattern, '/') ? module_path(frame->module) : module_name(frame->module);
    return strcmp(pattern, name) == 0 || fnmatch(pattern, name, 0) == 0;
}

static bool ask(const struct stack *stack, enum question question, const char *pattern)
{
    struct interned_stack *interned = interned_of(stack);
    struct answer answer = {hash_text(question, pattern), false};
    for (size_t i = 0; i < interned->answers.count; i++)
        if (interned->answers.items[i].question == answer.question)
            return interned->answers.items[i].yes;

    for (size_t i = 0; i < stack->depth && !answer.yes; i++) {
        const struct frame *frame = &stack->frames[i];
        if (frame->module)
            answer.yes = question == HAS_FUNCTION ? function_matches(frame, pattern)
                                                  : module_matches(frame, pattern);
    }
    ARRAY_PUSH(interned->answers, answer);
    return answer.yes;
}

bool stack_has_function(const struct stack *stack, const char *pattern)
{
    return ask(stack, HAS_FUNCTION, pattern);
}

bool stack_has_module(const struct stack *stack, const char *pattern)
{
    return ask(stack, HAS_MODULE, pattern);
}

size_t stack_describe(const struct stack *stack, struct source_frame *out, size_t capacity)
{
    size_t count = 0;
    for (size_t i = 0; i < stack->depth && count < capacity; i++) {
        const struct frame *frame = &stack->frames[i];
        if (!frame->module) {
            out[count++] = (struct source_frame){.frame = frame};
            continue;
        }
        const struct place *place = frame_place(frame);
        for (size_t j = 0; j < place->level_count && count < capacity; j++) {
            const struct place_level *level = &place->levels[j];
            out[count++] = (struct source_frame){level->function, level->file, level->line,
                                                 j + 1 < place->level_count, frame};
        }
    }
    return count;
}

uint64_t frame_offset_in_function(const struct frame *frame)
{
    const struct symbol *symbol = NULL;
    return frame->offset - (frame_symbols(frame, &symbol) > 0 ? symbol->start : 0);
}

const char *frame_symbol(const struct frame *frame, size_t index)
{
    const struct symbol *symbols = NULL;
    return index < frame_symbols(frame, &symbols) ? symbols[index].name : NULL;
}
