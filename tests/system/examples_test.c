/*
 * Runs the examples of README.md and the tutorial, in order, in an empty folder.
 *
 *   ```c        a file, named by the comment on its first line
 *   ```sh       commands, one a line
 *   ```console  commands after "$ ", each followed by lines of its output; see transcript.h
 *
 * A command has to exit with 0, unless its comment says "exits with N". Any other block fails.
 */
#include "inject/base/file.h"
#include "tests/support/command.h"
#include "tests/support/test.h"
#include "tests/support/transcript.h"

#include <errno.h>

/* These build mishap itself, which is left to ./dev in CI and to install_test. */
static const char *const covered_elsewhere[] = {
    "./dev demo",
    "./dev test",
    "./dev package && sudo apt-get install ./build-package/mishap_*.deb",
    "./dev build && cmake --install build --prefix ~/.local",
};

/* Examples that hold only where a program is there, or still has its bug. */
static const struct {
    const char *word, *probe, *reason;
} conditions[] = {
    {"lz4",
     "cd \"$(mktemp -d ./lz4-XXXXXX)\" && echo text >in && (trap '' XFSZ; ulimit -f 0; lz4 -q --rm "
     "in in.lz4); "
     "[ ! -e in ]; lost=$?; rm -r \"$PWD\"; exit $lost",
     "the example of lz4 needs one that loses its input on a full disk"},
    {"--gdb", "command -v gdb", "the example of --gdb needs GDB"},
    {"sqlite_model", "command -v sqlite_model", "the examples of SQLite need its library"},
};

struct reading {
    struct transcript transcript;
    char *rest; /* of the page */
    size_t line_number, commands_run;
    const char *output, *skip_reason;
    bool is_skipping;
};

static char *next_line(struct reading *reading)
{
    reading->line_number++;
    return strsep(&reading->rest, "\n");
}

static bool is_covered_elsewhere(const char *line)
{
    size_t length = strcspn(line, "#");
    while (length > 0 && line[length - 1] == ' ')
        length--;
    AUTO(free) char *command = xstrndup(line, length);
    for (size_t i = 0; i < COUNT_OF(covered_elsewhere); i++)
        if (strcmp(command, covered_elsewhere[i]) == 0)
            return true;
    return false;
}

static const char *reason_to_skip(const char *line)
{
    for (size_t i = 0; i < COUNT_OF(conditions); i++)
        if (strstr(line, conditions[i].word) && sh("%s", conditions[i].probe).status != 0)
            return conditions[i].reason;
    return NULL;
}

static int run_command(struct reading *reading, const char *line, struct error *err)
{
    reading->transcript.unread = reading->output = "";
    reading->is_skipping = false;
    if (is_covered_elsewhere(line))
        return 0;
    if (strstr(line, "./dev") || strstr(line, "sudo") || strstr(line, "--install"))
        return error_set(err, -EINVAL, "no test is known to cover: %s", line);
    const char *reason = reason_to_skip(line);
    if (reason) {
        reading->is_skipping = true;
        reading->skip_reason = reason;
        return 0;
    }
    static const char marker[] = "exits with ";
    const char *said = strstr(strchrnul(line, '#'), marker);
    const long expected = said ? strtol(said + strlen(marker), NULL, 10) : 0;
    AUTO(free) char *command = transcript_translate(&reading->transcript, line);
    const struct ran ran = sh("exec 2>&1\n%s", command);
    reading->commands_run++;
    reading->transcript.unread = reading->output = ran.out;
    if (ran.status != expected)
        return error_set(err, -EINVAL, "status %d, not %ld: %s", ran.status, expected, command);
    return 0;
}

static int check_output(struct reading *reading, const char *line, struct error *err)
{
    if (reading->is_skipping || transcript_find(&reading->transcript, line))
        return 0;
    return error_set(err, -EINVAL, "this was not printed: %s", line);
}

static int save_source(const char *source, struct error *err)
{
    const char *start = starts_with(source, "/* ") ? source + strlen("/* ") : "";
    AUTO(free) char *name = xstrndup(start, strcspn(start, ": /"));
    if (!ends_with(name, ".c"))
        return error_set(err, -EINVAL, "the block's first line names no file");
    write_file(name, source);
    return 0;
}

