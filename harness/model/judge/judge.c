#include "harness/model/judge/judge.h"

#include "harness/model/state/model_error.h"

#include <string.h>

/* A label that holds a counter or an id would otherwise fill memory and the journal. */
enum { MAX_LABELS = 1000 };

struct mh_state *judge_state_in(const struct judge *judge, const struct state_set *set, size_t i)
{
    return (struct mh_state *)(set->states + i * model_state_size(judge->model));
}

/* Room for one more state, which is not yet counted. */
static struct mh_state *spare_state(const struct judge *judge, struct state_set *set)
{
    if (set->count == set->capacity) {
        set->capacity = 2 * set->capacity + 2;
        set->states = xrealloc(set->states, set->capacity * model_state_size(judge->model));
    }
    return judge_state_in(judge, set, set->count);
}

static void keep_spare_state(const struct judge *judge, struct state_set *set)
{
    struct mh_state *state = judge_state_in(judge, set, set->count);
    for (size_t i = 0; i < set->count; i++) {
        if (states_equal(judge->model, judge_state_in(judge, set, i), state)) {
            state_release(judge->model, state);
            return;
        }
    }
    set->count++;
}

void judge_empty(const struct judge *judge, struct state_set *set)
{
    for (size_t i = 0; i < set->count; i++)
        state_release(judge->model, judge_state_in(judge, set, i));
    set->count = 0;
}

void judge_start(struct judge *judge, const struct model *model, const struct test_case *test,
                 const struct history *history)
{
    judge->model = model;
    judge->test = test;
    judge->history = history;
    judge_empty(judge, &judge->now);
    judge->order.count = 0;
    state_init(model, spare_state(judge, &judge->now));
    judge->now.count = 1;
    judge->refs.count = 0;
    for (int i = 0; i < test->ref_count; i++)
        ARRAY_PUSH(judge->refs, (struct ref_entry){REF_UNBOUND, NULL});
    judge->expected.is_expected = true;
    judge->ever_faulted = false;
    judge->judgement = JUDGE_OK;
    judge->position = judge->restarts = 0;
}

void judge_release(struct judge *judge)
{
    judge_empty(judge, &judge->now);
    judge_empty(judge, &judge->next);
    free(judge->order.items);
    free(judge->now.states);
    free(judge->next.states);
    free(judge->refs.items);
    free(judge->forgotten.items);
    auto_text(&judge->expected.packed);
}

const struct mh_state *judge_state(const struct judge *judge)
{
    return judge_state_in(judge, &judge->now, 0);
}

static bool state_fits_status(struct judge *judge, const struct mh_state *state,
                              status_differences *differences)
{
    const struct span span = judge->history->records[judge->position].status;
    const char *actual = history_bytes(judge->history, span);
    text_clear(&judge->expected.packed);
    IN_HOOK("expected_status", NULL, judge->model->hooks.expected_status(state, &judge->expected));
    judge->checks += judge->expected.packed.length > 0;
    return status_matches(
        (struct packed_status){text_string(&judge->expected.packed), judge->expected.packed.length},
        (struct packed_status){actual ? actual : "", actual ? span.length : 0}, differences);
}

bool judge_status(struct judge *judge, size_t position)
{
    struct state_set *set = &judge->now;
    judge->position = position;
    size_t first_fit = 0;
    while (first_fit < set->count &&
           !state_fits_status(judge, judge_state_in(judge, set, first_fit), NULL))
        first_fit++;
    if (first_fit == set->count) {
        judge->judgement = JUDGE_STATUS;
        return false;
    }
    size_t kept = 0;
    for (size_t i = 0; i < set->count; i++) {
        struct mh_state *state = judge_state_in(judge, set, i);
        if (i < first_fit || (i > first_fit && !state_fits_status(judge, state, NULL)))
            state_release(judge->model, state);
        else if (kept++ != i)
            memcpy(judge_state_in(judge, set, kept - 1), state, judge->model->hooks.state_size);
    }
    set->count = kept;
    return true;
}

