#include "inject/fault/injector.h"

#include "inject/arch/old_calls.h"
#include "inject/base/clock.h"
#include "inject/base/file.h"
#include "inject/base/hash.h"
#include "inject/fault/effect.h"

#include <errno.h>
#include <fnmatch.h>

void injector_add(struct injector *injector, const struct fault_spec *spec, int step)
{
    ARRAY_PUSH(injector->rules, (struct rule){.spec = fault_spec_copy(spec), .step = step});
}

void injector_clear(struct injector *injector)
{
    for (EACH_ITEM(rule, injector->rules)) {
        auto_fault_spec(&rule->spec);
        free(rule->first_path);
    }
    for (EACH_ITEM(firing, injector->firings)) {
        free(firing->call);
        free(firing->name);
        free(firing->program);
    }
    injector->rules.count = injector->firings.count = 0;
    injector->lifted = false;
    HASH_RELEASE(injector->place_counts, free);
}

void injector_release(struct injector *injector)
{
    injector_clear(injector);
    free(injector->rules.items);
    free(injector->firings.items);
}

char *call_title(const struct call *call)
{
    return call->function ? xformat("fn/%s", call->function) : xstrdup(call_name(call->number));
}

bool file_name_matches(const char *pattern, const char *name)
{
    while (starts_with(pattern, "./"))
        pattern += 2;
    return name[0] &&
           (fnmatch(pattern, name, 0) == 0 || fnmatch(pattern, path_base_name(name), 0) == 0);
}

bool process_name_matches(const struct fault_spec *spec, const char *name)
{
    return !spec->process || (name && name[0] && fnmatch(spec->process, name, 0) == 0);
}

static bool object_matches(const char *pattern, const struct call_object *object)
{
    return file_name_matches(pattern, object->name) ||
           (object->path[0] && fnmatch(pattern, object->path, 0) == 0);
}

static bool path_matches(const struct fault_spec *spec, struct call *call)
{
    /* With a site, the path is one that a recording saw, and occurrences were counted for it. */
    if (spec->site)
        return fnmatch(spec->path, call_object(call)->name, 0) == 0;
    if (object_matches(spec->path, call_object(call)))
        return true;
    if (!call->row || (!call->row->source.fd && !call->row->source.path))
        return false;
    struct call_object source;
    call_resolve(call, call->row->source, &source);
    return object_matches(spec->path, &source);
}

static bool spec_names(const struct fault_spec *spec, const struct call *call)
{
    return call->function ? spec->function && strcmp(spec->function, call->function) == 0
                          : call_set_has(&spec->calls, call->number);
}

bool selectors_match(const struct fault_spec *spec, struct call *call)
{
    return (!spec->program ||
            fnmatch(spec->program, process_program(call->thread->process), 0) == 0) &&
           process_name_matches(spec, call->thread->process->family.name) &&
           (!spec->site || call_may_be_at_site(call, spec->site)) &&
           (!spec->path || path_matches(spec, call)) &&
           (!spec->site || spec->site == call_site(call)) &&
           (!spec->in ||
            stack_has_function(thread_stack(call->thread, BACKTRACE_DEPTH), spec->in)) &&
           (!spec->module ||
            stack_has_module(thread_stack(call->thread, BACKTRACE_DEPTH), spec->module));
}

static const struct hazard *hazard_of(const struct rule *rule, struct call *call)
{
    if (!call->row || !hazard_find(call->row->hazards, rule->spec.error, ~0U))
        return NULL;
    return hazard_find(call->row->hazards, rule->spec.error, call_facts(call));
}

/* The highest descriptor that the call would hand out, or `limit` if that is lower. */
static int descriptor_needed(const struct call *call, int limit)
{
    const long number = call_successor(call->number);
    int wanted = number == SYS_pipe2 || number == SYS_socketpair ? 2 : 1;
    struct stat status;
    for (int fd = 0; fd < limit; fd++)
        if (lstat(procfs_path(call->thread->tid, "fd/%d", fd).text, &status) < 0 && --wanted == 0)
            return fd;
    return limit;
}

