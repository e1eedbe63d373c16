#include "harness/program/exact_faults.h"

#include "inject/base/memory.h"

/* Counted at its site, a fault stays put when those at other sites are removed. */
static void add_firing(struct test_case *out, const struct firing *firing, struct fault_spec spec)
{
    spec.subject = firing->call;
    spec.chance_ppm = 0;
    spec.in = spec.module = spec.program = spec.process = NULL;
    spec.site = firing->place.site;
    spec.path = firing->place.site ? NULL : firing->name;
    spec.has_when = true;
    spec.when = (struct occurrences){firing->place.occurrence, firing->place.occurrence, 1};
    case_add_fault(out, &out->faults, &spec);
}

bool exact_faults_gather(const struct injector *injector, struct test_case *out)
{
    if (injector->firings.count >= FIRINGS_KEPT)
        return false;
    for (EACH_ITEM(firing, injector->firings)) {
        const struct fault_spec *spec = &injector->rules.items[firing->rule].spec;
        if (spec->chance_ppm && (firing->is_first || !spec->persist))
            add_firing(out, firing, *spec);
    }
    for (EACH_ITEM(rule, injector->rules))
        if (!rule->spec.chance_ppm && rule->fired > 0)
            case_add_fault(out, &out->faults, &rule->spec);
    return true;
}
