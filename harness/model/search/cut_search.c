/* Tries a case with kills and power cuts. Each further fault is chosen from the run before. */
#include "harness/model/search/case_search.h"

#include <sys/param.h>

enum {
    /* These share the runs between new cases and further cuts of one case. */
    CHAINS = 4,
    LONGEST_CHAIN = 4,
    FOLLOW_UP_PERCENT = 40,
    FAULT_PERCENT = 35,      /* of the links that can be another fault than a cut */
    PREFERENCE_PERCENT = 60, /* of those, which strike where only a cut can show the harm */
    SHORTEST_ENDING = 6,
    LONGEST_ENDING = 24,
};

static int length_of_ending(const struct lengths *lengths, const struct test_case *test,
                            size_t kept)
{
    const int wanted = MIN(MAX((int)(test->step_count - kept), SHORTEST_ENDING), LONGEST_ENDING);
    const int room = (lengths->sometimes_longer ? CASE_MAX_STEPS : lengths->max) - (int)kept;
    return MAX(MIN(wanted, room), lengths->min - (int)kept);
}

static bool add_cut(struct trial *trial, struct test_case *test, struct random *random)
{
    const struct search_settings *settings = trial->settings;

    if (cuts_struck(&trial->cuts) < trial->cuts.planned.count || !cut_add_one(trial, test, random))
        return false;
    const size_t kept = case_last_faulted(test) + 1;
    AUTO(case) struct test_case planned = {0};
    if (case_branches(test).branches)
        plan_given(&trial->planner, settings->model, PLAN_REBIND, test, &planned, NULL);
    else
        plan_new_ending(&trial->planner, settings->model, test, kept,
                        length_of_ending(&settings->lengths, test, kept), random, &planned);
    case_swap(test, &planned);
    return true;
}

static bool is_on_a_sync(const struct fault_option *option)
{
    return strstr(option->label, "sync ") != NULL;
}

static bool is_in_a_recovery(const struct fault_option *option)
{
    return phase_recovery(option->step) > 0;
}

/* What only a cut can show: a sync that failed before it, and a failure in the recovery. */
static bool add_fault(struct case_search *search, struct test_case *test, struct random *random)
{
    AUTO(fault_options) fault_options offered = search_gather(search, test, random);
    const bool prefers = random_percent(random, PREFERENCE_PERCENT);
    bool (*is_preferred)(const struct fault_option *) =
        case_has_cuts(test) ? is_in_a_recovery : is_on_a_sync;
    fault_options_add_one(&offered, prefers ? is_preferred : NULL, random, test);
    return offered.count > 0;
}

struct link {
    struct test_case test;
    bool exists, is_cut;
};

static void add_link(struct case_search *search, struct link *link, struct random *random)
{
    const bool was_a_fault = link->exists && !link->is_cut;
    link->is_cut = was_a_fault || !settings_have_faults(search->trial->settings) ||
                   !random_percent(random, FAULT_PERCENT) ||
                   !add_fault(search, &link->test, random);
    link->exists = !link->is_cut || add_cut(search->trial, &link->test, random);
}

static int follow_chain(struct case_search *search, struct link *link, struct random *random)
{
    for (int length = 1; link->exists; length++) {
        const bool goes_on = !case_has_cuts(&link->test) ||
                             (length < LONGEST_CHAIN && random_percent(random, FOLLOW_UP_PERCENT));
        const int r = search_try(search, &link->test,
                                 goes_on && settings_have_faults(search->trial->settings));
        if (r != 0 || !goes_on)
            return r;
        add_link(search, link, random);
    }
    return 0;
}

int search_with_cuts(struct case_search *search, const struct test_case *test,
                     struct random *random)
{
    struct link chains[CHAINS] = {0};
    /* The first run of one chain would overwrite the recording that the others start from. */
    for (size_t i = 0; i < CHAINS; i++) {
        case_copy(&chains[i].test, test);
        add_link(search, &chains[i], random);
    }
    int r = 0;
    for (size_t i = 0; i < CHAINS; i++) {
        r = r ?: follow_chain(search, &chains[i], random);
        auto_case(&chains[i].test);
    }
    return r;
}
