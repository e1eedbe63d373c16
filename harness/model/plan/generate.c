/* Random cases. Each uses a subset of the commands, since leaving some out finds more. */
#include "harness/model/plan/planner.h"
#include "harness/model/state/model_error.h"

#include <sys/param.h>

/* Cases grow at first: shallow bugs show in short cases, which shrink fast. */
enum { GROWTH_CASES = 100, LONG_CASE_EVERY = 20, LONG_CASE_FACTOR = 5, TRIES_PER_STEP = 30 };
enum { STEPS_IN_BRANCHES = 10, PREFIX_DIVISOR = 4 };

struct menu {
    const mh_command *commands[MODEL_MAX_COMMANDS];
    size_t count;
    uint64_t weight;
};

static void fill_menu(struct menu *menu, const struct model *model, struct random *random,
                      int percent)
{
    menu->count = 0;
    menu->weight = 0;
    for (size_t i = 0; i < model->command_count; i++) {
        const mh_command *command = &model->commands[i];
        if (command->place == MH_ANYWHERE && random_percent(random, percent)) {
            menu->commands[menu->count++] = command;
            menu->weight += (uint64_t)command->weight;
        }
    }
}

static const mh_command *pick(const struct menu *menu, struct random *random)
{
    uint64_t roll = random_below(random, menu->weight);
    size_t i = 0;
    while (roll >= (uint64_t)menu->commands[i]->weight)
        roll -= (uint64_t)menu->commands[i++]->weight;
    return menu->commands[i];
}

static bool add_from(struct planner *planner, const struct menu *menu, bool by_weight)
{
    const size_t tries = by_weight ? TRIES_PER_STEP : TRIES_PER_STEP * menu->count;
    for (size_t i = 0; menu->count > 0 && i < tries && !planner->crowded; i++) {
        const mh_command *command =
            by_weight ? pick(menu, planner->random)
                      : menu->commands[random_below(planner->random, menu->count)];
        if (planner_add(planner, command, NULL))
            return true;
    }
    return false;
}

static int choose_length(const struct lengths *lengths, uint64_t index, struct random *random)
{
    const uint64_t growth = MAX(MIN(lengths->cases / 2, (uint64_t)GROWTH_CASES), 1U);
    int longest = (int)howmany((uint64_t)lengths->max * MIN(index + 1, growth), growth);
    if (lengths->sometimes_longer && index >= growth && index % LONG_CASE_EVERY == 0)
        longest *= LONG_CASE_FACTOR;
    const int length = longest - (int)random_below(random, (uint64_t)longest / 2 + 1);
    return MAX(length, lengths->min);
}

static void open_case(struct planner *planner)
{
    const mh_command *first = planner->model->first;
    for (int i = 0; first && i < 100 * TRIES_PER_STEP; i++)
        if (planner_add(planner, first, NULL))
            return;
    if (first)
        model_error("\"%s\" must open every case, but its precondition never holds", first->name);
}

/* Few steps: the orders to check multiply, and most races need two or three. */
static void add_branches(struct planner *planner, const struct lengths *lengths, int length,
                         const struct menu *chosen, const struct menu *all)
{
    /* Many branches get a single step each in half of the cases, so that more of them fit. */
    const int least = 1 + (int)random_below(planner->random, 2);
    const int longest = MIN(MAX(STEPS_IN_BRANCHES / lengths->branches, least), 1 + length / 2);
    for (int branch = 1; branch <= lengths->branches; branch++) {
        const size_t before = planner->out->step_count;
        planner_enter_branch(planner, branch);
        for (int left = 1 + (int)random_below(planner->random, (uint64_t)longest); left > 0; left--)
            if (!add_from(planner, chosen, true) && !add_from(planner, all, true))
                break;
        if (planner->out->step_count == before)
            return;
    }
}

static void choose_menus(const struct model *model, struct random *random, struct menu *all,
                         struct menu *chosen)
{
    static const int shares[] = {35, 50, 70, 100};
    fill_menu(all, model, random, 100);
    do
        fill_menu(chosen, model, random, shares[random_below(random, COUNT_OF(shares))]);
    while (chosen->count == 0 && all->count > 0);
}

/* Where none of the chosen commands is possible, another one may open the way. */
static void add_steps(struct planner *planner, int count, const struct menu *chosen,
                      const struct menu *all)
{
    for (int i = 0; i < count && planner->out->arena.used < CASE_MAX_DATA; i++)
        if (!add_from(planner, chosen, true) && !add_from(planner, all, false))
            break;
}

void plan_new_ending(struct planner *planner, const struct model *model,
                     const struct test_case *given, size_t kept, int length, struct random *random,
                     struct test_case *out)
{
    planner_begin(planner, model, PLAN_REPAIR, given, out);
    for (size_t i = 0; i < kept; i++)
        planner_add(planner, given->steps[i].command, &given->steps[i]);
    if (given->steps[kept - 1].command == model->last)
        return;
    planner->mode = PLAN_GENERATE;
    planner->random = random;
    struct menu all;
    struct menu chosen;
    choose_menus(model, random, &all, &chosen);
    add_steps(planner, length, random_percent(random, 50) ? &all : &chosen, &all);
    planner_end(planner, NULL);
}

void plan_random(struct planner *planner, const struct model *model, const struct lengths *lengths,
                 uint64_t index, struct random *random, struct test_case *out)
{
    planner_begin(planner, model, PLAN_GENERATE, NULL, out);
    planner->random = random;
    struct menu all;
    struct menu chosen;
    choose_menus(model, random, &all, &chosen);

    const int length =
        MIN(choose_length(lengths, index, random), CASE_MAX_STEPS - 2 - 2 * MH_MAX_BRANCHES);
    const int prefix =
        lengths->branches
            ? MAX((int)random_below(random, (uint64_t)length / PREFIX_DIVISOR + 1), lengths->min)
            : length;
    open_case(planner);
    add_steps(planner, prefix, &chosen, &all);
    if (lengths->branches)
        add_branches(planner, lengths, length, &chosen, &all);
    planner_end(planner, NULL);
}
