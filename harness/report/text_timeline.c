#include "harness/report/text_timeline.h"

#include "harness/base/console.h"
#include "harness/report/text.h"

#include <inttypes.h>
#include <sys/param.h>

enum { WIDEST_BARS = 48, WIDEST_TICK = 3 };

struct canvas {
    struct text *out;
    const json_t *events;
    int64_t last; /* time */
    int tick;     /* columns for each unit of it */
};

/* `step` 0 is the branch's end. */
static const json_t *find_event(const struct canvas *canvas, int64_t branch, int64_t step)
{
    for (size_t i = 0; i < json_array_size(canvas->events); i++) {
        const json_t *event = json_array_get(canvas->events, i);
        if (json_int_at(event, "branch") == branch && json_int_at(event, "step") == step)
            return event;
    }
    return NULL;
}

static int64_t time_at(const struct canvas *canvas, const json_t *event, const char *key)
{
    return MAX(MIN(json_int_at(event, key), canvas->last + 1), 0);
}

static void add_bar(const struct canvas *canvas, const json_t *event)
{
    const int64_t responded = time_at(canvas, event, "responded");
    const int64_t from = event ? (time_at(canvas, event, "invoked") - 1) * canvas->tick : -1;
    const int64_t to = event ? (responded ? responded - 1 : canvas->last) * canvas->tick : -1;
    for (int64_t column = 0; column <= canvas->last * canvas->tick; column++)
        text_add(canvas->out, column < from || column > to ? " "
                              : column == from             ? "["
                              : column < to                ? "-"
                              : responded                  ? "]"
                                                           : "?");
    text_add(canvas->out, " ");
}

size_t text_add_timeline(struct text *out, const json_t *finding, size_t first, int number_width)
{
    const json_t *steps = json_object_get(finding, "steps");
    struct canvas canvas = {out, json_object_get(finding, "timeline"), .last = 1};
    for (size_t i = 0; i < json_array_size(canvas.events); i++) {
        const json_t *event = json_array_get(canvas.events, i);
        canvas.last =
            MAX(canvas.last, MAX(json_int_at(event, "invoked"), json_int_at(event, "responded")));
    }
    /* The times come from the runner's memory, which the system may have overwritten. */
    canvas.last = MIN(canvas.last, 1000);
    canvas.tick = (int)MAX(MIN(WIDEST_BARS / canvas.last, WIDEST_TICK), 1);

    size_t i = first;
    for (int64_t branch = 0; (branch = json_int_at(json_array_get(steps, i), "branch"));) {
        text_format(out, "%*s  " DIM "branch %" PRId64 "%s" PLAIN "\n", number_width, "", branch,
                    i == first ? ", time from left to right" : "");
        for (; json_int_at(json_array_get(steps, i), "branch") == branch; i++) {
            text_format(out, "%*zu    ", number_width, i + 1);
            add_bar(&canvas, find_event(&canvas, branch, (int64_t)i + 1));
            text_add_step(out, json_array_get(steps, i));
            text_add(out, "\n");
            text_add_faults(out, json_object_get(finding, "faults"), (int64_t)i + 1,
                            number_width + 6);
        }
        if (find_event(&canvas, branch, 0)) {
            text_format(out, "%*s    " DIM, number_width, "");
            add_bar(&canvas, find_event(&canvas, branch, 0));
            text_add(out, "its end" PLAIN "\n");
        }
    }
    return i;
}
