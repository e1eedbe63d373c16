/*
 * mishap-TOPIC(7), from a page of docs/. It knows the Markdown that those pages use. A table
 * becomes a list, since long cells are unreadable side by side in a terminal.
 */
#include "harness/cli/manual/roff.h"
#include "harness/cli/manual/writer.h"

#include <string.h>

enum { CODE_INDENT = 4 };

struct reader {
    char **line; /* the list ends with NULL */
    struct text *page;
};

static bool is_indented(const char *line)
{
    return strspn(line, " ") >= CODE_INDENT;
}

/* The length of "- " or "12. " at the start, or 0. */
static size_t item_marker(const char *line)
{
    const size_t digits = strspn(line, "0123456789");
    return starts_with(line, "- ")                      ? 2
           : digits && starts_with(line + digits, ". ") ? digits + 2
                                                        : 0;
}

static void add_fenced_code(struct reader *in)
{
    text_add(in->page, ".IP \"\" 4\n.EX\n");
    for (in->line++; *in->line && !starts_with(*in->line, "```"); in->line++)
        roff_literal(in->page, *in->line);
    in->line += *in->line != NULL;
    text_add(in->page, ".EE\n");
}

static void add_indented_code(struct reader *in)
{
    text_add(in->page, ".IP \"\" 4\n.EX\n");
    for (; *in->line; in->line++) {
        const bool is_gap = !**in->line && in->line[1] && is_indented(in->line[1]);
        if (!is_gap && !is_indented(*in->line))
            break;
        roff_literal(in->page, *in->line + (is_gap ? 0 : CODE_INDENT));
    }
    text_add(in->page, ".EE\n");
}

static char **cells_of(const char *row)
{
    struct word_list cells = {0};
    struct text cell = {0};
    for (const char *at = row + 1; *at; at++) {
        if (*at == '|') {
            while (cell.length > 0 && cell.bytes[cell.length - 1] == ' ')
                cell.bytes[--cell.length] = '\0';
            word_list_add(&cells, text_take(&cell));
        } else if (*at != ' ' || cell.length > 0) {
            at += starts_with(at, "\\|");
            text_add_bytes(&cell, at, 1);
        }
    }
    auto_text(&cell);
    return (char **)cells.items;
}

static void add_table_row(struct text *page, char *const *heads, char *const *cells)
{
    text_add(page, ".TP\n");
    roff_paragraphs(page, *cells[0] ? cells[0] : "-");
    /* A heading of one word, such as "meaning", goes without saying; "not guaranteed" does not. */
    const bool needs_headings = heads[1] && (heads[2] || strchr(heads[1], ' '));
    const char *separator = "";
    for (size_t i = 1; heads[i] && cells[i]; i++) {
        if (!*cells[i])
            continue;
        AUTO(free)
        char *line = needs_headings ? xformat("%s: %s", heads[i], cells[i]) : xstrdup(cells[i]);
        text_add(page, separator);
        roff_paragraphs(page, line);
        separator = ".br\n";
    }
}

static void add_table(struct reader *in)
{
    AUTO(words) char **heads = cells_of(*in->line++);
    for (; *in->line && **in->line == '|'; in->line++) {
        AUTO(words) char **cells = cells_of(*in->line);
        if (heads && cells && (*in->line)[strspn(*in->line, "|-: ")])
            add_table_row(in->page, heads, cells);
    }
}

/* Its lines are joined, since a span of code or a link may run over the end of one. */
static void add_paragraph(struct reader *in)
{
    const size_t marker = item_marker(*in->line);
    if (!marker)
        roff_new_paragraph(in->page);
    else if (**in->line == '-')
        text_add(in->page, ".IP \\(bu 2\n");
    else
        text_format(in->page, ".IP %.*s 4\n", (int)marker - 1, *in->line);
    AUTO(text) struct text joined = {0};
    text_add(&joined, *in->line + marker + strspn(*in->line + marker, " "));
    for (in->line++;
         *in->line && **in->line && !item_marker(*in->line) && !starts_with(*in->line, "```");
         in->line++)
        text_format(&joined, " %s", *in->line + strspn(*in->line, " "));
    roff_paragraphs(in->page, text_string(&joined));
}

static void add_heading(struct reader *in, const char *name)
{
    const size_t level = strspn(*in->line, "#");
    const char *title = *in->line + level + strspn(*in->line + level, " ");
    in->line++;
    if (level == 1) {
        AUTO(free) char *page_name = xformat("mishap-%s", name);
        AUTO(free) char *summary = xformat("%s, from the mishap manual", title);
        roff_begin(in->page, page_name, 7, summary);
    }
    roff_heading(in->page, level <= 2 ? ".SH" : ".SS", level == 1 ? "Description" : title);
}

void write_topic_page(const char *name, const char *markdown)
{
    struct word_list all = {0};
    AUTO(free) char *copy = xstrdup(markdown);
    for (char *rest = copy; rest;)
        word_list_add(&all, strsep(&rest, "\n"));
    AUTO(free) char **lines = (char **)all.items;
    AUTO(text) struct text page = {0};
    text_format(&page, ".\\\" Made from docs/%s.md\n", name);
    for (struct reader in = {lines, &page}; lines && *in.line;) {
        if (!**in.line)
            in.line++;
        else if (**in.line == '#')
            add_heading(&in, name);
        else if (starts_with(*in.line, "```"))
            add_fenced_code(&in);
        else if (is_indented(*in.line))
            add_indented_code(&in);
        else if (**in.line == '|')
            add_table(&in);
        else
            add_paragraph(&in);
    }
    text_add(&page, ".SH SEE ALSO\n.BR mishap (1),\n.BR mishap (3)\n");
    writer_save(&page, "man/man7/mishap-%s.7", name);
}
