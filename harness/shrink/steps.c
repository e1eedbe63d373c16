/* Passes that remove, reorder and replace steps. */
#include "harness/shrink/pass.h"

#include <string.h>

static bool offer_both_ways(struct shrinker *shrinker)
{
    return shrinker_offer(shrinker) ||
           (shrinker->oracle->repair && shrinker_offer_as(shrinker, true, SAME_BUG));
}

static bool remove_steps(struct shrinker *shrinker, size_t first, size_t count)
{
    case_remove_steps(shrinker_draft(shrinker), first, count);
    return count == 1 ? offer_both_ways(shrinker) : shrinker_offer(shrinker);
}

static bool is_first_of_its_command(const struct test_case *test, size_t step)
{
    size_t first = 0;
    while (test->steps[first].command != test->steps[step].command)
        first++;
    return first == step;
}

/* Steps of a command that the bug does not need are spread all over a case. */
static void remove_whole_commands(struct shrinker *shrinker)
{
    for (size_t i = 0; i < shrinker->best->step_count && shrinker->stop == 0;) {
        if (!is_first_of_its_command(shrinker->best, i)) {
            i++;
            continue;
        }
        struct test_case *draft = shrinker_draft(shrinker);
        const mh_command *command = draft->steps[i].command;
        size_t kept = i;
        for (size_t j = i; j < draft->step_count; j++)
            if (draft->steps[j].command != command)
                draft->steps[kept++] = draft->steps[j];
        draft->step_count = kept;
        if (!shrinker_offer(shrinker))
            i++;
    }
}

void pass_remove_runs_of_steps(struct shrinker *shrinker)
{
    remove_whole_commands(shrinker);
    for (size_t count = shrinker->best->step_count; count > 0;
         count = count > 4 ? count / 2 : count - 1) {
        const size_t stride = count > 3 ? count : 1;
        for (size_t at = 0; at + count <= shrinker->best->step_count && shrinker->stop == 0;)
            if (!remove_steps(shrinker, at, count))
                at += stride;
    }
}

void pass_remove_pairs_of_steps(struct shrinker *shrinker)
{
    for (size_t i = 0; i < shrinker->best->step_count; i++) {
        for (size_t j = i + 1;
             j < shrinker->best->step_count && shrinker->best->step_count <= FEW_STEPS; j++) {
            struct test_case *draft = shrinker_draft(shrinker);
            case_remove_steps(draft, j, 1);
            case_remove_steps(draft, i, 1);
            offer_both_ways(shrinker);
        }
    }
}

/* The removed step may have used up a capacity, or added an amount that another step can add. */
static bool remove_and_adjust(struct shrinker *shrinker, size_t removed, size_t kept, size_t index)
{
    const struct argument *arg = case_argument(shrinker->best, kept, index);
    const struct argument *twin = step_argument(&shrinker->best->steps[removed], arg->name);
    if (arg->kind != VALUE_INT)
        return false;
    int64_t values[] = {arg->number - (arg->number > 0), arg->number, arg->domain->max,
                        simplest_in_range(arg->domain->min, arg->domain->max)};
    if (twin && twin->kind == VALUE_INT &&
        __builtin_add_overflow(arg->number, twin->number, &values[1]))
        values[1] = arg->number;
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        struct test_case *draft = shrinker_draft(shrinker);
        case_argument(draft, kept, index)->number = values[i];
        case_remove_steps(draft, removed, 1);
        if (i == 0 ? offer_both_ways(shrinker) : shrinker_offer(shrinker))
            return true;
    }
    return false;
}

void pass_remove_step_and_adjust(struct shrinker *shrinker)
{
    const struct test_case *best = shrinker->best;
    for (size_t removed = 0; removed < best->step_count; removed++) {
        /* In a long case only the opening step and the next one are worth the runs. */
        for (size_t kept = 0; kept < best->step_count && shrinker->stop == 0; kept++) {
            if (kept == removed ||
                (best->step_count > FEW_STEPS && kept != 0 && kept != removed + 1))
                continue;
            for (size_t i = 0; removed < best->step_count && case_argument(best, kept, i); i++)
                if (remove_and_adjust(shrinker, removed, kept, i))
                    break;
        }
    }
}

void pass_reorder_steps(struct shrinker *shrinker)
{
    const struct test_case *best = shrinker->best;
    for (size_t i = 0; i < best->step_count && best->step_count <= FEW_STEPS; i++) {
        for (size_t j = i + 1; j < best->step_count; j++) {
            struct step *steps = shrinker_draft(shrinker)->steps;
            const struct step moved = steps[j];
            memmove(&steps[i + 1], &steps[i], (j - i) * sizeof *steps);
            steps[i] = moved;
            shrinker_offer(shrinker);
        }
    }
}

/* Arguments keep their values by position where the names differ. */
static void change_command(struct step *step, const mh_command *command)
{
    step->command = command;
    step->name = command->name;
    for (size_t i = 0; i < step->arg_count && i < MH_MAX_ARGS && command->args[i].name; i++)
        if (!step_argument(step, command->args[i].name))
            step->args[i].name = command->args[i].name;
}

void pass_replace_commands(struct shrinker *shrinker)
{
    const struct test_case *best = shrinker->best;
    for (size_t i = 0; i < best->step_count && best->step_count <= FEW_STEPS; i++) {
        for (const mh_command *command = shrinker->oracle->commands;
             command && i < best->step_count && command < best->steps[i].command; command++) {
            if (command->place != MH_ANYWHERE || best->steps[i].command->place != MH_ANYWHERE)
                continue;
            change_command(&shrinker_draft(shrinker)->steps[i], command);
            const size_t length = best->step_count;
            if (shrinker_offer_as(shrinker, true, SAME_SYMPTOM) && best->step_count < length)
                return;
        }
    }
}
