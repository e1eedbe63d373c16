#include "harness/case/case_cuts.h"

#include <sys/param.h>

enum cut_kind fault_cut(const char *spec)
{
    if (!starts_with(spec, cut_name(CUT_KILL)) && !starts_with(spec, cut_name(CUT_POWER)))
        return CUT_NONE;
    AUTO(fault_spec) struct fault_spec parsed = {0};
    return fault_spec_parse(spec, &parsed, NULL) == 0 ? parsed.cut : CUT_NONE;
}

int fault_list_cuts(const struct fault_list *list)
{
    int count = 0;
    for (size_t i = 0; i < list->count; i++)
        count += fault_cut(list->items[i].spec) != CUT_NONE;
    return count;
}

enum cut_kind fault_list_worst_cut(const struct fault_list *list)
{
    enum cut_kind worst = CUT_NONE;
    for (size_t i = 0; i < list->count; i++) {
        const enum cut_kind kind = fault_cut(list->items[i].spec);
        worst = MAX(worst, kind);
    }
    return worst;
}

bool case_has_cuts(const struct test_case *test)
{
    for (size_t i = 0; i < test->step_count; i++)
        if (fault_list_cuts(&test->steps[i].faults) > 0)
            return true;
    return false;
}

size_t case_last_faulted(const struct test_case *test)
{
    for (size_t i = test->step_count; i-- > 0;)
        if (test->steps[i].faults.count > 0)
            return i;
    return 0;
}

void fault_replace(struct test_case *test, struct fault *fault, const struct fault_spec *spec)
{
    AUTO(free) char *text = fault_spec_format(spec);
    fault->spec = arena_string(&test->arena, text);
}

void case_set_disk(struct test_case *test, enum disk_kind disk)
{
    for (size_t i = 0; i < test->step_count; i++) {
        for (size_t j = 0; j < test->steps[i].faults.count; j++) {
            struct fault *fault = &test->steps[i].faults.items[j];
            AUTO(fault_spec) struct fault_spec spec = {0};
            if (fault_spec_parse(fault->spec, &spec, NULL) < 0 || spec.cut != CUT_POWER)
                continue;
            spec.disk = disk;
            fault_replace(test, fault, &spec);
        }
    }
}
