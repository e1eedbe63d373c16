/* Help, suggestions, man pages and completion, over the whole tables of commands and options. */
#include "harness/cli/help.h"
#include "harness/cli/option_table.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <wordexp.h>

#define SHARE "'" BUILD_DIR "/share'"
#define EACH_COMMAND(command)                                                                      \
    for (const struct command_help *command = command_helps; command->name; command++)
#define EACH_OPTION(row, of)                                                                       \
    for (const struct option_row *row = option_table; row->name; row++)                            \
        if (row->commands & (of)->command)

static void expect_options_in(const char *text, const struct command_help *command)
{
    EACH_OPTION(row, command) {
        AUTO(free)
        char *flag = xformat(" --%s%s%s", row->name, row->value ? " " : "", row->value ?: "");
        ck_assert_contains(text, flag);
    }
}

TEST(no_command_has_two_rows_for_one_option)
{
    EACH_COMMAND(command) {
        AUTO(key_set) struct key_set names = {0};
        EACH_OPTION(row, command)
            ck_assert_msg(key_set_add(&names, row->name), "%s --%s", command->name, row->name);
    }
}

TEST(every_command_has_help_with_its_options_and_examples)
{
    const struct ran overview = sh("mishap --help");
    ck_assert_status(overview, 0);
    EACH_COMMAND(command) {
        ck_assert_contains(overview.out, command->purpose);
        const struct ran ran = sh("mishap %s --help", command->name);
        ck_assert_status(ran, 0);
        AUTO(free) char *example = xformat("mishap %s", command->name);
        ck_assert_contains(strstr(ran.out, "Examples:") ?: "", example);
        expect_options_in(ran.out, command);
        ck_assert_str_eq(sh("mishap help %s", command->name).out, ran.out);
        ck_assert_str_eq(sh("mishap %s -h", command->name).out, ran.out);
    }
}

static void expect_example_to_parse(const struct command_help *command, const char *line)
{
    AUTO(free) char *simple = xstrndup(line, strcspn(line, "|&;<>#"));
    wordexp_t words;
    ck_assert_msg(wordexp(simple, &words, WRDE_NOCMD) == 0, "cannot split: %s", line);
    if (words.we_wordc >= 2 && strcmp(words.we_wordv[1], command->name) == 0) {
        struct word_list ours = {0};
        word_list_add(&ours, "--help");
        for (size_t i = 2; i < words.we_wordc; i++)
            if (!starts_with(words.we_wordv[i], "-l"))
                word_list_add(&ours, words.we_wordv[i]);
        AUTO(config) struct config config = {0};
        struct error err;
        const int r = options_parse(&config, command->command, (char *const *)ours.items, &err);
        ck_assert_msg(r == 0, "%s: %s", line, err.message);
        free(ours.items);
    }
    wordfree(&words);
}

TEST(every_example_is_a_valid_command_line)
{
    EACH_COMMAND(command) {
        AUTO(free) char *lines = xstrdup(command->examples);
        for (char *rest = lines; rest && *rest;)
            expect_example_to_parse(command, strsep(&rest, "\n"));
    }
}

/* With its last letter typed twice. */
static char *mistyped(const char *word)
{
    return xformat("%s%c", word, word[strlen(word) - 1]);
}

TEST(every_mistyped_command_gets_a_suggestion)
{
    EACH_COMMAND(command) {
        AUTO(free) char *typed = mistyped(command->name);
        AUTO(free) char *hint = xformat("did you mean '%s'?", command->name);
        const struct ran ran = sh("mishap %s", typed);
        ck_assert_status(ran, 2);
        ck_assert_contains(ran.err, hint);
    }
}

static void expect_hint(const struct command_help *command, const char *word, const char *hint)
{
    AUTO(config) struct config config = {0};
    struct error err;
    char *const words[] = {(char *)word, NULL};
    ck_assert_msg(options_parse(&config, command->command, words, &err) < 0, "%s", word);
    ck_assert_contains(err.message, hint);
}

