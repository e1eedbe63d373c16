#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "harness/case/case_file.h"
#include "harness/case/portable.h"
#include "harness/cli/attach/command.h"
#include "harness/cli/compile.h"
#include "harness/cli/doctor/doctor.h"
#include "harness/cli/help.h"
#include "harness/cli/linearize/command.h"
#include "harness/cli/replay.h"
#include "harness/cli/replay_model.h"
#include "harness/cli/report/command.h"
#include "harness/cli/run.h"
#include "harness/cli/starter/new.h"
#include "harness/report/report.h"
#include "harness/sweep/campaign.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

/* The folders that a replay writes to were named from here, not from the case's directory. */
static char **anchor_folders(char *const *arguments, const char *present)
{
    AUTO(config) struct config config = {0};
    options_parse(&config, COMMAND_REPLAY, arguments, NULL);
    struct word_list words = {0};
    for (; *arguments && strcmp(*arguments, "--") != 0; arguments++)
        word_list_add(&words, xstrdup(*arguments));
    if (config.out[0] != '/')
        word_list_add(&words, xformat("--out=%s/%s", present, config.out));
    if (config.keep && config.keep[0] != '/')
        word_list_add(&words, xformat("--keep=%s/%s", present, config.keep));
    for (; *arguments; arguments++)
        word_list_add(&words, xstrdup(*arguments));
    return (char **)words.items;
}

static int replay_anywhere(const struct replayer *replayer, const char *path,
                           char *const *arguments, json_t *report, struct error *err)
{
    (void)replayer;
    AUTO(json) json_t *root = NULL;
    int r = case_file_load(path, &root, err);
    if (r < 0)
        return r;
    AUTO(fd) const int here = open(".", O_PATH | O_CLOEXEC);
    AUTO(free) char *absolute = path_resolve(path);
    const bool of_a_program = json_object_get(root, "command");
    AUTO(free) char *landmark = of_a_program ? program_landmark(root) : model_landmark(root);
    AUTO(free) char *home = case_file_home(root, path, landmark);
    AUTO(free) char *present = path_resolve(".");
    const bool moved = absolute && home && strcmp(home, present ?: "") != 0;
    AUTO(words) char **anchored = moved && present ? anchor_folders(arguments, present) : NULL;
    if (anchored)
        arguments = anchored;
    if (moved && chdir(home) < 0)
        return error_errno(err, "%s: cannot enter its directory, %s", path, home);
    case_settle_here(root);
    r = (of_a_program ? sweep_replay : replay_model)(root, moved ? absolute : path, arguments,
                                                     report, err);
    if (moved && fchdir(here) < 0)
        return error_errno(err, "cannot return to the working directory");
    return r;
}

static int report_on(enum command command, char *const *arguments,
                     int (*work)(const struct config *, json_t *report, struct error *))
{
    struct error err;
    AUTO(config) struct config config = {0};
    int status = 0;
    if (!command_begin(&config, command, arguments, &status))
        return status;
    AUTO(json) json_t *report = report_new((uint64_t)config.seed);
    return report_conclude(report, &config, work(&config, report, &err), &err);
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
        return report_on(command, arguments, attach_to_process);
    case COMMAND_LINEARIZE:
        return report_on(command, arguments, linearize_files);
    case COMMAND_REPORT:
        return report_on(command, arguments, report_on_folders);
    case COMMAND_REPLAY:
        break;
    }
    return replay_cases(arguments, NULL, replay_anywhere, NULL);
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
