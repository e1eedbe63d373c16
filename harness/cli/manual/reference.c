/* commands.md. A copy is kept in docs/, for readers of the source, and a test compares the two. */
#include "harness/cli/manual/writer.h"

#include <string.h>

static const char introduction[] =
    "# Commands\n\n"
    "<!-- The build writes this as share/commands.md, from the tables in harness/cli. -->\n\n"
    "`mishap help COMMAND` and `man mishap-COMMAND` show the same for one command. A built model "
    "takes the options of\n`check`, and `replay` too.\n\n"
    "| exit status | unless a command says otherwise |\n|---|---|\n"
    "| 0 | Nothing was found. |\n"
    "| 1 | Something was found. |\n"
    "| 2 | mishap could not do the job, or tested nothing. |\n\n"
    "After an interrupt, mishap tears down and dies by that signal.\n";

static const char options_heading[] =
    "\n## Options\n\n"
    "Defaults are in parentheses. A TIME is written `500ms`, `10s` or `2m`, and a SIZE `64M` or "
    "`2G`.\n[Faults](faults.md) explains a SPEC, and [sweep](sweep.md#scope) a SELECTOR.\n\n"
    "| option | meaning | commands |\n|---|---|---|\n";

static void add_escaped(struct text *page, const char *string, const char *special)
{
    for (; *string; string++)
        text_format(page, "%s%c", strchr(special, *string) ? "\\" : "", *string);
}

static void add_command(struct text *page, const struct command_help *command)
{
    text_format(page, "\n## %s\n\n`mishap %s %s`: %s.\n\n", command->name, command->name,
                command->usage, command->purpose);
    add_escaped(page, command->about, "<*");
    text_add(page, "\n```sh\n");
    for (const char *line = command->examples; *line; line = strchr(line, '\n') + 1) {
        line += strspn(line, " ");
        text_add_bytes(page, line, strcspn(line, "\n") + 1);
    }
    text_add(page, "```\n");
}

static void add_option(struct text *page, const struct option_row *row)
{
    text_format(page, "| `--%s%s", row->name, row->value ? " " : "");
    add_escaped(page, row->value ?: "", "|");
    text_add(page, "` | ");
    add_escaped(page, row->help, "|<*");
    const char *separator = " | ";
    for (const struct command_help *command = command_helps; command->name; command++) {
        if (row->commands & command->command) {
            text_format(page, "%s%s", separator, command->name);
            separator = ", ";
        }
    }
    text_add(page, " |\n");
}

/* The first row whose name comes after `name` in the alphabet, or NULL. */
static const struct option_row *row_after(const char *name)
{
    const struct option_row *next = NULL;
    for (const struct option_row *row = option_table; row->name; row++)
        if (strcmp(row->name, name) > 0 && (!next || strcmp(row->name, next->name) < 0))
            next = row;
    return next;
}

void write_command_reference(void)
{
    AUTO(text) struct text page = {0};
    text_add(&page, introduction);
    for (const struct command_help *command = command_helps; command->name; command++)
        add_command(&page, command);
    text_add(&page, options_heading);
    for (const struct option_row *first = row_after(""); first; first = row_after(first->name))
        for (const struct option_row *row = first; row->name; row++)
            if (strcmp(row->name, first->name) == 0)
                add_option(&page, row);
    writer_save(&page, "commands.md");
}