status_differences judge_status_differences(struct judge *judge)
{
    status_differences fewest = {0};
    for (size_t i = 0; i < judge->now.count; i++) {
        AUTO(status_differences) status_differences differences = {0};
        state_fits_status(judge, judge_state_in(judge, &judge->now, i), &differences);
        if (i == 0 || differences.count < fewest.count) {
            auto_status_differences(&fewest);
            fewest = status_differences_copy(&differences);
        }
    }
    return fewest;
}

void judge_add_state(struct judge *judge, const struct mh_state *state)
{
    state_copy(judge->model, spare_state(judge, &judge->now), state);
    keep_spare_state(judge, &judge->now);
}

const struct step *judge_step_at(const struct judge *judge, size_t position)
{
    const struct test_case *test = judge->test;
    return position < test->step_count ? &test->steps[position]
                                       : &judge->model->branch_ends[position - test->step_count];
}

static mh_step view_of(struct judge *judge, size_t position, enum hook hook)
{
    return (mh_step){
        .hook = hook,
        .step = judge_step_at(judge, position),
        .history = judge->history,
        .record = &judge->history->records[position],
        .judge = judge,
        .cut = hook == HOOK_NEXT ? judge->history->records[position].cut_off_by : MH_NO_CUT,
        .ever_faulted = judge->ever_faulted,
    };
}

/* Systems reuse ids. A stale or foreign value that is in use again would test something else. */
static bool ref_is_as_planned(const struct judge *judge, const mh_step *view,
                              const struct argument *arg)
{
    if (arg->kind != VALUE_FOREIGN_REF) {
        const enum ref_state state = judge->refs.items[arg->number].state;
        if (arg->domain->kind == MH_ARG_NONE)
            return state != REF_UNBOUND;
        if (arg->kind == VALUE_REF || state != REF_GONE)
            return arg->kind == VALUE_REF && state == REF_LIVE;
    }
    const int64_t value = step_ref_value(view, arg);
    for (size_t i = 0; i < judge->refs.count; i++) {
        const struct ref_entry *ref = &judge->refs.items[i];
        if ((ref->state == REF_LIVE || ref->state == REF_UNCERTAIN) &&
            judge->history->refs[i] == value &&
            strcmp(ref->kind, domain_ref_kind(arg->domain)) == 0)
            return false;
    }
    return true;
}

bool judge_state_allows(struct judge *judge, const struct mh_state *state, size_t position)
{
    const mh_command *command = judge_step_at(judge, position)->command;
    if (!command->draw && !command->pre)
        return true;
    mh_step view = view_of(judge, position, HOOK_DRAW);
    if (command->draw)
        IN_HOOK("draw", command->name, command->draw(state, &view));
    view.hook = HOOK_PRE;
    bool allowed = !view.out_of_domain;
    if (allowed && command->pre)
        IN_HOOK("pre", command->name, allowed = command->pre(state, &view));
    return allowed;
}

bool judge_allows(struct judge *judge, size_t position)
{
    mh_step view = view_of(judge, position, HOOK_PRE);
    const mh_command *command = view.step->command;
    bool allowed = true;
    for (size_t i = 0; allowed && i < view.step->arg_count; i++)
        allowed = !argument_is_ref(&view.step->args[i]) ||
                  ref_is_as_planned(judge, &view, &view.step->args[i]);

    for (size_t i = 0; allowed && i < judge->now.count; i++) {
        const struct mh_state *state = judge_state_in(judge, &judge->now, i);
        allowed = judge_state_allows(judge, state, position);
        if (allowed && command->dynamic_pre)
            IN_HOOK("dynamic_pre", command->name, allowed = command->dynamic_pre(state, &view));
    }
    return allowed;
}

void judge_forget(struct judge *judge, const char *kind, int64_t value)
{
    for (size_t i = 0; i < judge->refs.count; i++) {
        const struct ref_entry *ref = &judge->refs.items[i];
        if (ref->state != REF_UNBOUND && ref->state != REF_GONE &&
            (kind ? strcmp(ref->kind, kind) == 0 : judge->history->refs[i] == value))
            ARRAY_PUSH(judge->forgotten, (int)i);
    }
}

void label_add(counter_map *counts, const char *label)
{
    if (!counts)
        return;
    AUTO(free) char *name = spelt_lines(label, strlen(label));
    const bool fits = counts->keys.count < MAX_LABELS || key_set_has(&counts->keys, name);
    counters_add(counts, fits ? name : "(other labels)", 1);
}