static int follow_block(struct reading *reading, const char *kind, struct error *err)
{
    const bool is_source = strcmp(kind, "c") == 0;
    const bool is_script = strcmp(kind, "sh") == 0;
    if (!is_source && !is_script && strcmp(kind, "console") != 0)
        return error_set(err, -EINVAL, "a block of the kind '%s' cannot be run", kind);
    AUTO(text) struct text source = {0};
    for (const char *line = next_line(reading); line; line = next_line(reading)) {
        int r = 0;
        if (strcmp(line, "```") == 0)
            return is_source ? save_source(text_string(&source), err) : 0;
        if (is_source)
            text_format(&source, "%s\n", line);
        else if (is_script || starts_with(line, "$ "))
            r = run_command(reading, is_script ? line : line + strlen("$ "), err);
        else if (*line)
            r = check_output(reading, line, err);
        if (r < 0)
            return r;
    }
    return error_set(err, -EINVAL, "the block does not end");
}

static int follow_page(struct reading *reading, const char *markdown, struct error *err)
{
    AUTO(free) char *copy = xstrdup(markdown);
    *reading = (struct reading){.rest = copy, .output = ""};
    int r = 0;
    for (const char *line = next_line(reading); line; line = next_line(reading)) {
        if (starts_with(line, "```"))
            r = follow_block(reading, line + strlen("```"), err);
        else if (starts_with(line, "    ") || *line == '\t' || strstr(line, "```") ||
                 strstr(line, "~~~"))
            r = error_set(err, -EINVAL, "only a block with ``` at the margin can be run");
        if (r < 0)
            break;
    }
    reading->rest = NULL;
    free(STEAL(reading->transcript.ids.items));
    return r;
}

static void expect_examples_to_work(const char *page)
{
    AUTO(text) struct text markdown = {0};
    struct error err;
    ck_assert_int_eq(file_read(page, 1 << 20, &markdown, &err), 0);
    struct reading reading;
    const int r = follow_page(&reading, text_string(&markdown), &err);
    ck_assert_msg(r == 0, "%s:%zu: %.500s\n%.3000s", page, reading.line_number, err.message,
                  reading.output);
    ck_assert_uint_gt(reading.commands_run, 0);
    if (reading.skip_reason)
        test_skip(reading.skip_reason);
}

TEST(the_examples_of_the_readme_work)
{
    ck_assert_int_eq(symlink(BUILD_DIR, "build"), 0);
    expect_examples_to_work(SOURCE_DIR "/README.md");
}

TEST(the_examples_of_the_tutorial_work)
{
    expect_examples_to_work(SOURCE_DIR "/docs/tutorial.md");
}

#define CONSOLE(lines) "```console\n" lines "\n```\n"

static const struct {
    const char *markdown, *complaint;
} pages[] = {
    {CONSOLE("$ echo a 0123abcd b\na ffffffff ...\n$ test ffffffff = 0123abcd"), NULL},
    {CONSOLE("$ exit 3  # exits with 3"), NULL},
    {CONSOLE("$ false"), "status 1, not 0"},
    {CONSOLE("$ true  # exits with 1"), "status 0, not 1"},
    {CONSOLE("$ echo one more\none"), "not printed: one"},
    {CONSOLE("$ seq 2\n2\n1"), "not printed: 1"},
    {CONSOLE("$ echo 0123abcd 4567abcd\nffffffff ffffffff"), "not printed"},
    {CONSOLE("output of nothing"), "not printed"},
    {"```sh\n./dev tset\n```\n", "no test is known to cover"},
    {"```c\nint x;\n```\n", "names no file"},
    {"```\ntrue\n```\n", "cannot be run"},
    {"```sh\ntrue", "does not end"},
    {"Try:\n\n    true\n", "at the margin"},
};

TEST(an_example_that_is_wrong_or_cannot_be_run_is_noticed)
{
    for (size_t i = 0; i < COUNT_OF(pages); i++) {
        struct reading reading;
        struct error err = {""};
        const int r = follow_page(&reading, pages[i].markdown, &err);
        ck_assert_msg((r < 0) == (pages[i].complaint != NULL), "%s%s", pages[i].markdown,
                      err.message);
        ck_assert_contains(err.message, pages[i].complaint ?: "");
    }
}
