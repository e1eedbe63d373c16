/* `mishap sites`. */
#include "harness/base/console.h"
#include "harness/campaign/search.h"
#include "harness/report/report.h"
#include "harness/report/sanitize.h"
#include "harness/report/text.h"
#include "harness/sweep/plan/cut_plan.h"
#include "harness/sweep/search/campaign.h"
#include "harness/sweep/search/jobs.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

/* A longer one pushes the rest of its line aside, and not that of every line. */
enum { WIDEST_PATH = 32, WIDEST_OPERATION = 56 };

struct listing {
    struct search search;
    struct sweep sweep;
    struct result found; /* the search's record */
};

static void list_sites(const struct sweep *sweep, site_entries *out)
{
    for (const struct site *site = engine_sites(sweep->trial.run.engine)->sites; site;
         site = site->hh.next) {
        struct site_entry entry = {0};
        if (!site_list_entry(&sweep->program, site, sweep->program.config->json, &entry))
            continue;
        /* The table shows a line for each stack, which is much cheaper to send than its frames. */
        if (!sweep->program.config->json) {
            struct text line = {0};
            text_add_place(&line, &entry.stack);
            entry.where = text_take(&line);
            auto_named_stack(&entry.stack);
        }
        ARRAY_PUSH(*out, entry);
    }
}

static int run_listing(struct task *task, struct worker *worker, struct error *err)
{
    struct listing *listing = CONTAINER_OF(task, struct listing, search.task);
    struct sweep *sweep = &listing->sweep;
    struct result *found = &listing->found;
    int r = sweep_enter(sweep, worker, NULL, err) ?: program_trial_record(&sweep->trial, err);
    if (r == 0)
        list_sites(sweep, &found->site_list);
    found->has_operations = sweep_makes_cuts(sweep->program.config);
    if (r == 0 && found->has_operations)
        r = cuts_list_operations(&sweep->trial, &found->operations, &sweep->record.limits.remarks,
                                 err);
    sweep_leave(sweep, true, r);
    sweep_note_limits(found, &sweep->record.limits);
    found->runs = sweep->record.runs;
    return r == -ETIME ? error_set(err, r, "the --budget ran out before the program ended") : r;
}

static void print_sites(site_entries *list)
{
    sanitize(&site_entries_codec, list);
    int call_width = (int)strlen("call");
    int path_width = (int)strlen("file");
    for (EACH_ITEM(site, *list)) {
        call_width = MAX(call_width, (int)strlen(site->call));
        path_width = MAX(path_width, MIN((int)strlen(site->path ?: ""), WIDEST_PATH));
    }
    AUTO(text) struct text text = {0};
    text_format(&text, DIM "site      %-*s  %-*s    calls  where" PLAIN "\n", call_width, "call",
                path_width, "file");
    for (EACH_ITEM(site, *list)) {
        text_format(&text, "%s  %-*s  %-*s  %7" PRId64 "  %s", site->id, call_width, site->call,
                    path_width, site->path ?: "-", site->count, site->where ?: "");
        text_add_place(&text, &site->stack);
        text_add(&text, "\n");
    }
    if (list->count > 0)
        console_print("%s\n", text.bytes);
}

static void print_operations(file_operations *list)
{
    sanitize(&file_operations_codec, list);
    int width = (int)strlen("operation");
    for (EACH_ITEM(op, *list))
        width = MAX(width, MIN((int)strlen(op->what), WIDEST_OPERATION));
    AUTO(text) struct text text = {0};
    text_format(&text, DIM " when  %-*s  where" PLAIN "\n", width, "operation");
    for (EACH_ITEM(op, *list)) {
        text_format(&text, "%5" PRId64 "  %-*s  ", op->when, width, op->what);
        text_add_place(&text, &op->stack);
        text_add(&text, "\n");
    }
    if (list->count > 0)
        console_print("%s\n", text.bytes);
}

static void print_totals(const struct result *result, bool only_cuts)
{
    const size_t operations = result->operations.count, sites = result->site_list.count;
    if (result->has_operations)
        console_print(
            "%zu file operation%s%s\n", operations, plural(operations),
            operations
                ? "; to cut after the first: mishap run --fault power:when=1 --keep DIR -- ..."
                : "");
    if (only_cuts)
        return;
    console_print("%zu site%s", sites, plural(sites));
    if (sites > 0)
        console_print("; to fail the first: mishap run --fault %s -- ...",
                      result->site_list.items[0].faults.items[0]);
    console_print("\n");
}

int sweep_list_sites(const struct config *config, struct result *result, struct error *err)
{
    struct listing listing = {{.task = {.record = CODED(result, &listing.found), run_listing}},
                              .sweep.workers.tasks = {&listing.search.task}};
    int r = sweep_open(&listing.sweep, config, config->operands.items,
                       sweep_fails_allocations(config), err);
    r = r ?: search_run(&listing.search, &listing.sweep.workers, err);
    auto_sweep(&listing.sweep);
    AUTO(result) struct result found = listing.found;
    if (r < 0)
        return r;
    site_entries_sum(&result->site_list, &found.site_list);
    file_operations_sum(&result->operations, &found.operations);
    result_add_notes(result, &found.notes);
    result->has_operations = found.has_operations;
    result->runs = found.runs;
    result->sites = (int64_t)result->site_list.count;
    result->has_site_list = true;
    if (!config->json || strcmp(config->json, "-") != 0) {
        print_sites(&found.site_list);
        print_operations(&found.operations);
    }
    result_print(result);
    print_totals(result, sweep_makes_only_cuts(config));
    return 0;
}
