#include "harness/base/console.h"
#include "harness/report/sanitize.h"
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

void legacy_text_add_frame(struct text *out, const json_t *given)
{
    AUTO(json) json_t *frame = sanitized_copy(given);
    const char *function = json_string_at(frame, "function");
    const char *module = json_string_at(frame, "module");
    if (json_true_at(frame, "signal_handler"))
        text_add(out, "<signal handler called>");
    else if (function && json_string_at(frame, "file") && !json_true_at(frame, "runtime"))
        text_format(out, "%s  %s:%" PRId64 "%s", function,
                    text_short_path(json_string_at(frame, "file")), json_int_at(frame, "line"),
                    json_true_at(frame, "inlined") ? " (inlined)" : "");
    else if (function)
        text_format(out, "%s  (%s)", function, module ? module : "?");
    else if (module)
        text_format(out, "%s+0x%" PRIx64, module, (uint64_t)json_int_at(frame, "offset"));
    else
        text_add(out, "(no code here)");
}

static bool is_runtime_at(const json_t *stack, size_t i)
{
    const json_t *frame = json_array_get(stack, i);
    return json_true_at(frame, "runtime") && json_string_at(frame, "module") &&
           !json_true_at(frame, "signal_handler");
}

static const char *function_at(const json_t *stack, size_t i)
{
    return string_or(json_array_get(stack, i), "function", "");
}

/* Leaves out what starts a program or a thread. */
static size_t frames_worth_showing(const json_t *stack, bool *only_runtime)
{
    size_t end = json_array_size(stack);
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

void legacy_text_add_stack(struct text *out, const json_t *stack, int indent, size_t limit)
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
        text_add_frame(out, json_array_get(stack, i));
        text_add(out, is_runtime_at(stack, i) ? PLAIN "\n" : "\n");
    }
}

void text_add_place(struct text *out, const named_stack *stack)
{
    enum { FRAMES_SHOWN = 3 };
    size_t shown = 0;
    for (size_t i = 0; i < stack->count && shown < FRAMES_SHOWN; i++) {
        const struct named_frame *frame = &stack->items[i];
        if (frame->runtime && (shown || i + 1 < stack->count))
            continue;
        text_add(out, shown ? " < " : "");
        if (shown++ && frame->function)
            text_add_printable(out, frame->function, strlen(frame->function));
        else
            text_add_frame(out, frame);
    }
}
