/* Fewer steps, then fewer faults, then fewer steps in branches, then the first step that is
 * simpler. */
#include "harness/shrink/shrink.h"

#include "inject/base/memory.h"
#include "inject/fault/spec.h"

#include <string.h>

/* 0, 1, -1, 2, -2, ... Within a range, that also orders by distance from its simplest value. */
static unsigned __int128 int_rank(int64_t value)
{
    const __int128 wide = value;
    return (unsigned __int128)(wide > 0 ? 2 * wide - 1 : -2 * wide);
}

/* A foreign value needs no earlier step, and a stale one needs two. */
static int kind_rank(const struct argument *arg)
{
    return arg->kind == VALUE_FOREIGN_REF ? VALUE_REF + 1
           : arg->kind == VALUE_STALE_REF ? VALUE_REF + 2
                                          : (int)arg->kind;
}

static int compare_arguments(const struct argument *a, const struct argument *b)
{
    int order = ORDER(kind_rank(a), kind_rank(b));
    if (order == 0)
        order = ORDER(int_rank(a->number), int_rank(b->number));
    if (order == 0)
        order = ORDER(a->length, b->length);
    for (size_t i = 0; order == 0 && i < a->length; i++)
        order = ORDER(int_rank(argument_element(a, i)), int_rank(argument_element(b, i)));
    return order;
}

/* How many operations a power cut names, then how oddly it damages them, then how old they are. */
struct loss_rank {
    uint64_t count, damage, age;
};

static struct loss_rank rank_losses(const struct fault_spec *spec)
{
    struct loss_rank rank = {0};
    AUTO(losses) loss_list losses = {0};
    if (spec->cut == CUT_POWER)
        losses_parse(spec->lose ?: "all", &losses);
    for (size_t i = 0; i < losses.count; i++) {
        rank.count += (uint64_t)losses.items[i].last - losses.items[i].first + 1;
        rank.damage += losses.items[i].kind;
        rank.age += losses.items[i].last;
    }
    return rank;
}

static int compare_faults(const struct fault *first, const struct fault *second)
{
    if (strcmp(first->text, second->text) == 0 &&
        first->damage.needs_posix == second->damage.needs_posix)
        return 0;
    const struct fault_spec a = first->spec, b = second->spec;
    const struct loss_rank lost[] = {rank_losses(&a), rank_losses(&b)};
    const uint64_t ranks[][2] = {
        {first->damage.needs_posix, second->damage.needs_posix},
        {first->damage.operations, second->damage.operations},
        {a.cut, b.cut},
        {a.disk == DISK_POSIX, b.disk == DISK_POSIX},
        {a.cut && a.has_when, b.cut && b.has_when},
        {a.persist, b.persist},
        {a.when.last > a.when.first, b.when.last > b.when.first},
        {a.site != 0, b.site != 0},
        {a.when.first, b.when.first},
        {first->damage.torn, second->damage.torn},
        {(uint64_t)a.short_count, (uint64_t)b.short_count},
        {lost[0].count, lost[1].count},
        {lost[0].damage, lost[1].damage},
        {lost[0].age, lost[1].age},
    };
    for (size_t i = 0; i < COUNT_OF(ranks); i++)
        if (ranks[i][0] != ranks[i][1])
            return ORDER(ranks[i][0], ranks[i][1]);
    /* Two spellings of states that cost the same are not worth a run. */
    return first->damage.operations ? 0 : strcmp(first->text, second->text);
}

static int compare_fault_lists(const struct fault_list *a, const struct fault_list *b)
{
    int order = ORDER(a->count, b->count);
    for (size_t i = 0; order == 0 && i < a->count; i++)
        order = compare_faults(&a->items[i], &b->items[i]);
    return order;
}

static int compare_steps(const struct step *a, const struct step *b)
{
    int order = ORDER(a->command, b->command);
    if (order == 0)
        order = ORDER(a->arg_count, b->arg_count);
    for (size_t i = 0; order == 0 && i < a->arg_count; i++)
        order = compare_arguments(&a->args[i], &b->args[i]);
    return order;
}

int case_compare(const struct test_case *a, const struct test_case *b)
{
    int order = ORDER(a->step_count, b->step_count);
    if (order == 0)
        order = ORDER(case_fault_count(a), case_fault_count(b));
    const struct fork_join spans[] = {case_branches(a), case_branches(b)};
    if (order == 0)
        order = ORDER(spans[0].end - spans[0].first, spans[1].end - spans[1].first);
    if (order == 0)
        order = ORDER(spans[0].branches, spans[1].branches);
    for (size_t i = 0; order == 0 && i < a->step_count; i++)
        order = compare_steps(&a->steps[i], &b->steps[i]);
    for (size_t i = 0; order == 0 && i < a->step_count; i++)
        order = compare_fault_lists(&a->steps[i].faults, &b->steps[i].faults);
    return order ? order : compare_fault_lists(&a->faults, &b->faults);
}
