/*
 * Section 3: a page for each public header, since the headers hold the contracts. Comments become
 * text below the declarations that they stand above, and each function's name leads to its page.
 */
#include "harness/cli/manual/roff.h"
#include "harness/cli/manual/writer.h"

#include <ctype.h>
#include <string.h>

struct header {
    char *name; /* of the page */
    struct text page;
    struct text comment, code; /* of the entry being read */
    bool is_inside_cplusplus, is_inside_function;
};

/* Takes a whole comment, without its stars, and returns the rest. */
static const char *read_comment(const char *at, struct text *out)
{
    const char *end = strstr(at, "*/");
    for (at += strlen("/*"); at < end;) {
        at += strspn(at, " ");
        at += at < end && *at == '*' ? 1 + strspn(at + 1, " ") : 0;
        const char *line_end = strchrnul(at, '\n') < end ? strchrnul(at, '\n') : end;
        if (line_end > at || (out->length > 0 && line_end < end))
            text_format(out, "%.*s\n", (int)(line_end - at), at);
        at = line_end + 1;
    }
    return end + strlen("*/");
}

static void end_entry(struct header *header)
{
    if (header->code.length > 0) {
        roff_new_paragraph(&header->page);
        roff_example(&header->page, header->code.bytes);
    }
    if (header->comment.length > 0) {
        text_add(&header->page, header->code.length > 0 ? ".RS 4\n" : ".PP\n.RS 0\n");
        roff_paragraphs(&header->page, header->comment.bytes);
        text_add(&header->page, ".RE\n");
    }
    text_clear(&header->code);
    text_clear(&header->comment);
}

static void link_name(const struct header *header, const char *declaration)
{
    const char *end = declaration + strcspn(declaration, "(");
    const char *start = end;
    while (start > declaration && (isalnum((unsigned char)start[-1]) || start[-1] == '_'))
        start--;
    AUTO(text) struct text link = {0};
    text_format(&link, ".so man3/%s.3\n", header->name);
    writer_save(&link, "man/man3/%.*s.3", (int)(end - start), start);
}

static bool is_internal(const char *line)
{
    static const char *const patterns[] = {"#if*",
                                           "#else*",
                                           "#endif*",
                                           "#include*",
                                           "#define MISHAP_*",
                                           "#define MH_API*",
                                           "#define MH_PRINTF*",
                                           "#define _*",
                                           "    (mh_is_checking()*"};
    return matches_any(line, patterns, COUNT_OF(patterns));
}

static void read_code(struct header *header, const char *line)
{
    if (starts_with(line, "#ifdef __cplusplus") || starts_with(line, "#else") ||
        starts_with(line, "#endif"))
        header->is_inside_cplusplus = starts_with(line, "#ifdef");
    header->is_inside_function |= starts_with(line, "static inline");
    if (header->is_inside_function) {
        header->is_inside_function = strcmp(line, "}") != 0;
        text_clear(&header->comment);
    } else if (header->is_inside_cplusplus || is_internal(line)) {
        return;
    } else if (!*line && ends_with(text_string(&header->code), ";\n") &&
               strchr(header->code.bytes, '{') && !strstr(header->code.bytes, "\n}")) {
        text_add(&header->code, "\n");
    } else if (!*line) {
        end_entry(header);
    } else {
        const bool is_function = starts_with(line, "MH_API ");
        if (is_function ||
            (starts_with(line, "#define ") && islower((unsigned char)line[strlen("#define ")])))
            link_name(header, line);
        line += is_function ? strlen("MH_API ") : 0;
        const bool goes_on = ends_with(line, "\\");
        size_t length = strlen(line) - goes_on;
        while (length > 0 && line[length - 1] == ' ')
            length--;
        text_format(&header->code, "%.*s%s\n", (int)length, line, goes_on ? " \\" : "");
    }
}

static const char *read_outer_comment(struct header *header, const char *at)
{
    AUTO(text) struct text comment = {0};
    at = read_comment(at, &comment);
    const char *words = text_string(&comment);
    if (starts_with(words, "---- ")) {
        words += strlen("---- ");
        AUTO(free) char *title = xstrndup(words, strcspn(words, "-") - 1);
        const char *remark = title + strcspn(title, ".:");
        AUTO(free) char *heading = xstrndup(title, (size_t)(remark - title));
        end_entry(header);
        roff_heading(&header->page, ".SS", heading);
        roff_paragraphs(&header->page, remark + strspn(remark, ".: "));
    } else if (!starts_with(words, "clang-format") && !starts_with(words, "NOLINT")) {
        end_entry(header);
        text_add(&header->comment, words);
    }
    return at + (*at == '\n');
}

void write_header_page(const char *name, const char *source)
{
    const bool is_main = strcmp(name, "mishap") == 0;
    AUTO(free) char *page_name = is_main ? xstrdup(name) : xformat("mishap-%s", name);
    struct header header = {.name = page_name};
    AUTO(text) struct text about = {0};
    if (starts_with(source, "/*"))
        source = read_comment(source, &about);
    AUTO(free) char *summary = xformat("the C interface of <mishap/%s.h>", name);
    roff_begin(&header.page, page_name, 3, summary);
    text_format(&header.page,
                ".SH SYNOPSIS\n.B #include <mishap/%s.h>\n.PP\n"
                "Build with \\fBmishap check\\fR, or with \\fBpkg\\-config \\-\\-cflags \\-\\-libs "
                "mishap\\fR.\n.SH DESCRIPTION\n",
                name);
    roff_paragraphs(&header.page, text_string(&about));
    text_add(&header.page, ".SH DECLARATIONS\n");
    while (*source) {
        if (starts_with(source, "/*") && !header.is_inside_cplusplus) {
            source = read_outer_comment(&header, source);
            continue;
        }
        AUTO(free) char *line = xstrndup(source, strcspn(source, "\n"));
        read_code(&header, line);
        source += strlen(line) + (source[strlen(line)] != '\0');
    }
    end_entry(&header);
    text_format(
        &header.page, ".SH SEE ALSO\n.BR mishap\\-check (1),\n.BR mishap\\-models (7),\n%s",
        is_main ? ".BR mishap\\-check (3),\n.BR mishap\\-linearize (3),\n.BR mishap\\-process (3)\n"
                : ".BR mishap (3)\n");
    writer_save(&header.page, "man/man3/%s.3", page_name);
    auto_text(&header.page);
    auto_text(&header.comment);
    auto_text(&header.code);
}