static void expect_hints_for_values(const struct command_help *command,
                                    const struct option_row *row)
{
    AUTO(free) char *choices = option_choices(row);
    /* A model's name is looked up later; see the slips. */
    for (char *rest = strcmp(row->name, "model") == 0 ? NULL : choices; rest;) {
        const char *choice = strsep(&rest, ",");
        AUTO(free) char *word = xformat("--%s=%c%s", row->name, *choice, choice);
        AUTO(free) char *hint = xformat("did you mean '%s'?", choice);
        expect_hint(command, word, hint);
    }
}

TEST(every_mistyped_option_and_value_gets_a_suggestion)
{
    EACH_COMMAND(command) {
        EACH_OPTION(row, command) {
            AUTO(free) char *word = xformat("--%c%s", *row->name, row->name);
            AUTO(free) char *hint = xformat("did you mean --%s?", row->name);
            expect_hint(command, word, hint);
            expect_hints_for_values(command, row);
        }
    }
}

static const struct {
    const char *line;
    int status;
    const char *shown;
} lines[] = {
    {"mishap --version", 0, "mishap " MISHAP_VERSION "\n"},
    {"mishap --version >/dev/full", 2, "cannot write to standard output"},
    {"mishap --verison", 2, "did you mean '--version'?"},
    {"mishap", 2, "Usage: mishap COMMAND"},
    {"mishap help help", 0, "Examples:"},
    {"mishap help swep", 2, "did you mean 'sweep'?"},
    {"mishap --seed 7 sweep", 2, "the command comes before its options"},
    {"mishap /bin/true", 2, "mishap sweep -- /bin/true"},
    {"mishap sweep --fault io,net -- true", 2, "write --faults io,net"},
    {"mishap run --faults write:error=EIO -- true", 125, "did you mean --fault?"},
    {"mishap run --fault write:ENOSPC -- true", 125, "did you mean 'error=ENOSPC'?"},
    {"mishap sweep --accept 0123abcd -- true", 2, "takes a file that lists ids"},
    {"mkdir mishap-out; : >mishap-out/0123abcd.case.json; mishap replay 0123abcd", 2,
     "did you mean mishap-out/0123abcd.case.json?"},
    {": >a.core >a.case.json; mishap replay a.core", 2, "did you mean a.case.json?"},
    {"mishap doctor now", 2, "doctor takes none"},
    {"mishap sweep --faults io,aloc -- true", 2, "did you mean 'alloc'?"},
    {"mishap run --fault write:error=ENOSCP -- true", 125, "did you mean 'ENOSPC'?"},
    {"mishap linearize --model cas-regster x", 2, "did you mean 'cas-register'?"},
    {"pool_model --help", 0, "Examples:\n  pool_model --seed"},
    {"pool_model --help >/dev/full", 2, "cannot write to standard output"},
    {"pool_model replay --help", 0, "--gdb"},
    {"pool_model --version", 0, "mishap " MISHAP_VERSION "\n"},
    {"pool_model replya x", 2, "did you mean 'replay'?"},
    {"pool_model --set bgu=none", 2, "did you mean 'bug'?"},
    {"pool_model --set bug=racy-chekout", 2, "did you mean 'racy-checkout'?"},
};

LOOP_TEST(slips_and_questions_get_their_answer, COUNT_OF(lines))
{
    const struct ran ran = sh("%s", lines[_i].line);
    ck_assert_status(ran, lines[_i].status);
    ck_assert_contains(ran.status ? ran.err : ran.out, lines[_i].shown);
}

static void needs(const char *programs)
{
    if (sh("for p in %s; do command -v $p || exit; done", programs).status != 0)
        test_skip("a program that it needs is missing");
}

#define SHOW_PAGE "cd " SHARE "/man && mandoc -T ascii -O width=200 %s%s%s | sed 's/.\b//g'"

