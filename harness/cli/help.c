#include "harness/cli/help.h"

#include "harness/base/console.h"
#include "harness/cli/option_table.h"
#include "harness/report/report.h"

const struct command_help command_helps[] = {
    {COMMAND_SWEEP, "sweep", "[OPTIONS] -- COMMAND...",
     "try every fault at every site of an unmodified program",
     "Runs the command in a sandbox, first without faults and then with each that could really\n"
     "happen at each place where it makes a call. Reports crashes, hangs, lost data, false "
     "successes\n"
     "and processes left running. Your files do not change.\n",
     "  mishap sweep -- lz4 --rm in in.lz4\n"
     "  mishap sweep --faults io --stdin load.sql --check 'sqlite3 db .schema' -- sqlite3 db\n"
     "  mishap sweep --faults kill,power -- gzip in\n"
     "  mishap sweep --only in=save_config --depth 2 -- ./app --save\n"},
    {COMMAND_SITES, "sites", "[OPTIONS] -- COMMAND...",
     "list the places where a program could fail",
     "Runs the command once, in a sandbox, and lists the sites that a sweep would fail.\n",
     "  mishap sites -- gzip in\n"
     "  mishap sites --faults alloc --json - -- ./parser in.json\n"},
    {COMMAND_RUN, "run", "[OPTIONS] --fault SPEC... -- COMMAND...",
     "run a program once, with the faults that you name",
     "Runs the command in a sandbox, and passes its input, output and exit status through. A "
     "fault\n"
     "is written as for strace's -e inject, with more selectors. Exits with 125 for its own "
     "errors.\n",
     "  mishap run --fault write:error=ENOSPC:when=3+ --keep left -- gzip in\n"
     "  mishap run --fault 'fsync,fdatasync:error=EIO:path=*.wal' -- ./server\n"
     "  mishap run --fault fn/malloc:error=ENOMEM:when=40 -- ./parser in.json\n"},
    {COMMAND_ATTACH, "attach", "PID [OPTIONS]", "inject faults into a process that is running",
     "Follows the process, its threads and its new children, shows each fault as it fires, and\n"
     "leaves the process as it found it. Without --fault it injects nothing, and lists the sites.\n"
     "\n"
     "WARNING: there is no sandbox. Faults have real effects on the process, its files and its\n"
     "clients, and they are not undone.\n",
     "  mishap attach 4242 --for 10s\n"
     "  mishap attach 4242 --fault 'write:error=ENOSPC:path=*.log' --for 1m\n"},
    {COMMAND_CHECK, "check", "[OPTIONS] FILE.c... [-lLIB] [-IDIR] [-DNAME]",
     "compile a model, and check the system against it",
     "Generates cases from the model, runs each in a sandbox, with faults if asked, and shrinks "
     "the\n"
     "first one that fails. Options that begin with one dash go to the compiler ($CC, or cc).\n",
     "  mishap check store_model.c store.c\n"
     "  mishap check --faults io --seed 7 db_model.c -lsqlite3\n"},
    {COMMAND_REPLAY, "replay", "[OPTIONS] CASE|DIR...", "run saved cases again",
     "Exits with 1 if a case still fails. A case starts the program that it names, so replay only\n"
     "cases that you trust.\n",
     "  mishap replay mishap-out/3f9a1c02.case.json\n"
     "  mishap replay --shrink mishap-out/3f9a1c02.case.json\n"
     "  mishap replay --set bug=none tests/cases\n"},
    {COMMAND_LINEARIZE, "linearize", "--model NAME [OPTIONS] FILE...", "judge recorded histories",
     "Reads Jepsen's log lines, EDN or JSON Lines, and looks for an order of the operations that\n"
     "respects real time and the model. A search that runs out of time or memory is undecided.\n",
     "  mishap linearize --model cas-register store/latest/history.edn\n"
     "  mishap linearize --model kv --budget 5m --json result.json runs/*.jsonl\n"},
    {COMMAND_REPRODUCE, "reproduce", "[OPTIONS] (--core FILE | --backtrace FILE) -- COMMAND...",
     "search for the faults that cause a known crash",
     "Give it a crash, and a command that normally works. It tries the faults nearest to the "
     "crash\n"
     "first, then the others, then pairs. Exits with 1 if it finds that crash, and with 0 if "
     "not.\n",
     "  mishap reproduce --core core.4711 -- ./app --import data\n"
     "  mishap reproduce --backtrace ticket.txt --budget 10m -- ./app --import data\n"},
    {COMMAND_REPORT, "report", "[OPTIONS] DIR...", "merge the results of campaigns and shards",
     "Reads the --out folders of a sweep or a check, or a folder that holds them, and gives the\n"
     "findings of one whole run. It also takes case files and what --json wrote. It runs nothing.\n"
     "Exits with 2 if a shard is missing, unfinished, there twice or from another campaign.\n",
     "  mishap report mishap-out\n"
     "  mishap report --json all.json shards/*\n"},
    {COMMAND_NEW, "new", "NAME", "start a model",
     "Creates the folder NAME with a model that passes, a tiny system for it to check, and a\n"
     "CMakeLists.txt. The folder may exist already; no file is ever overwritten.\n",
     "  mishap new store && cd store && mishap check model.c\n"
     "  mishap new tests/cache\n"},
    {COMMAND_DOCTOR, "doctor", "[OPTIONS]", "say what this machine allows",
     "Tries each thing that mishap needs, as the present user, and says how to enable what is\n"
     "missing. Exits with 0 if faults can be injected in a sandbox, and with 1 if not.\n",
     "  mishap doctor\n"
     "  mishap doctor --json - | jq '.checks[] | select(.ok | not)'\n"},
    {0},
};

