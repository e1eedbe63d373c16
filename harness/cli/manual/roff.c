#include "harness/cli/manual/roff.h"

#include "harness/cli/manual/writer.h"
#include "inject/base/memory.h"

#include <ctype.h>
#include <string.h>

/* Left alone, roff would typeset these so that they cannot be pasted into a shell. */
static const char *const escapes[128] = {
    ['\\'] = "\\e",  ['-'] = "\\-",   ['\''] = "\\(aq", ['`'] = "\\(ga",
    ['"'] = "\\(dq", ['^'] = "\\(ha", ['~'] = "\\(ti",
};

static void add_escaped(struct text *page, const char *bytes, size_t length)
{
    for (size_t at = 0; at < length;) {
        uint32_t code = '?';
        at += utf8_decode(bytes + at, length - at, &code) ?: 1;
        if (code == '.' && ends_with(text_string(page), "\n"))
            text_add(page, "\\&");
        if (code >= COUNT_OF(escapes))
            text_format(page, "\\[u%04X]", code);
        else if (escapes[code])
            text_add(page, escapes[code]);
        else
            text_format(page, "%c", (char)code);
    }
}

void roff_begin(struct text *page, const char *name, int section, const char *summary)
{
    text_add(page, ".TH ");
    for (const char *letter = name; *letter; letter++)
        text_format(page, "%c", toupper((unsigned char)*letter));
    /* Hyphenation would put false dashes into options and names. */
    text_format(page,
                " %d \"\" \"mishap " MISHAP_VERSION "\" \"mishap manual\"\n.nr HY 0\n.nh\n.ad l\n",
                section);
    text_add(page, ".SH NAME\n");
    add_escaped(page, name, strlen(name));
    text_add(page, " \\- ");
    roff_paragraphs(page, summary);
}

void roff_heading(struct text *page, const char *macro, const char *title)
{
    AUTO(free) char *shown = xstrdup(title);
    for (char *letter = shown; *letter && strcmp(macro, ".SH") == 0 && !strchr(title, '`');
         letter++)
        *letter = (char)toupper((unsigned char)*letter);
    text_format(page, "%s ", macro);
    roff_paragraphs(page, shown);
}

void roff_new_paragraph(struct text *page)
{
    const char *before = memrchr(page->bytes, '\n', page->length - 1);
    if (!before || !starts_with(before, "\n.S"))
        text_add(page, ".PP\n");
}

void roff_literal(struct text *page, const char *line)
{
    add_escaped(page, line, strlen(line));
    text_add(page, "\n");
}

static void add_spans(struct text *page, const char *at, const char *end);

/* Each of these returns where it ended, or NULL if `at` starts no such span. */

static const char *add_marked(struct text *page, const char *at, const char *end)
{
    const bool is_code = *at == '`';
    if (!is_code && *at != '*')
        return NULL;
    const size_t width = at + 1 < end && at[1] == *at ? 2 : 1;
    const char *inside = at + width;
    const char *close = memmem(inside, (size_t)(end - inside), at, width);
    if (!close || (!is_code && *inside == ' '))
        return NULL;
    text_add(page, is_code || width == 2 ? "\\fB" : "\\fI");
    if (is_code)
        add_escaped(page, inside, (size_t)(close - inside));
    else
        add_spans(page, inside, close);
    text_add(page, "\\fR");
    return close + width;
}

static const char *add_link(struct text *page, const char *at, const char *end)
{
    at += *at == '!';
    const char *middle = at < end && *at == '[' ? memchr(at, ']', (size_t)(end - at)) : NULL;
    if (!middle || middle + 1 == end || middle[1] != '(')
        return NULL;
    const char *close = memchr(middle, ')', (size_t)(end - middle));
    if (!close)
        return NULL;
    add_spans(page, at + 1, middle);
    AUTO(free) char *topic = xstrndup(middle + 2, strcspn(middle + 2, ".#)"));
    if (key_set_has(&topics, topic))
        text_format(page, " (\\fBmishap\\-%s\\fR(7))", topic);
    return close + 1;
}

static void add_spans(struct text *page, const char *at, const char *end)
{
    while (at < end) {
        const char *after = add_marked(page, at, end) ?: add_link(page, at, end);
        if (!after) {
            after = at + 1;
            while (after < end && !strchr("`*[!", *after))
                after++;
            add_escaped(page, at, (size_t)(after - at));
        }
        at = after;
    }
}

void roff_paragraphs(struct text *page, const char *lines)
{
    for (size_t length; *lines; lines += length + (lines[length] != '\0')) {
        length = strcspn(lines, "\n");
        add_spans(page, lines, lines + length);
        text_add(page, length ? "\n" : ".PP\n");
    }
}

void roff_example(struct text *page, const char *lines)
{
    text_add(page, ".EX\n");
    add_escaped(page, lines, strlen(lines));
    text_add(page, ".EE\n");
}
