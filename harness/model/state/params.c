#include "harness/model/state/params.h"

#include "harness/base/hint.h"
#include "harness/model/state/model_error.h"

#include <errno.h>
#include <string.h>

static setting_list values;

static void add_choices(struct text *out, const char *const *choices)
{
    for (const char *const *choice = choices; *choice; choice++)
        text_format(out, "%s%s", choice == choices ? "" : ", ", *choice);
}

void params_describe(const struct model *model, struct text *out)
{
    for (const mh_parameter *param = model->hooks.params; param && param->name; param++) {
        text_format(out, "\n  --set %s=%s", param->name, param->value);
        if (param->help)
            text_format(out, "\n      %s", param->help);
        if (param->choices) {
            text_add(out, "\n      one of: ");
            add_choices(out, param->choices);
        }
    }
}

static int check_setting(const struct model *model, const char *name, const char *value,
                         struct error *err)
{
    AUTO(text) struct text known = {0};
    const mh_parameter *param = model->hooks.params;
    struct suggestion near_name = {.typed = name};
    for (; param && param->name && strcmp(param->name, name) != 0; param++)
        suggestion_offer(&near_name, param->name);
    if (!param || !param->name) {
        params_describe(model, &known);
        return error_set(err, -EINVAL, "--set %s: the model has no such parameter%s%s", name,
                         hint_of(&near_name).text,
                         known.length ? known.bytes : "\n  it declares none in .params");
    }
    if (!value)
        return error_set(err, -EINVAL, "\"set\": the value of \"%s\" must be a string", name);
    if (!param->choices)
        return 0;
    struct suggestion near_value = {.typed = value};
    for (const char *const *choice = param->choices; *choice; choice++) {
        if (strcmp(*choice, value) == 0)
            return 0;
        suggestion_offer(&near_value, *choice);
    }
    add_choices(&known, param->choices);
    return error_set(err, -EINVAL, "--set %s=%s: the value must be one of: %s%s", name, value,
                     text_string(&known), hint_of(&near_value).text);
}

int params_set(const struct model *model, const setting_list *settings, struct error *err)
{
    values.count = 0;
    for (const mh_parameter *param = model->hooks.params; param && param->name; param++)
        setting_put(&values, (struct setting){param->name, .value = param->value});
    for (EACH_ITEM(setting, *settings)) {
        const int r = check_setting(model, setting->name, setting->value, err);
        if (r < 0)
            return r;
        setting_put(&values, *setting);
    }
    return 0;
}

const char *mh_param(const char *name)
{
    const struct setting *setting = setting_find(&values, name);
    if (!setting || !setting->value)
        model_error("it reads the parameter \"%s\", which .params does not declare", name);
    return setting->value;
}

int64_t mh_param_int(const char *name)
{
    int64_t number = 0;
    if (!integer_parse(mh_param(name), &number))
        model_error("it needs a whole number for --set %s, not '%s'", name, mh_param(name));
    return number;
}
