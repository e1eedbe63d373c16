#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "harness/cli/attach/command.h"
#include "harness/cli/compile.h"
#include "harness/cli/doctor/doctor.h"
#include "harness/cli/help.h"
#include "harness/cli/linearize/command.h"
#include "harness/cli/replay.h"
#include "harness/cli/report/command.h"
#include "harness/cli/run.h"
#include "harness/cli/starter/new.h"
#include "harness/report/report.h"
#include "harness/sweep/search/campaign.h"
#include "inject/base/file.h"

#include <string.h>

static int report_on(enum command command, char *const *arguments,
                     int (*work)(const struct config *, struct result *, struct error *))
{
    struct error err;
    AUTO(config) struct config config = {0};
    int status = 0;
    if (!command_begin(&config, command, arguments, &status))
        return status;
    AUTO(result) struct result result = result_new(config.seed);
    return result_conclude(&result, &config, work(&config, &result, &err), &err);
}

static int run_command(enum command command, char *const *arguments)
{
    switch (command) {
    case COMMAND_CHECK:
        return command_check(arguments);
    case COMMAND_NEW:
        return command_new(arguments);
    case COMMAND_DOCTOR:
        return command_doctor(arguments);
    case COMMAND_RUN:
        return command_run(arguments);
    case COMMAND_SWEEP:
    case COMMAND_REPRODUCE:
        return report_on(command, arguments, sweep_program);
    case COMMAND_SITES:
        return report_on(command, arguments, sweep_list_sites);
    case COMMAND_ATTACH:
        return report_on(command, arguments, attach_and_inject);
    case COMMAND_LINEARIZE:
        return report_on(command, arguments, linearize_histories);
    case COMMAND_REPORT:
        return report_on(command, arguments, report_on_folders);
    case COMMAND_REPLAY:
        break;
    }
    return replay_cases(arguments, NULL);
}

static bool is_help(const char *word)
{
    return strcmp(word, "help") == 0 || strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0;
}

static int refuse_command(const char *word)
{
    static const char *const others[] = {"help", "--help", "--version"};
    struct suggestion suggestion = {.typed = word};
    for (const struct command_help *row = command_helps; row->name; row++)
        suggestion_offer(&suggestion, row->name);
    for (size_t i = 0; i < COUNT_OF(others); i++)
        suggestion_offer(&suggestion, others[i]);
    AUTO(free) char *found = executable_find(word, getenv("PATH"));
    const bool is_program = found && can_execute(found);
    if (starts_with(word, "--") && option_exists(word + 2))
        console_warn("the command comes before its options: mishap COMMAND %s ...", word);
    else if (suggestion.best)
        console_warn("unknown command '%s'; did you mean '%s'?", word, suggestion.best);
    else if (is_program)
        console_warn("unknown command '%s'; to test that program: mishap sweep -- %s ...", word,
                     word);
    else
        console_warn("unknown command '%s'; see mishap --help", word);
    return EXIT_CANNOT_DO_THE_JOB;
}

int main(int argc, char **argv)
{
    standard_streams_ensure();
    json_setup();
    interrupt_catch();
    if (argc < 2) {
        console_setup(true, false);
        help_print_overview();
        return EXIT_CANNOT_DO_THE_JOB;
    }
    const bool asks_help = is_help(argv[1]);
    const char *word = argv[1 + asks_help];
    if (!word || is_help(word))
        return help_print_overview();
    if (strcmp(word, "--version") == 0)
        return help_print_version();
    for (const struct command_help *row = command_helps; row->name; row++)
        if (strcmp(row->name, word) == 0)
            return asks_help ? help_print(row->command) : run_command(row->command, argv + 2);
    return refuse_command(word);
}
