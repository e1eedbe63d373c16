/* Backtraces from GDB, sanitizers and coredumpctl, and all that `reproduce` does with their frames.
 */
#include "harness/sweep/reproduce/backtrace.h"

#include "harness/finding/describe.h"
#include "harness/report/text.h"
#include "harness/sweep/reproduce/likeness.h"
#include "tests/fuzz/fuzzer.h"

#include <errno.h>

static json_t *stack_of_a_run(void)
{
    return json_pack("[{s:s,s:s,s:i,s:s,s:i},{s:s,s:i},{s:s,s:s,s:i,s:s,s:i}]", "function", "parse",
                     "file", "parse.c", "line", 12, "module", "app", "offset", 0x11d6, "module",
                     "app", "offset", 0x1234, "function", "main", "file", "main.c", "line", 40,
                     "module", "app", "offset", 0x1400);
}

/* Frames go to the workers as JSON. */
static void check_round_trip(const json_t *frames)
{
    AUTO(free) char *printed = json_render(frames);
    AUTO(json) json_t *again = json_loads(printed, 0, NULL);
    REQUIRE(json_equal(frames, again), "%s", printed);
}

static bool all_are_named(const json_t *frames)
{
    for (size_t i = 0; i < json_array_size(frames); i++)
        if (!json_string_at(json_array_get(frames, i), "function"))
            return false;
    return true;
}

static int parse(const struct text *input, struct error *err)
{
    AUTO(json) json_t *known = backtrace_parse(input->bytes);
    REQUIRE(json_is_array(known) && json_array_size(known) <= BACKTRACE_MAX_FRAMES, "no stack");
    known_crash_mark_runtime(known);
    check_round_trip(known);
    AUTO(text) struct text shown = {0};
    text_add_stack(&shown, known, 2, BACKTRACE_MAX_FRAMES);
    if (!stack_culprit(known))
        return error_set(err, -EINVAL, "no frame of the program's own");

    AUTO(json) json_t *stack = stack_of_a_run();
    REQUIRE(site_distance(known, stack) >= 0, "%s", shown.bytes);
    crash_likeness(known, stack);
    if (all_are_named(known))
        REQUIRE(crash_likeness(known, known) == CRASH_IS_THE_SAME, "unlike itself: %s",
                shown.bytes);
    return 0;
}

const struct fuzzer backtrace_fuzzer = {"backtrace", parse, NULL};
