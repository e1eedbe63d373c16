#include "harness/base/console.h"
#include "harness/report/text.h"
#include "inject/base/file.h"

#include <inttypes.h>
#include <string.h>

const char *text_short_path(const char *path)
{
    static char here[4096];
    if (!here[0] && !getcwd(here, sizeof here))
        return path;
    return path[0] == '/' && here[1] && path_is_within(path, here) && path[strlen(here)]
               ? path + strlen(here) + 1
               : path;
}

static void add_name(struct text *out, const char *before, const char *name)
{
    text_add(out, before);
    text_add_printable(out, name, strlen(name));
}

void text_add_frame(struct text *out, const struct named_frame *frame)
{
    if (frame->signal_handler) {
        text_add(out, "<signal handler called>");
    } else if (frame->function && frame->file && !frame->runtime) {
        add_name(out, "", frame->function);
        add_name(out, "  ", text_short_path(frame->file));
        text_format(out, ":%" PRId64 "%s", frame->line, frame->inlined ? " (inlined)" : "");
    } else if (frame->function) {
        add_name(out, "", frame->function);
        add_name(out, "  (", frame->module ?: "?");
        text_add(out, ")");
    } else if (frame->module) {
        add_name(out, "", frame->module);
        text_format(out, "+0x%" PRIx64, (uint64_t)frame->offset);
    } else {
        text_add(out, "(no code here)");
    }
}

static bool is_runtime_at(const named_stack *stack, size_t i)
{
    const struct named_frame *frame = &stack->items[i];
    return frame->runtime && frame->module && !frame->signal_handler;
}

static const char *function_at(const named_stack *stack, size_t i)
{
    return stack->items[i].function ?: "";
}

/* Leaves out what starts a program or a thread. */
static size_t frames_worth_showing(const named_stack *stack, bool *only_runtime)
{
    size_t end = stack->count;
    for (size_t i = end; i-- > 1;)
        if (starts_with(function_at(stack, i), "__libc_start_") ||
            strcmp(function_at(stack, i), "_start") == 0)
            end = i;
    size_t own_end = end;
    while (own_end > 0 && is_runtime_at(stack, own_end - 1))
        own_end--;
    *only_runtime = own_end == 0;
    while (end > 1 && !*function_at(stack, end - 1))
        end--;
    return own_end ? own_end : end;
}

void text_add_stack(struct text *out, const named_stack *stack, int indent, size_t limit)
{
    /*
     * Of the runtime's frames, the one that the program called says enough. Where there are no
     * others, as when exit flushes a stream, both ends are shown.
     */
    bool only_runtime = false;
    const size_t end = frames_worth_showing(stack, &only_runtime);
    for (size_t i = 0, shown = 0; i < end; i++) {
        if (i + 1 < end && is_runtime_at(stack, i) && is_runtime_at(stack, i + 1) &&
            !(only_runtime && i == 0))
            continue;
        if (shown++ == limit) {
            text_format(out, "%*s" DIM "... %zu more" PLAIN "\n", indent, "", end - i);
            break;
        }
        text_format(out, "%*s%s", indent, "", is_runtime_at(stack, i) ? DIM : "");
        text_add_frame(out, &stack->items[i]);
        text_add(out, is_runtime_at(stack, i) ? PLAIN "\n" : "\n");
    }
}

void text_add_place(struct text *out, const named_stack *stack)
{
    enum { FRAMES_SHOWN = 3 }; /* fit on a line of a table */
    size_t shown = 0;
    for (size_t i = 0; i < stack->count && shown < FRAMES_SHOWN; i++) {
        const struct named_frame *frame = &stack->items[i];
        if (frame->runtime && (shown || i + 1 < stack->count))
            continue;
        text_add(out, shown ? " < " : "");
        if (shown++ && frame->function)
            add_name(out, "", frame->function);
        else
            text_add_frame(out, frame);
    }
}
