#include "harness/case/case_cuts.h"

#include <sys/param.h>

int fault_list_cuts(const struct fault_list *list)
{
    return (int)fault_list_count(list, fault_is_cut);
}

enum cut_kind fault_list_worst_cut(const struct fault_list *list)
{
    enum cut_kind worst = CUT_NONE;
    for (size_t i = 0; i < list->count; i++)
        worst = MAX(worst, list->items[i].spec.cut);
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
    const char *struck = fault->struck;
    *fault = fault_of_spec(&test->arena, spec);
    fault->struck = struck;
}

void case_set_disk(struct test_case *test, enum disk_kind disk)
{
    for (size_t i = 0; i < test->step_count; i++) {
        for (EACH_ITEM(fault, test->steps[i].faults)) {
            struct fault_spec spec = fault->spec;
            spec.disk = disk;
            if (spec.cut == CUT_POWER)
                fault_replace(test, fault, &spec);
        }
    }
}
