#include "harness/base/console.h"
#include "harness/report/html.h"
#include "harness/report/sanitize.h"
#include "harness/report/text.h"

#include <string.h>

enum { FRAMES = 64 };

/* Stacks share most of their frames, so the page holds each text once, and numbers for it. */
struct texts {
    json_t *list, *numbers;
};

static json_t *number_of(struct texts *texts, const char *text)
{
    if (!json_object_get(texts->numbers, text)) {
        json_set_int(texts->numbers, text, (int64_t)json_array_size(texts->list));
        json_array_append_new(texts->list, json_text(text));
    }
    return json_incref(json_object_get(texts->numbers, text));
}

static json_t *number_frames(struct texts *texts, const json_t *stack)
{
    AUTO(text) struct text lines = {0};
    text_add_stack(&lines, stack, 0, FRAMES);
    json_t *numbers = json_array();
    for (char *rest = lines.bytes; rest && *rest;) {
        char *line = strsep(&rest, "\n");
        line += strspn(line, STYLES);
        line[strcspn(line, STYLES)] = '\0';
        json_array_append_new(numbers, number_of(texts, line));
    }
    return numbers;
}

/* Of the program's own frames, the one at `depth`; where it has none, the runtime's outermost. */
static const json_t *own_frame(const json_t *stack, size_t depth)
{
    const json_t *found = NULL;
    size_t seen = 0;
    for (size_t i = 0; i < json_array_size(stack) && seen <= depth; i++) {
        const json_t *frame = json_array_get(stack, i);
        const bool is_own = !json_true_at(frame, "runtime");
        if (is_own || (seen == 0 && (!found || json_string_at(frame, "function"))))
            found = frame;
        seen += is_own;
    }
    return found;
}

static json_t *number_function(struct texts *texts, const json_t *frame)
{
    AUTO(text) struct text name = {0};
    if (json_string_at(frame, "function"))
        text_add(&name, json_string_at(frame, "function"));
    else
        text_add_frame(&name, frame);
    return number_of(texts, text_string(&name));
}

/* A row, as page/map.js reads it. */
static json_t *describe_site(struct texts *texts, const json_t *site)
{
    const json_t *stack = json_object_get(site, "stack");
    const json_t *frame = own_frame(stack, 0);
    const char *file = json_true_at(frame, "runtime") ? NULL : json_string_at(frame, "file");
    json_t *ids = json_array();
    size_t i = 0;
    json_t *id = NULL;
    json_array_foreach(json_object_get(site, "findings"), i, id)
        if (json_is_string(id))
            json_array_append(ids, id);
    return json_pack(
        "[s,I,I,o,o,o,o,o,o,o,o,o]", string_or(site, "id", "?"),
        (json_int_t)json_int_at(site, "count"), (json_int_t)json_int_at(site, "tried"), ids,
        number_frames(texts, stack), number_of(texts, string_or(site, "outcome", "untried")),
        number_of(texts, string_or(site, "call", "?")),
        number_of(texts, string_or(site, "path", "")),
        number_of(texts, string_or(site, "program", "")), number_function(texts, frame),
        number_function(texts, own_frame(stack, 1)),
        number_of(texts, file ? text_short_path(file) : string_or(frame, "module", "")));
}

void html_add_map(struct text *out, const json_t *report)
{
    const json_t *sites = json_object_get(report, "site_list");
    if (json_array_size(sites) == 0)
        return;
    AUTO(json) json_t *numbers = json_object();
    AUTO(json) json_t *data = json_pack("{s:[],s:[]}", "texts", "sites");
    struct texts texts = {json_object_get(data, "texts"), numbers};
    for (size_t i = 0; i < json_array_size(sites); i++)
        json_array_append_new(json_object_get(data, "sites"),
                              describe_site(&texts, json_array_get(sites, i)));

    text_add(out, "<section id=\"sites\">\n<h2>Sites</h2>\n"
                  "<noscript><p class=\"card\">The map of sites needs JavaScript.</p></noscript>\n"
                  "<script type=\"application/json\" id=\"site-data\">");
    AUTO(free) char *json = json_dumps(data, JSON_COMPACT);
    /* Without a '<', nothing can end the element. */
    for (char *rest = json; rest;) {
        text_add(out, strsep(&rest, "<"));
        text_add(out, rest ? "\\u003c" : "");
    }
    text_add(out, "</script>\n</section>\n");
}
