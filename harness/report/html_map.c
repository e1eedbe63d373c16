#include "harness/base/console.h"
#include "harness/report/html.h"
#include "harness/report/text.h"

#include <string.h>

static json_t *json_line(const char *text)
{
    AUTO(free) char *line = spelt_line(text);
    return json_string(line);
}

/* Stacks share most of their frames, so the page holds each text once, and numbers for it. */
static json_t *number_of(struct key_set *texts, const char *text)
{
    AUTO(free) char *line = spelt_line(text);
    key_set_add(texts, line);
    return json_integer((json_int_t)key_set_find(texts, line));
}

static json_t *number_frames(struct key_set *texts, const named_stack *stack)
{
    AUTO(text) struct text lines = {0};
    text_add_stack(&lines, stack, 0, PAGE_FRAMES);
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
static const struct named_frame *own_frame(const named_stack *stack, size_t depth)
{
    static const struct named_frame none;
    const struct named_frame *found = &none;
    size_t seen = 0;
    for (size_t i = 0; i < stack->count && seen <= depth; i++) {
        const struct named_frame *frame = &stack->items[i];
        if (!frame->runtime || (seen == 0 && (found == &none || frame->function)))
            found = frame;
        seen += !frame->runtime;
    }
    return found;
}

static char *name_function(const struct named_frame *frame)
{
    struct text name = {0};
    if (frame->function)
        text_add(&name, frame->function);
    else
        text_add_frame(&name, frame);
    return text_take(&name);
}

/* A row, as page/map.js reads it. */
static json_t *describe_site(struct key_set *texts, const struct site_entry *site)
{
    json_t *ids = json_array();
    for (size_t i = 0; i < site->findings.count; i++)
        if (site->findings.items[i])
            json_array_append_new(ids, json_line(site->findings.items[i]));
    const struct named_frame *frame = own_frame(&site->stack, 0);
    AUTO(free) char *function = name_function(frame);
    AUTO(free) char *caller = name_function(own_frame(&site->stack, 1));
    const char *file =
        frame->file && !frame->runtime ? text_short_path(frame->file) : frame->module;
    const char *const columns[] = {site_outcomes[site->outcome ?: SITE_UNTRIED],
                                   site->call ?: "?",
                                   site->path,
                                   site->program,
                                   function,
                                   caller,
                                   file};
    AUTO(json) json_t *numbers = json_array();
    for (size_t i = COUNT_OF(columns); i-- > 0;)
        json_array_insert_new(numbers, 0, number_of(texts, columns[i] ?: ""));
    json_t *row = json_pack("[o,I,I,o,o]", json_line(site->id ?: "?"), (json_int_t)site->count,
                            (json_int_t)site->tried, ids, number_frames(texts, &site->stack));
    json_array_extend(row, numbers);
    return row;
}

void html_add_map(struct text *out, const site_entries *sites)
{
    if (sites->count == 0)
        return;
    AUTO(key_set) struct key_set texts = {0};
    json_t *rows = json_array();
    for (EACH_ITEM(site, *sites))
        json_array_append_new(rows, describe_site(&texts, site));
    AUTO(json)
    json_t *data = json_pack("{s:o,s:o}", "texts",
                             text_list_to_json(&(text_list){texts.items, .count = texts.count}),
                             "sites", rows);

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
