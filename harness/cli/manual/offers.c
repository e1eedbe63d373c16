/* The help's own words for values and operands say what completes them. */
#include "harness/cli/manual/writer.h"

#include <string.h>

static const struct offer nothing = {"nothing", " "}, files = {"files", "_files"},
                          folders = {"folders", "_files -/"}, pids = {"pids", "_pids"},
                          program = {"program", "_normal"}, word = {"word", "compadd - "},
                          words = {"words", "_sequence compadd - "};

const struct offer *offer_for_value(const struct option_row *row)
{
    AUTO(free) char *choices = option_choices(row);
    if (choices)
        return strcmp(row->value, "LIST") == 0 ? &words : &word;
    if (strcmp(row->value, "FILE") == 0 || strcmp(row->value, "PATH") == 0)
        return &files;
    return strcmp(row->value, "DIR") == 0 ? &folders : &nothing;
}

const struct offer *offer_for_operands(const struct command_help *command)
{
    if (command->command & COMMANDS_WITH_A_PROGRAM)
        return &program;
    if (strstr(command->usage, "PID"))
        return &pids;
    if (strstr(command->usage, "FILE") || strstr(command->usage, "CASE"))
        return &files;
    return strstr(command->usage, "DIR") ? &folders : &nothing;
}
