/* Draws a finding's branches, each step with a bar from its invocation to its response. */
#include "harness/base/console.h"
#include "harness/report/text.h"

#include <inttypes.h>
#include <sys/param.h>

/* In columns: the bars leave room for the steps on a line of 100. */
enum { WIDEST_BARS = 48, WIDEST_TICK = 3 };
/* The times come from the runner's memory, which the system may have overwritten. */
enum { LATEST_TIME = 1000 };

struct canvas {
    struct text *out;
    const branch_events *events;
    int64_t last; /* time */
    int tick;     /* columns for each unit of it */
};

/* `step` 0 is the branch's end. */
static const struct branch_event *find_event(const struct canvas *canvas, int64_t branch,
                                             int64_t step)
{
    for (EACH_ITEM(event, *canvas->events))
        if (event->branch == branch && event->step == step)
            return event;
    return NULL;
}

static int64_t clamp(const struct canvas *canvas, int64_t time)
{
    return MAX(MIN(time, canvas->last + 1), 0);
}

static void add_bar(const struct canvas *canvas, const struct branch_event *event)
{
    const int64_t responded = event ? clamp(canvas, event->responded) : 0;
    const int64_t from = event ? (clamp(canvas, event->invoked) - 1) * canvas->tick : -1;
    const int64_t to = event ? (responded ? responded - 1 : canvas->last) * canvas->tick : -1;
    for (int64_t column = 0; column <= canvas->last * canvas->tick; column++)
        text_add(canvas->out, column < from || column > to ? " "
                              : column == from             ? "["
                              : column < to                ? "-"
                              : responded                  ? "]"
                                                           : "?");
    text_add(canvas->out, " ");
}

size_t text_add_timeline(struct text *out, const struct finding *finding, size_t first,
                         int number_width)
{
    const shown_steps *steps = &finding->steps;
    struct canvas canvas = {out, &finding->timeline, .last = 1};
    for (EACH_ITEM(event, finding->timeline))
        canvas.last = MAX(canvas.last, MAX(event->invoked, event->responded));
    canvas.last = MIN(canvas.last, LATEST_TIME);
    canvas.tick = (int)MAX(MIN(WIDEST_BARS / canvas.last, WIDEST_TICK), 1);

    size_t i = first;
    while (i < steps->count && steps->items[i].branch) {
        const int64_t branch = steps->items[i].branch;
        text_format(out, "%*s  " DIM "branch %" PRId64 "%s" PLAIN "\n", number_width, "", branch,
                    i == first ? ", time from left to right" : "");
        for (; i < steps->count && steps->items[i].branch == branch; i++) {
            text_format(out, "%*zu    ", number_width, i + 1);
            add_bar(&canvas, find_event(&canvas, branch, (int64_t)i + 1));
            text_add_step(out, &steps->items[i]);
            text_add(out, "\n");
            text_add_faults(out, &finding->faults, (int64_t)i + 1, number_width + 6);
        }
        if (find_event(&canvas, branch, 0)) {
            text_format(out, "%*s    " DIM, number_width, "");
            add_bar(&canvas, find_event(&canvas, branch, 0));
            text_add(out, "its end" PLAIN "\n");
        }
    }
    return i;
}