const char help_about[] =
    "mishap makes things go wrong on purpose in a Linux program, and shows the shortest\n"
    "case in which the program does not cope.\n";

const char help_examples[] = "  mishap sweep -- lz4 --rm in in.lz4\n"
                             "  mishap new store && cd store && mishap check model.c\n"
                             "  mishap replay mishap-out\n";

static const char exit_statuses[] =
    "Exit status: 0 nothing found, 1 findings, 2 could not do the job.\n";

static int finish(void)
{
    struct error err;
    return console_finish(&err) < 0 ? console_error(&err) : 0;
}

static void print_options(enum command command)
{
    console_print("\nOptions, with their defaults:\n");
    for (EACH_OPTION_OF(row, command)) {
        AUTO(free) char *usage = xformat("--%s %s", row->name, row->value ?: "");
        console_print("  %-21s %s\n", usage, row->help);
    }
}

int help_print(enum command command)
{
    const struct command_help *row = command_helps;
    while (row->command != command)
        row++;
    console_print("Usage: mishap %s %s\n\n%s\nExamples:\n%s", row->name, row->usage, row->about,
                  row->examples);
    print_options(command);
    return finish();
}

int help_print_overview(void)
{
    console_print("%s\nUsage: mishap COMMAND [OPTIONS] ...\n\n", help_about);
    for (const struct command_help *row = command_helps; row->name; row++)
        console_print("  %-10s %s\n", row->name, row->purpose);
    console_print("\nExamples:\n%s\n`mishap help COMMAND` gives options and examples, and `mishap "
                  "--version` the version.\n%s",
                  help_examples, exit_statuses);
    return finish();
}

int help_print_version(void)
{
    console_print("mishap " MISHAP_VERSION "\n");
    return finish();
}

int help_print_for_model(const char *program, const char *parameters)
{
    console_print("Usage: %s [OPTIONS]\n       %s replay [OPTIONS] CASE|DIR...\n\n"
                  "Checks a system against its model, in a sandbox.\n%s\nExamples:\n",
                  program, program, exit_statuses);
    console_print("  %s --seed 7 --cases 2000\n", program);
    console_print("  %s --faults io,alloc --budget 5m\n", program);
    console_print("  %s replay " DEFAULT_OUT "\n", program);
    print_options(COMMAND_CHECK);
    if (*parameters)
        console_print("\nParameters, with their defaults:%s\n", parameters);
    return finish();
}

bool command_begin(struct config *config, enum command command, char *const *arguments, int *status)
{
    struct error err;
    int r = options_parse(config, command, arguments, &err);
    if (r == 0 && !config->help)
        r = report_begin(config, &err);
    if (r < 0 || config->help)
        *status = r < 0 ? console_error(&err) : help_print(command);
    return r == 0 && !config->help;
}
