#include "harness/model/search/fault_choice.h"

/* A persistent fault hides the later calls of its step, so most strike once. */
enum { PERSIST_PERCENT = 25 };

static DEFINE_CODEC(fault_option, FIELD(fault_option, label),
                    FIELD_AS(fault_option, spec, &fault_spec_codec));
DEFINE_LIST(fault_options, &fault_option_codec);

char *fault_label(const char *call, const struct fault_spec *spec)
{
    struct text label = {0};
    text_format(&label, "%s ", call);
    if (spec->short_count)
        text_add(&label, "short");
    else
        fault_spec_add_effect(&label, spec);
    return text_take(&label);
}

/* Between its first and its last, the site's calls may be on files that are out of scope. */
static uint64_t choose_occurrence(const struct site *site, struct random *random)
{
    const uint64_t span = site->last.at_site - site->first.at_site + 1;
    if (span == site->count)
        return site->first.at_site + random_below(random, span);
    return random_percent(random, 50) ? site->first.at_site : site->last.at_site;
}

static void add_option(fault_options *out, const struct site *site, const struct fault_spec *spec)
{
    AUTO(free) char *process = site->process && spec->site ? glob_escape(site->process) : NULL;
    struct fault_spec aimed = *spec;
    aimed.process = process ?: spec->process;
    ARRAY_PUSH(*out, (struct fault_option){site->key.step, site->id, site,
                                           fault_label(site->call, spec), fault_spec_copy(&aimed)});
}

static void add_hazards(fault_options *out, const struct site *site, unsigned classes,
                        struct random *random)
{
    for (const struct hazard *hazard = site->hazards; hazard && hazard->fault_class; hazard++) {
        const int64_t moved = site->first.transferred;
        if (!(hazard->fault_class & classes) || hazard->needs & ~site->key.facts ||
            (!hazard->error && moved < 2))
            continue;
        const uint64_t when = choose_occurrence(site, random);
        const struct fault_spec spec = {
            .subject = site->call,
            .error = hazard->error,
            .short_count =
                hazard->error ? 0 : 1 + (int64_t)random_below(random, (uint64_t)moved - 1),
            .when = {when, when, 1},
            .site = site->id,
            .persist = hazard->reach != NEVER_PERSISTS && random_percent(random, PERSIST_PERCENT),
        };
        add_option(out, site, &spec);
    }
}

/* A fault that says when to strike goes into a step as it is. The others get a call chosen. */
static void add_request(fault_options *out, const struct site *site,
                        const struct fault_spec *request, struct random *random)
{
    if (!site_is_named_by(site, request) || !site_matches(site, request))
        return;
    if (request->has_when || request->chance_ppm) {
        add_option(out, site, request);
        return;
    }
    struct fault_spec aimed = *request;
    const uint64_t when = choose_occurrence(site, random);
    aimed.subject = site->call;
    aimed.when = (struct occurrences){when, when, 1};
    aimed.site = site->id;
    aimed.path = aimed.in = aimed.module = aimed.program = NULL;
    add_option(out, site, &aimed);
}

/* A new fault goes at the end of a step's list, which is in the recovery from its last cut. */
static bool takes_faults(const struct test_case *test, const struct site *site)
{
    const int phase = site->key.step;
    if (site->count == 0 || phase < 0 || phase_position(phase) >= test->step_count)
        return false;
    const struct step *step = &test->steps[phase_position(phase)];
    return phase_recovery(phase) == fault_list_cuts(&step->faults) &&
           (phase_recovery(phase) > 0 || !step->command->no_faults);
}

fault_options fault_options_gather(const struct trial *trial, const struct test_case *test,
                                   struct random *random)
{
    const struct site *sites = engine_sites(trial->worker->engine)->sites;
    fault_options offered = {0};
    for (const struct site *site = sites; site; site = site->hh.next)
        if (site->in_scope && takes_faults(test, site))
            add_hazards(&offered, site, trial->settings->classes, random);
    for (EACH_ITEM(fault, trial->settings->fault_specs))
        for (const struct site *site = sites; site; site = site->hh.next)
            if (takes_faults(test, site))
                add_request(&offered, site, &fault->spec, random);
    return offered;
}

void fault_options_add_one(const fault_options *offered,
                           bool (*is_preferred)(const struct fault_option *), struct random *random,
                           struct test_case *test)
{
    bool has_preferred = false;
    for (EACH_ITEM(option, *offered))
        has_preferred |= is_preferred && is_preferred(option);
    struct group_draw draw = group_draw_begin(random);
    const struct fault_option *chosen = NULL;
    for (EACH_ITEM(option, *offered))
        if ((!has_preferred || is_preferred(option)) && group_draw_takes(&draw, option->site))
            chosen = option;
    if (chosen)
        case_add_fault(test, &test->steps[phase_position(chosen->step)].faults, &chosen->spec);
}
