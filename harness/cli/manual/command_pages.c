/* mishap(1), and mishap-COMMAND(1) for each command. */
#include "harness/cli/manual/roff.h"
#include "harness/cli/manual/writer.h"

static const char statuses[] =
    ".SH EXIT STATUS\n"
    "Unless a command's description says otherwise:\n"
    ".TP\n.B 0\nNothing was found.\n"
    ".TP\n.B 1\nSomething was found.\n"
    ".TP\n.B 2\nmishap could not do the job.\n"
    ".PP\nAfter an interrupt, mishap tears down and dies by that signal.\n";

static const char environment[] =
    ".SH ENVIRONMENT\n"
    ".TP\n.BR CC \", \" CXX\nThe compilers for a model; cc and c++ by default.\n"
    ".TP\n.B TMPDIR\nWhere a model is compiled, and where temporary files go.\n"
    ".TP\n.B NO_COLOR\nIf not empty, turns colours off.\n";

static void add_option(struct text *page, const struct option_row *row)
{
    AUTO(free)
    char *flag = xformat("`--%s`%s%s%s", row->name, row->value ? " *" : "", row->value ?: "",
                         row->value ? "*" : "");
    text_add(page, ".TP\n");
    roff_paragraphs(page, flag);
    roff_literal(page, row->help);
}

static void write_command_page(const struct command_help *command)
{
    AUTO(text) struct text page = {0};
    AUTO(free) char *name = xformat("mishap-%s", command->name);
    roff_begin(&page, name, 1, command->purpose);
    text_format(&page, ".SH SYNOPSIS\n.B mishap %s\n", command->name);
    roff_literal(&page, command->usage);
    text_add(&page, ".SH DESCRIPTION\n");
    roff_paragraphs(&page, command->about);
    text_add(&page, ".SH OPTIONS\nDefaults are in parentheses.\n");
    for (EACH_OPTION_OF(row, command->command))
        add_option(&page, row);
    text_add(&page, ".SH EXAMPLES\n");
    roff_example(&page, command->examples);
    text_add(&page, ".SH SEE ALSO\n");
    if (key_set_has(&topics, command->name))
        text_format(&page, ".BR mishap\\-%s (7),\n", command->name);
    text_add(&page, ".BR mishap (1),\nwhich gives the exit statuses and lists the other pages.\n");
    writer_save(&page, "man/man1/%s.1", name);
}

void write_command_pages(void)
{
    AUTO(text) struct text page = {0};
    roff_begin(&page, "mishap", 1, "a fault-injecting test harness");
    text_add(&page,
             ".SH SYNOPSIS\n.B mishap\nCOMMAND [OPTIONS] ...\n.br\n.B mishap help\n[COMMAND]\n"
             ".br\n.B mishap \\-\\-version\n.SH DESCRIPTION\n");
    roff_paragraphs(&page, help_about);
    text_add(&page,
             ".PP\nAn option means the same wherever it applies. A time is written 500ms, 10s "
             "or 2m.\n.SH COMMANDS\n");
    for (const struct command_help *command = command_helps; command->name; command++) {
        text_format(&page, ".TP\n.BR mishap\\-%s (1)\n", command->name);
        roff_paragraphs(&page, command->purpose);
        write_command_page(command);
    }
    text_format(&page, "%s%s.SH EXAMPLES\n", statuses, environment);
    roff_example(&page, help_examples);
    text_add(&page, ".SH SEE ALSO\n");
    for (size_t i = 0; i < topics.count; i++)
        text_format(&page, ".BR mishap\\-%s (7),\n", topics.items[i]);
    text_add(&page, ".BR mishap (3)\n");
    writer_save(&page, "man/man1/mishap.1");
}
