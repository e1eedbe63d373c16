/* The manual is whole: its links lead somewhere, and its references keep up with the code. */
#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <ctype.h>

#define IN_SOURCE "cd '" SOURCE_DIR "' && "

/* As GitHub names the anchor of a heading. */
static char *anchor_of(const char *heading)
{
    struct text anchor = {0};
    for (const char *at = heading + strspn(heading, "# "); *at; at++)
        if (isalnum((unsigned char)*at) || strchr(" -_", *at))
            text_format(&anchor, "%c", *at == ' ' ? '-' : tolower((unsigned char)*at));
    return text_take(&anchor);
}

#define PROSE_OF "awk '/^```/ { code = !code } !code' "

static bool has_anchor(const char *page, const char *wanted)
{
    for (char *rest = sh(PROSE_OF "'%s' | grep '^#'", page).out; rest;) {
        AUTO(free) char *anchor = anchor_of(strsep(&rest, "\n"));
        if (*anchor && strcmp(anchor, wanted) == 0)
            return true;
    }
    return false;
}

static bool leads_somewhere(const char *page, const char *link)
{
    const int length = (int)strcspn(link, "#");
    AUTO(free)
    char *target = length
                       ? xformat("%.*s%.*s", (int)(path_base_name(page) - page), page, length, link)
                       : xstrdup(page);
    return access(target, F_OK) == 0 && (!link[length] || has_anchor(target, link + length + 1));
}

/* One a line. */
static char *broken_links(const char *page)
{
    struct text broken = {0};
    char *rest = sh(PROSE_OF "'%s' | grep -oE '\\]\\([^) ]+|(src|href)=\"[^\"]+' | "
                             "sed -E 's/^(]\\(|[a-z]*=\")//' | grep -v ://",
                    page)
                     .out;
    while (rest && *rest) {
        const char *link = strsep(&rest, "\n");
        if (!leads_somewhere(page, link))
            text_format(&broken, "%s\n", link);
    }
    return text_take(&broken);
}

TEST(a_broken_link_is_noticed)
{
    write_file("a.md", "# It's `a`\n[1](#its-a) [2](a.md#its-a) [3](#b) [4](b.md)\n"
                       "<img src=\"a.md\"> <img src=\"b.png\">\n```\n# b\n```\n");
    AUTO(free) char *broken = broken_links("./a.md");
    ck_assert_str_eq(broken, "#b\nb.md\nb.png\n");
}

TEST(every_relative_link_resolves)
{
    const struct ran pages = sh("ls '" SOURCE_DIR "'/README.md '" SOURCE_DIR "'/docs/*.md");
    ck_assert_status(pages, 0);
    for (char *rest = pages.out; rest && *rest;) {
        const char *page = strsep(&rest, "\n");
        AUTO(free) char *broken = broken_links(page);
        ck_assert_msg(!*broken, "%s has broken links:\n%s", page, broken);
    }
}

/* `names` is a command that lists words, and `search` one that finds $name. */
static void expect_each(const char *names, const char *search)
{
    const struct ran ran = sh(IN_SOURCE "names=$(%s) && test -n \"$names\" && "
                                        "for name in $names; do %s || echo $name; done",
                              names, search);
    ck_assert_status(ran, 0);
    ck_assert_msg(!*ran.out, "`%s` finds none of:\n%s", search, ran.out);
}

TEST(the_readme_lists_every_page)
{
    expect_each("ls docs/*.md", "grep -q \"^| .*]($name) |\" README.md");
}

TEST(the_architecture_names_every_folder)
{
    expect_each("ls -d harness/*/ inject/*/", "grep -qF \"${name%/}\\`\" docs/architecture.md");
}

TEST(the_architecture_names_only_files_that_exist)
{
    expect_each("grep -oE '`[a-z_/]+[.][ch]`' docs/architecture.md | tr -d '`'",
                "find ./harness ./inject | grep -q \"/$name$\"");
}

TEST(the_api_reference_has_every_public_name)
{
    expect_each("grep -hvE '^ */?\\*' include/mishap/*.h | "
                "grep -oE '\\b(mh|MH)_[A-Za-z_]*[A-Za-z]\\b' | sort -u",
                "grep -qw $name docs/api.md");
}

TEST(the_command_reference_is_what_the_tables_give)
{
    const struct ran ran = sh(IN_SOURCE "diff docs/commands.md '" BUILD_DIR "/share/commands.md'");
    ck_assert_msg(ran.status == 0, "copy " BUILD_DIR "/share/commands.md to docs/:\n%.2000s%.500s",
                  ran.out, ran.err);
}
