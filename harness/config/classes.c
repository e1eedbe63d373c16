#include "harness/base/hint.h"
#include "harness/config/config.h"
#include "inject/fault/table.h"

#include <errno.h>
#include <string.h>

static const struct {
    const char *name;
    enum fault_class fault_class;
} class_names[] = {{"io", CLASS_IO},   {"alloc", CLASS_ALLOC}, {"proc", CLASS_PROC},
                   {"net", CLASS_NET}, {"kill", CLASS_KILL},   {"power", CLASS_POWER}};

int classes_parse(const char *list, unsigned *out, struct error *err)
{
    AUTO(free) char *copy = xstrdup(list);
    unsigned classes = 0;
    for (char *rest = strcmp(list, "none") == 0 ? NULL : copy; rest;) {
        const char *name = strsep(&rest, ",");
        size_t i = 0;
        while (i < COUNT_OF(class_names) && strcmp(class_names[i].name, name) != 0)
            i++;
        if (i == COUNT_OF(class_names)) {
            AUTO(free) char *known = classes_format(~0U);
            AUTO(free) char *all = xformat("%s,none", known);
            return error_set(err, -EINVAL, "'%s' is no class of faults; give some of %s, or none%s",
                             name, known,
                             strchr(name, ':') ? "\n  a single fault goes after --fault"
                                               : hint_among(name, all).text);
        }
        classes |= class_names[i].fault_class;
    }
    *out = classes;
    return 0;
}

char *classes_format(unsigned classes)
{
    struct text text = {0};
    for (size_t i = 0; i < COUNT_OF(class_names); i++)
        if (classes & class_names[i].fault_class)
            text_format(&text, "%s%s", text.length ? "," : "", class_names[i].name);
    text_add(&text, text.length ? "" : "none");
    return text_take(&text);
}