static bool spreads_to(struct injector *injector, const struct rule *rule, struct call *call)
{
    if (rule->spec.function || call->function ||
        !process_name_matches(&rule->spec, call->thread->process->family.name))
        return false;
    const struct hazard *hazard = hazard_of(rule, call);
    if (!hazard || hazard->reach != rule->reach)
        return false;
    const bool same_object = strcmp(rule->first_path, call_object(call)->path) == 0;
    if (rule->reach == SAME_OBJECT && !same_object)
        return false;
    if (rule->reach == SAME_PROCESS && rule->first_pid != call->thread->process->pid)
        return false;
    /* Closing a descriptor is the cure for having too many. */
    if (rule->spec.error == EMFILE &&
        descriptor_needed(call, rule->descriptor_limit) < rule->descriptor_limit)
        return false;
    return (same_object && rule->first_path[0]) || !injector->in_scope ||
           injector->in_scope(injector, call);
}

static bool is_due(struct injector *injector, struct rule *rule, struct call *call)
{
    if (rule->reach != NEVER_PERSISTS)
        return spreads_to(injector, rule, call);
    if (rule->seen >= rule->spec.when.last && !rule->spec.persist)
        return false;
    if (!spec_names(&rule->spec, call) || !selectors_match(&rule->spec, call))
        return false;
    /* The table knows no cause for it, so it persists where it was aimed. */
    if (rule->spec.persist && rule->fired > 0)
        return true;
    return occurrences_include(&rule->spec.when, ++rule->seen) &&
           effect_applies(&rule->spec, call) &&
           (!rule->spec.chance_ppm ||
            random_below(&injector->random, 1000000) < rule->spec.chance_ppm);
}

static void count_place(struct injector *injector, struct call *call)
{
    bool named = false;
    for (EACH_ITEM(rule, injector->rules))
        named |= spec_names(&rule->spec, call);
    if (!named)
        return;
    const struct call_object *object = call_object(call);
    const uint32_t site = !call->function && object->stream >= 0 ? 0 : call_site(call);
    AUTO(free) char *title = call_title(call);
    const uint64_t key = hash_text(hash_text(site, title), site ? "" : object->name);
    injector->place =
        (struct call_place){site, ++*number_at(&injector->place_counts, &key, sizeof key)};
}

struct rule *injector_match(struct injector *injector, struct call *call, int step)
{
    if (injector->counts_places)
        count_place(injector, call);
    struct rule *due = NULL;
    for (EACH_ITEM(rule, injector->rules))
        if (!injector->lifted && (rule->step == ANY_STEP || rule->step == step) &&
            is_due(injector, rule, call) && !due)
            due = rule;
    return due;
}

void injector_record(struct injector *injector, struct rule *rule, struct call *call, int step)
{
    const bool spread = rule->spec.persist && rule->fired > 0;
    rule->fired++;
    if (rule->spec.persist && !spread) {
        const struct hazard *hazard = hazard_of(rule, call);
        rule->reach = hazard ? hazard->reach : NEVER_PERSISTS;
        rule->first_path = xstrdup(call_object(call)->path);
        rule->first_pid = call->thread->process->pid;
        if (rule->spec.error == EMFILE)
            rule->descriptor_limit = descriptor_needed(call, INT_MAX);
    }
    if (injector->firings.count >= FIRINGS_KEPT && rule->fired > 1)
        return;
    ARRAY_PUSH(injector->firings, (struct firing){
                                      .rule = (size_t)(rule - injector->rules.items),
                                      .step = step,
                                      .is_first = rule->fired == 1,
                                      .occurrence = spread ? 0 : rule->seen,
                                      .call = call_title(call),
                                      .name = xstrdup(call_object(call)->name),
                                      .program = xstrdup(process_program(call->thread->process)),
                                      .pid = call->thread->process->pid,
                                      .time = clock_now(),
                                      .stack = call_stack(call),
                                      .place = injector->place,
                                  });
    if (injector->on_firing)
        injector->on_firing(injector, &injector->firings.items[injector->firings.count - 1]);
}