TEST(the_man_pages_are_well_formed_and_whole)
{
    needs("mandoc");
    /* They have no date, so that builds are reproducible. */
    ck_assert_str_eq(
        sh("cd " SHARE
           "/man && mandoc -T lint -W warning man?/mishap* 2>&1 | grep -v 'missing date'")
            .out,
        "");
    EACH_COMMAND(command)
        expect_options_in(sh(SHOW_PAGE, "man1/mishap-", command->name, ".1").out, command);
    const struct ran missing =
        sh("cd " SHARE "/man && cat '" SOURCE_DIR "'/include/mishap/*.h | "
           "sed -n 's/^MH_API[^(]*[ *]\\(mh_[a-z_]*\\)(.*/\\1/p' | while read -r name; do\n"
           "    grep -q \"$name(\" \"$(cut -d ' ' -f 2 man3/$name.3)\" || echo $name\n"
           "done");
    ck_assert_str_eq(missing.out, "");
    const char *faults = sh(SHOW_PAGE, "man7/mishap-", "faults", ".7").out;
    ck_assert_contains(faults, "fsync,fdatasync:error=EIO:path=*.wal");
    ck_assert_contains(faults, "\\: is a colon");
    ck_assert_lacks(faults, "|---");
    ck_assert_lacks(faults, ".md");
    ck_assert_contains(sh(SHOW_PAGE, "man7/mishap-", "guarantees", ".7").out, "not guaranteed: ");
}

/* What is typed, and the arguments that mishap then gets. */
static const char *const completions[][2] = {
    {"swe\t", "sweep"},
    {"help doc\t", "help doctor"},
    {"--vers\t", "--version"},
    {"sweep --every\t", "sweep --every-call"},
    {"new --every\t", "new --every"},
    {"sweep --sandbox b\t", "sweep --sandbox basic"},
    {"sweep --sandbox=n\t", "sweep --sandbox=namespaces"},
    {"sweep --faults io,al\t", "sweep --faults io,alloc"},
    {"sweep --faults=io,po\t", "sweep --faults=io,power"},
    {"run --fault write:error=EIO --verb\t", "run --fault write:error=EIO --verbose"},
    {"sweep --stdin some\t", "sweep --stdin some file"},
    {"sweep --seed some\t", "sweep --seed some"},
    {"sweep --seed 1 -- readl\t", "sweep --seed 1 -- readlink"},
    {"sweep -- unheard some\t", "sweep -- unheard some file"},
    {"sweep unheard --every\t", "sweep unheard --every"},
    {"replay --stop-at fau\t some\t", "replay --stop-at fault some file"},
    {"linearize --model cas\t", "linearize --model cas-register"},
};

#define BASH "HISTFILE= INPUTRC=/dev/null bash --noprofile --rcfile .zshrc -i"
#define BASH_RULES ". " SHARE "/bash-completion/completions/mishap"

static const struct {
    const char *needs, *start, *setup;
} shells[] = {
    {"bash", BASH, BASH_RULES},
    {"bash", BASH, ". /usr/share/bash-completion/bash_completion; " BASH_RULES},
    {"zsh", "ZDOTDIR=. zsh -d -i",
     "fpath=(" SHARE "/zsh/site-functions $fpath); autoload compinit; compinit -u -D"},
};

LOOP_TEST(the_tab_key_completes_in_a_real_shell, COUNT_OF(shells))
{
    needs("script");
    needs(shells[_i].needs);
    AUTO(free) char *setup = xformat("%s\nmishap() { echo \"$*\" >>got; }\n", shells[_i].setup);
    write_file(".zshrc", setup);
    write_file("some file", "");
    AUTO(text) struct text keys = {0};
    AUTO(text) struct text wanted = {0};
    for (size_t i = 0; i < COUNT_OF(completions); i++) {
        text_format(&keys, "mishap %s\n", completions[i][0]);
        text_format(&wanted, "%s\n", completions[i][1]);
    }
    text_add(&keys, "exit\n");
    write_file("keys", keys.bytes);
    ck_assert_status(
        sh("TERM=xterm SHELL=/bin/sh script -qec '%s' /dev/null <keys", shells[_i].start), 0);
    ck_assert_str_eq(sh("cat got").out, wanted.bytes);
}
