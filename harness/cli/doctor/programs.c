/* Attempts that start a program: mishap itself, a compiler, or GDB. */
#include "harness/base/child.h"
#include "harness/base/text_file.h"
#include "harness/cli/compile.h"
#include "harness/cli/doctor/attempt.h"
#include "harness/cli/install.h"
#include "inject/base/file.h"

#include <errno.h>
#include <mishap/mishap.h>
#include <string.h>

enum { MAX_OUTPUT_BYTES = 1 << 20 };

/* The line of what was printed that tells most: the first with an error, or else the first. */
static bool says_output(struct diagnosis *out, bool works, const char *otherwise)
{
    AUTO(text) struct text output = {0};
    lseek(STDERR_FILENO, 0, SEEK_SET);
    fd_read_all(STDERR_FILENO, MAX_OUTPUT_BYTES, &output);
    const char *all = text_string(&output);
    const char *line = works ? all : strstr(all, "error:") ?: all;
    while (line > all && line[-1] != '\n')
        line--;
    return diagnose(out, works, "%s", *line ? line : otherwise);
}

static bool runs(const char *const *argv, int program, struct diagnosis *out)
{
    struct error err = {"it failed without a word"};
    const int status = child_run(&(const struct child){argv, program, STDERR_FILENO, NULL}, &err);
    return says_output(out, status == 0, err.message);
}

/* The shell makes each of the calls that are failed here. */
bool try_fault(struct diagnosis *out)
{
    const char *fault = out->subject;
    AUTO(free) char *temporary = getenv("TMPDIR") ? path_resolve(getenv("TMPDIR")) : NULL;
    if ((temporary && setenv("TMPDIR", temporary, true) < 0) || chdir(out->folder) < 0)
        return diagnose(out, false, "cannot enter %s: %s", out->folder, strerror(errno));
    runs(MH_WORDS("/proc/self/exe", "run", "--json", "result.json", "--max-core", "0", "--fault",
                  fault, "--", "/bin/sh", "-c", "echo >file"),
         -1, out);
    AUTO(json) json_t *result = NULL;
    if (json_read_file("result.json", MAX_OUTPUT_BYTES, &result, NULL) < 0)
        return false;
    if (json_string_at(result, "error"))
        return diagnose(out, false, "%s", json_string_at(result, "error"));
    const bool fired = json_array_size(json_object_get(result, "faults")) > 0;
    return diagnose(out, fired, "%s %s in /bin/sh", fault, fired ? "fired" : "did not fire");
}

bool try_library(struct diagnosis *out)
{
    struct error err;
    struct installation found;
    if (installation_find(&found, &err) < 0)
        return diagnose(out, false, "%s", err.message);
    return diagnose(out, true, "in %s, with headers in %s", found.library, found.headers);
}

bool try_compiler(struct diagnosis *out)
{
    static const char source[] =
        "#include <mishap/mishap.h>\n"
        "struct mh_state { int unused; };\n"
        "static void run(mh_run *run) { (void)run; }\n"
        "MH_MAIN(.name = \"probe\", .commands = MH_LIST({.name = \"run\", .run = run}))\n";
    if (!try_library(out)) {
        out->remedy = "mend the library first";
        return diagnose(out, false, "it needs mishap's library and headers");
    }
    struct error err;
    AUTO(free) char *file = xformat("%s/%s", out->folder, out->subject);
    int program = text_file_write(file, source, false, &err);
    if (program == 0)
        program = compile_model((char *const *)MH_WORDS(file), ".", NULL, &err);
    if (program < 0)
        return says_output(
            out, false, program == -ENOEXEC ? "the compiler failed without a word" : err.message);
    if (!runs(MH_WORDS(file, "--version"), program, out)) {
        out->remedy = "set TMPDIR to a folder from which programs may be run";
        return false;
    }
    return diagnose(out, true, "a model compiles and starts");
}

bool try_gdb(struct diagnosis *out)
{
    AUTO(free) char *gdb = executable_find("gdb", getenv("PATH"));
    return gdb ? runs(MH_WORDS(gdb, "--version"), -1, out)
               : diagnose(out, false, "there is no gdb in PATH");
}
