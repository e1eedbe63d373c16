#include "harness/cli/compile.h"

#include "harness/base/child.h"
#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "harness/base/tree.h"
#include "harness/case/case_file.h"
#include "harness/case/portable.h"
#include "harness/cli/commands.h"
#include "harness/cli/handover.h"
#include "harness/cli/help.h"
#include "harness/cli/install.h"
#include "harness/report/report.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <mishap/mishap.h>
#include <string.h>
#include <sys/wait.h>

enum { LISTING_MAX_BYTES = 64 << 20 };

static bool is_cpp(const char *word)
{
    return ends_with(word, ".cc") || ends_with(word, ".cpp") || ends_with(word, ".cxx");
}

static bool compiler_option_takes_value(const char *word)
{
    return word_is_among(word, MH_WORDS("-I", "-L", "-l", "-D", "-U", "-include", "-isystem",
                                        "-iquote", "-Xlinker"));
}

/* Libraries go last, wherever they were typed. The C++ driver would take a .c file for C++. */
static void add_user_words(struct word_list *command, char *const *words, bool cpp)
{
    for (int libraries_turn = 0; libraries_turn < 2; libraries_turn++) {
        for (char *const *word = words; *word;) {
            const int count = 1 + (word[1] && compiler_option_takes_value(*word));
            const bool wanted = starts_with(*word, "-l") == libraries_turn;
            const bool as_c = wanted && cpp && **word != '-' && ends_with(*word, ".c");
            if (as_c)
                word_list_add(command, "-xc");
            for (int i = 0; wanted && i < count; i++)
                word_list_add(command, word[i]);
            if (as_c)
                word_list_add(command, "-xnone");
            word += count;
        }
    }
}

static int run_compiler(char *const *words, const char *output, int listing, struct error *err)
{
    struct installation installed;
    if (installation_find(&installed, err) < 0)
        return -ENOENT;
    bool cpp = false;
    for (char *const *word = words; *word; word++)
        cpp |= is_cpp(*word);

    /* The shell splits $CC, as make does. */
    struct word_list command = {0};
    const char *script = cpp ? "exec ${CXX:-c++} \"$@\"" : "exec ${CC:-cc} \"$@\"";
    word_list_add_all(&command,
                      MH_WORDS("/bin/sh", "-c", script, "mishap", "-g", "-Og", "-pthread"));
    if (!cpp)
        word_list_add(&command, "-Werror=implicit-function-declaration");
    word_list_add_all(&command, MH_WORDS("-I", installed.headers, "-o", output));
#ifdef __SANITIZE_ADDRESS__
    /* The library was built with them, and their runtime must be loaded first. */
    word_list_add(&command, "-fsanitize=address,undefined");
#endif
    if (listing >= 0)
        word_list_add_all(&command, MH_WORDS("-MMD", "-MF", "-", "-Wl,--trace"));
    add_user_words(&command, words, cpp);
    word_list_add_all(&command, MH_WORDS("-L", installed.library, "-Xlinker", "-rpath", "-Xlinker",
                                         installed.library, "-Wl,-z,now", "-lmishap"));
    const struct child compiler = {command.items, -1,
                                   .output = listing >= 0 ? listing : STDERR_FILENO};
    const int status = child_run(&compiler, err);
    free(command.items);
    if (status > 0 && WIFEXITED(status) && WEXITSTATUS(status) == 127)
        return error_set(err, -ENOENT, "there is no compiler; install gcc, or name one in $CC");
    return status > 0 ? error_set(err, -ENOEXEC,
                                  "the model does not compile; the compiler's messages are above")
                      : status;
}

/* Any other program would run outside the sandbox, and its exit status would pass for a verdict. */
static int open_model(const char *path, const char *listing, struct error *err)
{
    const int program = open(path, O_RDONLY | O_CLOEXEC);
    if (program < 0)
        return error_errno(err, "the compiler left no program");
    if (linkage_starts_a_check(program, listing))
        return program;
    close(program);
    return error_set(err, -EINVAL,
                     "these sources hold no model: none uses MH_MAIN, mh_main or mh_check\n"
                     "  to start a model: mishap new NAME\n"
                     "  to test a program as it is, build it, and: mishap sweep -- COMMAND");
}