static bool advance(struct choice_point *choices, int used)
{
    while (used > 0 && ++choices[used - 1].answer >= choices[used - 1].count)
        choices[--used].answer = 0;
    return used > 0;
}

/* Leaves the result in the spare state of `next`. */
static void take_transition(struct judge *judge, const struct mh_state *before, mh_step *view)
{
    const mh_command *command = view->step->command;
    struct mh_state *after = spare_state(judge, &judge->next);
    state_copy(judge->model, after, before);
    const bool was_cut_off = view->record->outcome == STEP_CUT_OFF;
    view->transition = (struct transition){.unknown = was_cut_off};
    view->hook = HOOK_POST;
    if (command->post && !was_cut_off)
        IN_HOOK("post", command->name, command->post(before, view));
    view->hook = HOOK_NEXT;
    if (command->next)
        IN_HOOK("next", command->name, command->next(after, view));
    judge->checks += view->transition.checked && !view->cut;

    if (view->record->result == RESULT_ERROR && !view->transition.error_handled &&
        !view->transition.unknown) {
        AUTO(text) struct text got = {0};
        result_describe(view->history, view->record, &got);
        step_fail_check(view, "error", NULL, 0, "expected success, got %s", got.bytes);
    }
}

/* What the ways that a step could have gone have in common, over all states. */
struct ways {
    size_t count;
    size_t first_forgot; /* how many references the first way forgot */
    bool forked;         /* one state has several */
    bool forget_differently;
    struct successors summary;
};

/* The way in hand added the forgotten references from `start` on. */
static void count_way(const struct judge *judge, struct ways *ways, size_t start)
{
    const int *refs = judge->forgotten.items;
    const size_t forgot = judge->forgotten.count - start;
    if (ways->count++ == 0)
        ways->first_forgot = forgot;
    else if (forgot != ways->first_forgot ||
             (forgot > 0 && memcmp(refs, refs + start, forgot * sizeof *refs) != 0))
        ways->forget_differently = true;
}

static void add_successors(struct judge *judge, const struct mh_state *before, mh_step *view,
                           struct ways *ways)
{
    struct choice_point choices[MAX_CHOICE_POINTS] = {0};
    view->choices = choices;
    const size_t earlier = ways->count;
    do {
        const size_t forgotten = judge->forgotten.count;
        take_transition(judge, before, view);
        if (view->transition.failed && !view->transition.unknown) {
            state_release(judge->model, spare_state(judge, &judge->next));
            judge->forgotten.count = forgotten;
            continue;
        }
        view->counts_labels = false;
        ways->summary.outcome_unknown |= view->transition.unknown;
        ways->summary.creates |= !view->transition.expects_error;
        keep_spare_state(judge, &judge->next);
        count_way(judge, ways, forgotten);
        if (view->transition.unknown) {
            state_copy(judge->model, spare_state(judge, &judge->next), before);
            keep_spare_state(judge, &judge->next);
            count_way(judge, ways, judge->forgotten.count);
        }
    } while (advance(choices, view->transition.choice_count) &&
             judge->next.count <= JUDGE_MAX_STATES);
    view->choices = NULL;
    ways->forked |= ways->count > earlier + 1;
}

static void update_refs(struct judge *judge, const mh_step *view, const struct ways *ways)
{
    const struct step *step = view->step;
    const bool refused = view->record->result == RESULT_ERROR;
    for (size_t i = 0; i < step->arg_count; i++) {
        const struct argument *arg = &step->args[i];
        if (arg->kind != VALUE_REF || arg->domain->kind != MH_ARG_TAKE)
            continue;
        const bool in_doubt = ways->forked || (refused && view->record->faulted);
        judge->refs.items[arg->number].state = in_doubt  ? REF_UNCERTAIN
                                               : refused ? REF_LIVE
                                                         : REF_GONE;
    }
    for (EACH_ITEM(ref, judge->forgotten))
        judge->refs.items[*ref].state = ways->forget_differently ? REF_UNCERTAIN : REF_GONE;
    for (int i = 0; i < step->ref_count && i < view->record->created; i++)
        judge->refs.items[step->first_ref + i] =
            (struct ref_entry){REF_LIVE, step->command->creates};
}

