#include "harness/program/scope.h"

#include "harness/case/case_json.h"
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
    codec_release(LIST_OF(&fault_spec_codec), &scope->only);
    codec_release(LIST_OF(&fault_spec_codec), &scope->skip);
    codec_release(LIST_OF(&fault_spec_codec), &scope->also);
    codec_release(&text_list_codec, &scope->named);
}

bool scope_names(const struct scope *scope, const char *path)
{
    for (size_t i = 0; i < scope->named.count; i++)
        if (path_is_within(path, scope->named.items[i]))
            return true;
    return false;
}

/* It is asked of a call, or else of a site. */
static bool any_selects(const selector_list *list, struct call *call, const struct site *site)
{
    for (EACH_ITEM(selector, *list))
        if (call ? selectors_match(selector, call) : site_matches(site, selector))
            return true;
    return false;
}

static bool options_allow(const struct scope *scope, bool is_own, struct call *call,
                          const struct site *site)
{
    return (is_own || any_selects(&scope->also, call, site)) &&
           (scope->only.count == 0 || any_selects(&scope->only, call, site)) &&
           !any_selects(&scope->skip, call, site);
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
    return options_allow(scope, is_own_data(scope, sandbox, call), call, NULL);
}

bool scope_has_site(const struct scope *scope, const struct site *site)
{
    return options_allow(scope, site->in_scope, NULL, site);
}