int compile_model(char *const *words, const char *out, fingerprints *sources, struct error *err)
{
    const char *source = NULL;
    for (char *const *word = words; *word; word++) {
        if (**word != '-' && !ends_with(*word, ".c") && !is_cpp(*word))
            continue;
        if (**word != '-' && access(*word, R_OK) < 0)
            return error_errno(err, "cannot read %s", *word);
        source = source || **word == '-' ? source : path_base_name(*word);
    }
    if (!source)
        return error_set(err, -EINVAL,
                         "check needs a model's source file, such as: mishap check model.c\n"
                         "  a model that is already built is run by itself, with the same options");

    const bool keeps_notes = word_is_among("--coverage", (const char *const *)words) ||
                             word_is_among("-ftest-coverage", (const char *const *)words);
    AUTO(free)
    char *folder = keeps_notes ? xformat("%s/coverage", out)
                               : xformat("%s/mishap-build-XXXXXX", getenv("TMPDIR") ?: "/tmp");
    int r = keeps_notes ? directory_create(folder, err) : 0;
    if (r < 0)
        return r;
    if (!keeps_notes && !mkdtemp(folder))
        return error_errno(err, "cannot create %s", folder);
    AUTO(free)
    char *program = xformat("%s/%.*s", folder, (int)(strrchr(source, '.') - source) ?: 1, source);
    AUTO(fd) const int listing = unnamed_file_create();
    r = run_compiler(words, program, listing, err);
    AUTO(text) struct text listed = {0};
    if (r == 0 && lseek(listing, 0, SEEK_SET) == 0)
        fd_read_all(listing, LISTING_MAX_BYTES, &listed);
    if (r == 0 && sources)
        *sources = sources_fingerprint(text_string(&listed), words);
    if (r == 0)
        r = open_model(program, text_string(&listed), err);
    tree_remove(AT_FDCWD, keeps_notes ? program : folder);
    return r;
}

static void split_arguments(char *const *arguments, struct word_list *ours,
                            struct word_list *compiler)
{
    while (*arguments) {
        /* -seed is one of ours with a dash missing, and our message says so. */
        const bool is_ours =
            (starts_with(*arguments, "--") && strcmp(*arguments, "--coverage") != 0) ||
            strcmp(*arguments, "-h") == 0 || (**arguments == '-' && option_exists(*arguments + 1));
        const bool has_value = arguments[1] && (option_takes_value(*arguments) ||
                                                compiler_option_takes_value(*arguments));
        for (int i = 0; i <= has_value; i++)
            word_list_add(is_ours ? ours : compiler, *arguments++);
    }
}

/* Otherwise CI would read the reports of an earlier run. */
static int conclude_unbuilt(const struct config *config, int r, struct error *err)
{
    struct error problem;
    if (report_begin(config, &problem) < 0) {
        console_error(err);
        return console_error(&problem);
    }
    AUTO(result) struct result result = result_new(config->seed);
    return result_conclude(&result, config, r, err);
}

static int start_model(const struct word_list *ours, const struct word_list *compiler,
                       struct error *err)
{
    AUTO(config) struct config config = {0};
    const int r = options_parse(&config, COMMAND_CHECK, (char *const *)ours->items + 1, err);
    if (r < 0)
        return r;
    if (config.help && compiler->count == 0)
        return help_print(COMMAND_CHECK);
    char *const none[] = {NULL};
    char *const *words = compiler->items ? (char *const *)compiler->items : none;
    AUTO(model_origin) struct model_origin origin = {0};
    AUTO(fd) const int program = compile_model(words, config.out, &origin.sources, err);
    interrupt_finish();
    if (program < 0)
        return conclude_unbuilt(&config, program, err);

    for (char *const *word = words; *word; word++)
        ARRAY_PUSH(origin.compile, **word == '/' ? path_from_here(*word) : xstrdup(*word));
    AUTO(free) char *text = codec_line(&model_origin_codec, &origin);
    setenv(ORIGIN_VARIABLE, text, true);
    fexecve(program, (char *const *)ours->items, environ);
    return error_errno(err, "cannot run the compiled model (does $TMPDIR allow running programs?)");
}

int command_check(char *const *arguments)
{
    struct word_list ours = {0};
    struct word_list compiler = {0};
    word_list_add(&ours, "mishap check FILE.c");
    split_arguments(arguments, &ours, &compiler);
    struct error err;
    const int r = start_model(&ours, &compiler, &err);
    free(ours.items);
    free(compiler.items);
    return r < 0 ? console_error(&err) : r;
}
