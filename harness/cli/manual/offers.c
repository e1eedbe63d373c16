/* The help's own words for values and operands say what completes them. */
#include "harness/cli/manual/writer.h"

#include <string.h>

enum offer offer_for_value(const struct option_row *row)
{
    AUTO(free) char *choices = option_choices(row);
    if (choices)
        return strcmp(row->value, "LIST") == 0 ? OFFER_WORDS : OFFER_WORD;
    if (strcmp(row->value, "FILE") == 0 || strcmp(row->value, "PATH") == 0)
        return OFFER_FILES;
    return strcmp(row->value, "DIR") == 0 ? OFFER_FOLDERS : OFFER_NOTHING;
}

enum offer offer_for_operands(const struct command_help *command)
{
    if (command->command & COMMANDS_WITH_A_PROGRAM)
        return OFFER_PROGRAM;
    if (strstr(command->usage, "PID"))
        return OFFER_PIDS;
    if (strstr(command->usage, "FILE") || strstr(command->usage, "CASE"))
        return OFFER_FILES;
    return strstr(command->usage, "DIR") ? OFFER_FOLDERS : OFFER_NOTHING;
}

bool command_has_row(const struct option_row *row, const struct command_help *command)
{
    for (const struct option_row *earlier = option_table; earlier < row; earlier++)
        if (earlier->commands & command->command && strcmp(earlier->name, row->name) == 0)
            return false;
    return row->commands & command->command;
}