struct successors judge_successors(struct judge *judge, const struct mh_state *before,
                                   size_t position, struct failed_check *failed_check)
{
    mh_step view = view_of(judge, position, HOOK_NEXT);
    view.failed_check = failed_check;
    struct ways ways = {0};
    judge_empty(judge, &judge->next);
    judge->forgotten.count = 0;
    add_successors(judge, before, &view, &ways);
    return ways.summary;
}

static void move_on(struct judge *judge)
{
    judge_empty(judge, &judge->now);
    const struct state_set emptied = judge->now;
    judge->now = judge->next;
    judge->next = emptied;
}

static struct ways take_in_every_state(struct judge *judge, mh_step *view)
{
    struct ways ways = {0};
    view->counts_labels = judge->label_counts;
    judge_empty(judge, &judge->next);
    judge->forgotten.count = 0;
    for (size_t i = 0; i < judge->now.count && judge->next.count <= JUDGE_MAX_STATES; i++)
        add_successors(judge, judge_state_in(judge, &judge->now, i), view, &ways);
    if (judge->next.count > JUDGE_MAX_STATES && judge->judgement == JUDGE_OK)
        judge->judgement = JUDGE_TOO_MANY_STATES;
    return ways;
}

bool judge_step(struct judge *judge, size_t position)
{
    mh_step view = view_of(judge, position, HOOK_NEXT);
    view.failed_check = &judge->failed_check;
    judge->position = position;
    judge->failed_check.identity = NULL;
    const struct ways ways = take_in_every_state(judge, &view);

    if (ways.count == 0) {
        /* Cleanup must still hear of what the step created. */
        judge->judgement = JUDGE_POSTCONDITION;
        view.counts_labels = false;
        take_transition(judge, judge_state(judge), &view);
        if (view.record->result == RESULT_ERROR) {
            state_release(judge->model, spare_state(judge, &judge->next));
            return false;
        }
        judge->next.count = 1;
    }
    update_refs(judge, &view, &ways);
    judge->ever_faulted |= view.record->faulted;
    move_on(judge);
    return judge->judgement == JUDGE_OK;
}

/* Takes in the cut that this step's record holds, and the recovery from it. */
static bool judge_restart(struct judge *judge, size_t position)
{
    const struct step_record *cut = &judge->history->records[position];
    struct step_record no_result = {0};
    mh_step view = view_of(judge, position, HOOK_NEXT);
    view.step = &judge->model->restart;
    view.record = &no_result;
    view.cut = cut->restart;
    const struct ways ways = take_in_every_state(judge, &view);
    update_refs(judge, &view, &ways);
    /* Not even as a stale reference may a pointer of the dead process come back. */
    for (EACH_ITEM(ref, judge->refs))
        if (ref->kind && !model_is_durable(judge->model, ref->kind))
            ref->state = REF_UNBOUND;
    if (ways.count > 0)
        move_on(judge);
    judge->ever_faulted |= cut->recovery_faulted;
    if (judge->restarts++ == 0)
        judge->checks_at_restart = judge->checks;
    return judge->judgement == JUDGE_OK;
}

static bool judge_span(struct judge *judge, struct fork_join span)
{
    const enum outcome outcome = judge->history->records[span.first].outcome;
    bool goes_on = span.branches ? judge_branches(judge, span)
                   : outcome == STEP_RETURNED || outcome == STEP_CUT_OFF
                       ? judge_step(judge, span.first)
                       : outcome == STEP_SKIPPED;
    /* Even after a failure, since cleanup runs in the restarted system. */
    for (size_t i = span.first; i < span.end; i++)
        if (judge->history->records[i].restart)
            goes_on &= judge_restart(judge, i);
    return goes_on;
}

void judge_history(struct judge *judge)
{
    for (size_t i = 0; i <= judge->test->step_count; i++) {
        const struct step_record *record = &judge->history->records[i];
        if (record->status.offset && judge->model->hooks.status && !judge_status(judge, i))
            return;
        if (i == judge->test->step_count)
            return;
        const struct fork_join span = case_span_at(judge->test, i);
        if (!judge_span(judge, span))
            return;
        i = span.end - 1;
    }
}
