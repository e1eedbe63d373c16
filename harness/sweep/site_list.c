/* `mishap sites`. */
#include "harness/base/console.h"
#include "harness/finding/describe.h"
#include "harness/report/report.h"
#include "harness/report/sanitize.h"
#include "harness/report/text.h"
#include "harness/sweep/campaign.h"
#include "harness/sweep/cut_plan.h"
#include "harness/sweep/jobs.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>

enum { WIDEST_PATH = 32, FRAMES_SHOWN = 3 };

void site_add_place(struct text *out, const json_t *stack)
{
    size_t shown = 0;
    for (size_t i = 0; i < json_array_size(stack) && shown < FRAMES_SHOWN; i++) {
        const json_t *frame = json_array_get(stack, i);
        const char *function = json_string_at(frame, "function");
        if (json_true_at(frame, "runtime") && (shown || i + 1 < json_array_size(stack)))
            continue;
        text_add(out, shown ? " < " : "");
        if (shown++ && function)
            text_add(out, function);
        else
            text_add_frame(out, frame);
    }
}

static void print_sites(const json_t *given)
{
    AUTO(json) json_t *list = sanitized_copy(given);
    int call_width = (int)strlen("call");
    int path_width = (int)strlen("file");
    size_t i = 0;
    json_t *site = NULL;
    json_array_foreach(list, i, site) {
        call_width = MAX(call_width, (int)strlen(json_string_at(site, "call")));
        path_width =
            MAX(path_width, MIN((int)strlen(json_string_at(site, "path") ?: ""), WIDEST_PATH));
    }
    AUTO(text) struct text text = {0};
    text_format(&text, DIM "site      %-*s  %-*s    calls  where" PLAIN "\n", call_width, "call",
                path_width, "file");
    json_array_foreach(list, i, site) {
        text_format(&text, "%s  %-*s  %-*s  %7" PRId64 "  ", json_string_at(site, "id"), call_width,
                    json_string_at(site, "call"), path_width, json_string_at(site, "path") ?: "-",
                    json_int_at(site, "count"));
        text_add(&text, json_string_at(site, "where") ?: "");
        site_add_place(&text, json_object_get(site, "stack"));
        text_add(&text, "\n");
    }
    if (json_array_size(list) > 0)
        console_print("%s\n", text.bytes);
}

static void print_operations(const json_t *given)
{
    AUTO(json) json_t *list = sanitized_copy(given);
    enum { WIDEST = 56 };
    int width = (int)strlen("operation");
    size_t i = 0;
    json_t *op = NULL;
    json_array_foreach(list, i, op)
        width = MAX(width, MIN((int)strlen(json_string_at(op, "what")), WIDEST));
    AUTO(text) struct text text = {0};
    text_format(&text, DIM " when  %-*s  where" PLAIN "\n", width, "operation");
    json_array_foreach(list, i, op) {
        text_format(&text, "%5" PRId64 "  %-*s  ", json_int_at(op, "when"), width,
                    json_string_at(op, "what"));
        site_add_place(&text, json_object_get(op, "stack"));
        text_add(&text, "\n");
    }
    if (json_array_size(list) > 0)
        console_print("%s\n", text.bytes);
}

int sweep_list_sites(const struct config *config, json_t *report, struct error *err)
{
    AUTO(sweep) struct sweep sweep = {0};
    AUTO(json) json_t *reply = json_object();
    int r =
        sweep_open(&sweep, config, config->operands.items, sweep_fails_allocations(config), err);
    if (r == 0)
        r = workers_ask(&sweep.workers, json_pack("{s:s}", "do", "sites"), reply, err);
    if (r == 0 && json_true_at(reply, "out_of_time"))
        r = error_set(err, -ETIME, "the --budget ran out before the program ended");
    if (r < 0)
        return r;
    json_t *list = json_object_get(reply, "site_list");
    const size_t count = json_array_size(list);
    json_set_int(report, "runs", json_int_at(reply, "runs"));
    json_set_int(report, "sites", (int64_t)count);
    json_object_set(report, "site_list", list);
    json_t *operations = json_object_get(reply, "operations");
    json_object_set(report, "operations", operations);
    sweep_note_limits(report, reply);
    if (!config->json || strcmp(config->json, "-") != 0) {
        print_sites(list);
        print_operations(operations);
    }
    report_print(report);
    if (operations)
        console_print(
            "%zu file operation%s%s\n", json_array_size(operations),
            plural(json_array_size(operations)),
            json_array_size(operations)
                ? "; to cut after the first: mishap run --fault power:when=1 --keep DIR -- ..."
                : "");
    if (sweep_makes_only_cuts(config))
        return 0;
    console_print("%zu site%s", count, plural(count));
    if (count > 0)
        console_print("; to fail the first: mishap run --fault %s -- ...",
                      json_string_value(
                          json_array_get(json_object_get(json_array_get(list, 0), "faults"), 0)));
    console_print("\n");
    return 0;
}
