/* The tables become two lookup functions; completion.sh, which uses them, follows. */
#include "harness/cli/manual/writer.h"
#include "inject/base/embed.h"

EMBED_FILE(bash_logic, BASH_LOGIC);

static void add_commands(struct text *script)
{
    text_add(script, "_mishap_commands()\n{\n    echo");
    for (const struct command_help *command = command_helps; command->name; command++)
        text_format(script, " %s", command->name);
    text_add(script, "\n}\n\n# Sets what the command's operands are, and its options.\n"
                     "_mishap_command()\n{\n    case $1 in\n");
    for (const struct command_help *command = command_helps; command->name; command++) {
        text_format(script, "    %s) operands=%s options='", command->name,
                    offer_for_operands(command)->name);
        for (EACH_OPTION_OF(row, command->command))
            text_format(script, " --%s", row->name);
        text_add(script, "' ;;\n");
    }
    text_add(script, "    *) return 1 ;;\n    esac\n}\n\n");
}

static void add_values(struct text *script)
{
    text_add(script, "# Sets what a command's option takes; fails for a switch.\n"
                     "_mishap_value()\n{\n    case $1$2 in\n");
    for (const struct command_help *command = command_helps; command->name; command++) {
        for (EACH_OPTION_OF(row, command->command)) {
            if (!row->value)
                continue;
            AUTO(free) char *choices = option_choices(row);
            text_format(script, "    %s--%s) offer=%s choices='%s' ;;\n", command->name, row->name,
                        offer_for_value(row)->name, choices ?: "");
        }
    }
    text_add(script, "    *) return 1 ;;\n    esac\n}\n\n");
}

void write_bash_completion(void)
{
    AUTO(text) struct text script = {0};
    text_add(&script, "# Completion for mishap, made from its tables of commands and options.\n\n");
    add_commands(&script);
    add_values(&script);
    text_add(&script, bash_logic);
    writer_save(&script, "bash-completion/completions/mishap");
}
