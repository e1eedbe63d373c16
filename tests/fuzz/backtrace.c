/* Backtraces from GDB, sanitizers and coredumpctl, and all that `reproduce` does with their frames.
 */
#include "harness/sweep/reproduce/backtrace.h"

#include "harness/report/text.h"
#include "harness/sweep/reproduce/likeness.h"
#include "tests/fuzz/fuzzer.h"

#include <errno.h>

static named_stack stack_of_a_run(void)
{
    AUTO(json)
    json_t *stack = json_pack("[{s:s,s:s,s:i,s:s,s:i},{s:s,s:i},{s:s,s:s,s:i,s:s,s:i}]", "function",
                              "parse", "file", "parse.c", "line", 12, "module", "app", "offset",
                              0x11d6, "module", "app", "offset", 0x1234, "function", "main", "file",
                              "main.c", "line", 40, "module", "app", "offset", 0x1400);
    return named_stack_from_json(stack);
}

/* Frames cross between processes as JSON. */
static void check_round_trip(const named_stack *stack)
{
    AUTO(json) json_t *frames = named_stack_to_json(stack);
    AUTO(free) char *printed = json_render(frames);
    AUTO(json) json_t *again = json_loads(printed, 0, NULL);
    REQUIRE(json_equal(frames, again), "%s", printed);
}

static bool all_are_named(const named_stack *frames)
{
    for (size_t i = 0; i < frames->count; i++)
        if (!frames->items[i].function)
            return false;
    return true;
}

static int parse(const struct text *input, struct error *err)
{
    AUTO(known_crash) struct known_crash known = {.stack = backtrace_parse(input->bytes)};
    REQUIRE(known.stack.count <= BACKTRACE_MAX_FRAMES, "too many frames");
    check_round_trip(&known.stack);
    AUTO(text) struct text shown = {0};
    text_add_stack(&shown, &known.stack, 2, BACKTRACE_MAX_FRAMES);
    if (!named_stack_own_frame(&known.stack))
        return error_set(err, -EINVAL, "no frame of the program's own");

    AUTO(named_stack) named_stack stack = stack_of_a_run();
    REQUIRE(site_distance(&known, &stack) >= 0, "%s", shown.bytes);
    known_crash_likeness(&known, &stack);
    if (all_are_named(&known.stack))
        REQUIRE(known_crash_likeness(&known, &known.stack) == CRASH_IS_THE_SAME,
                "unlike itself: %s", shown.bytes);
    return 0;
}

const struct fuzzer backtrace_fuzzer = {"backtrace", parse, NULL};
