#include "harness/program/scope.h"

#include "inject/base/file.h"
#include "inject/fault/injector.h"

#include <errno.h>

int selector_parse(const char *text, struct fault_spec *out, struct error *err)
{
    AUTO(free) char *fault = xformat("all:error=EIO:%s", text);
    if (fault_spec_parse(fault, out, NULL) == 0 && !out->has_when && !out->chance_ppm &&
        !out->persist && !out->signal && !out->delay_enter && !out->delay_exit &&
        (out->path || out->in || out->module || out->program || out->site))
        return 0;
    return error_set(err, -EINVAL,
                     "expected path=GLOB, in=FUNCTION, module=GLOB, program=GLOB or site=ID, "
                     "not '%s'",
                     text);
}

static void parse_all(selector_list *out, const struct word_list *texts)
{
    for (size_t i = 0; i < texts->count; i++) {
        struct fault_spec selector = {0};
        selector_parse(texts->items[i], &selector, NULL);
        ARRAY_PUSH(*out, selector);
    }
}

void scope_init(struct scope *scope, const struct config *config)
{
    parse_all(&scope->only, &config->only);
    parse_all(&scope->skip, &config->skip);
    parse_all(&scope->also, &config->also);
}

void auto_scope(struct scope *scope)
{
    selector_list *const lists[] = {&scope->only, &scope->skip, &scope->also};
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        for (size_t j = 0; j < lists[i]->count; j++)
            auto_fault_spec(&lists[i]->items[j]);
        free(lists[i]->items);
    }
    for (size_t i = 0; i < scope->named.count; i++)
        free(scope->named.items[i]);
    free(scope->named.items);
    *scope = (struct scope){0};
}

bool scope_names(const struct scope *scope, const char *path)
{
    for (size_t i = 0; i < scope->named.count; i++)
        if (path_is_within(path, scope->named.items[i]))
            return true;
    return false;
}

static bool any_selects_call(const selector_list *list, struct call *call)
{
    for (size_t i = 0; i < list->count; i++)
        if (selectors_match(&list->items[i], call))
            return true;
    return false;
}

static bool is_own_data(const struct scope *scope, const struct sandbox *sandbox, struct call *call)
{
    const struct call_object *object = call_object(call);
    if (object->kind == ON_DEVICE || object->stream == STDERR_FILENO)
        return false;
    return object->stream >= 0 || !(object->kind & (ON_FILE | ON_DIRECTORY)) ||
           sandbox_is_private(sandbox, object->path) || scope_names(scope, object->path);
}

bool scope_has_call(const struct scope *scope, const struct sandbox *sandbox, struct call *call)
{
    return (is_own_data(scope, sandbox, call) || any_selects_call(&scope->also, call)) &&
           (scope->only.count == 0 || any_selects_call(&scope->only, call)) &&
           !any_selects_call(&scope->skip, call);
}

static bool any_selects_site(const selector_list *list, const struct site *site)
{
    for (size_t i = 0; i < list->count; i++)
        if (site_matches(site, &list->items[i]))
            return true;
    return false;
}

bool scope_has_site(const struct scope *scope, const struct site *site)
{
    return (site->in_scope || any_selects_site(&scope->also, site)) &&
           (scope->only.count == 0 || any_selects_site(&scope->only, site)) &&
           !any_selects_site(&scope->skip, site);
}
