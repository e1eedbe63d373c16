#include "harness/cli/manual/writer.h"

#include <string.h>

/* Within single quotes, with a backslash before what `special` lists. */
static void add_quoted(struct text *script, const char *string, const char *special)
{
    for (; *string; string++) {
        if (*string == '\'')
            text_add(script, "'\\''");
        else
            text_format(script, "%s%c", strchr(special, *string) ? "\\" : "", *string);
    }
}

static void add_option(struct text *script, const struct option_row *row)
{
    const bool repeats = row->is_list || (row->value && strchr(row->value, '='));
    text_format(script, " \\\n            '%s--%s%s[", repeats ? "*" : "", row->name,
                row->value ? "=" : "");
    add_quoted(script, row->help, "[]\\");
    text_add(script, "]");
    if (row->value) {
        AUTO(free) char *choices = option_choices(row);
        text_add(script, ":");
        add_quoted(script, row->value, ":");
        text_format(script, ":%s", offer_for_value(row)->action);
        for (char *comma = choices; comma && (comma = strchr(comma, ','));)
            *comma = ' ';
        add_quoted(script, choices ?: "", ":");
    }
    text_add(script, "'");
}

static void add_command(struct text *script, const struct command_help *command)
{
    const struct offer *operands = offer_for_operands(command);
    const bool takes_program = command->command & COMMANDS_WITH_A_PROGRAM;
    text_format(script, "    %s)\n        _arguments -S%s", command->name,
                takes_program ? " -A '-*'" : "");
    for (EACH_OPTION_OF(row, command->command))
        add_option(script, row);
    if (strcmp(operands->name, "nothing") != 0)
        text_format(script, " \\\n            '*:%s:%s'", takes_program ? "::command" : "argument",
                    operands->action);
    text_add(script, "\n        ;;\n");
}

void write_zsh_completion(void)
{
    AUTO(text) struct text script = {0};
    text_add(&script,
             "#compdef mishap\n"
             "# Made from mishap's tables of commands and options.\n\nlocal -a purposes=(\n");
    for (const struct command_help *command = command_helps; command->name; command++) {
        text_format(&script, "    '%s:", command->name);
        add_quoted(&script, command->purpose, "");
        text_add(&script, "'\n");
    }
    text_add(&script, "    'help:show the options and examples of a command'\n"
                      ")\n\n"
                      "if ((CURRENT == 2)) && [[ $PREFIX == -* ]]; then\n"
                      "    _arguments '--help[list the commands]' '--version[print the version]'\n"
                      "    return\n"
                      "elif ((CURRENT == 2)) || [[ $CURRENT == 3 && $words[2] == help ]]; then\n"
                      "    _describe -t commands command purposes\n"
                      "    return\n"
                      "fi\n\n"
                      "local curcontext=${curcontext%:*:*}:mishap-$words[2]:\n"
                      "shift words\n"
                      "((CURRENT--))\n"
                      "case $words[1] in\n");
    for (const struct command_help *command = command_helps; command->name; command++)
        add_command(&script, command);
    text_add(&script, "esac\n");
    writer_save(&script, "zsh/site-functions/_mishap");
}
