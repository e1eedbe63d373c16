#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "harness/cli/commands.h"
#include "harness/cli/help.h"
#include "harness/cli/replay.h"
#include "harness/report/report.h"
#include "harness/sweep/search/campaign.h"
#include "inject/base/file.h"

#include <errno.h>
#include <string.h>

static int fill_result(const struct config *config, struct result *result, struct error *err)
{
    switch (config->command) {
    case COMMAND_SITES:
        return sweep_list_sites(config, result, err);
    case COMMAND_ATTACH:
        return attach_and_inject(config, result, err);
    case COMMAND_LINEARIZE:
        return linearize_histories(config, result, err);
    case COMMAND_REPORT:
        return report_on_folders(config, result, err);
    case COMMAND_SWEEP:
    case COMMAND_REPRODUCE:
        return sweep_program(config, result, err);
    default:
        return error_set(err, -ENOSYS, "mistake in mishap: nothing carries out this command");
    }
}

static int run_command(enum command command, char *const *arguments)
{
    if (command == COMMAND_CHECK)
        return command_check(arguments);
    if (command == COMMAND_RUN)
        return command_run(arguments);
    if (command == COMMAND_REPLAY)
        return replay_cases(arguments, NULL);
    struct error err;
    AUTO(config) struct config config = {0};
    int status = 0;
    if (!command_begin(&config, command, arguments, &status))
        return status;
    if (command == COMMAND_NEW)
        return command_new(&config, &err);
    if (command == COMMAND_DOCTOR)
        return command_doctor(&config, &err);
    AUTO(result) struct result result = result_new(config.seed);
    return result_conclude(&result, &config, fill_result(&config, &result, &err), &err);
}

static bool is_help(const char *word)
{
    return word_is_among(word, MH_WORDS("help", "--help", "-h"));
}

static int refuse_command(const char *word)
{
    struct suggestion suggestion = {.typed = word};
    for (const struct command_help *row = command_helps; row->name; row++)
        suggestion_offer(&suggestion, row->name);
    for (const char *const *other = MH_WORDS("help", "--help", "--version"); *other; other++)
        suggestion_offer(&suggestion, *other);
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
