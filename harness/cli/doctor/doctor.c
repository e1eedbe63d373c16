#include "harness/cli/doctor/doctor.h"

#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "harness/base/tree.h"
#include "harness/cli/doctor/probe.h"
#include "harness/cli/help.h"
#include "harness/report/report.h"
#include "inject/arch/machine.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>

enum { DOCTOR_FORMAT = 1 };

#define UNCONFINE "in Docker, add --security-opt seccomp=unconfined"

static const struct check {
    const char *name;
    probe_function *probe;
    bool required;
    const char *needed_for, *remedy;
} checks[] = {
    {"ptrace", probe_ptrace, true, "all but linearize and report",
     "allow ptrace in the container's or service's profile; in Docker, add --cap-add SYS_PTRACE"},
    {"seccomp", probe_seccomp, true, "every run in a sandbox",
     "use a kernel with CONFIG_SECCOMP_FILTER, and allow the seccomp call; " UNCONFINE},
    {"namespaces", probe_namespaces, false,
     "the strong sandbox and --writable; without them, the basic sandbox takes over",
     "allow unshare and mount; " UNCONFINE
     " --security-opt apparmor=unconfined --security-opt systempaths=unconfined"},
    {"overlay", probe_overlay, false, "quick runs in a large folder, which is copied otherwise",
     "enable namespaces first"},
    {"landlock", probe_landlock, false, "protecting your files where there are no namespaces",
     "use Linux 5.19 or later, with landlock in the boot parameter lsm="},
    {"syscall-faults", probe_syscall_fault, true, "sweep, run, check, replay and reproduce",
     "enable ptrace, seccomp, and namespaces or Landlock; `mishap run -- true` tells more"},
    {"alloc-faults", probe_allocation_fault, false, "--faults alloc and --leaks",
     "mend syscall-faults first; with the basic sandbox, set TMPDIR to a plain path from which "
     "programs may be run"},
    {"function-faults", probe_function_fault, false, "faults written fn/NAME",
     "mend syscall-faults first, and install the " INSTRUCTION_DECODER " library"},
    {"attach", probe_attach, false, "mishap attach",
     "allow ptrace; in Docker, add --cap-add SYS_PTRACE"},
    {"pidfd", probe_pidfd, false, "showing a connection's reset to its peer too",
     "use Linux 5.6 or later; in Docker, add --cap-add SYS_PTRACE"},
    {"fixed-addresses", probe_fixed_addresses, false, "memory bugs that repeat exactly",
     "allow the personality call; " UNCONFINE},
    {"kernel-cores", probe_kernel_cores, false,
     "a core to give to reproduce --core; mishap writes its own findings' cores regardless",
     "run `ulimit -c unlimited` in the shell that starts the program"},
    {"library", probe_library, false, "mishap check",
     "install mishap whole, with cmake --install or its package"},
    {"c-compiler", probe_c_compiler, false, "mishap check",
     "install gcc and libc6-dev, or name a compiler in $CC"},
    {"c++-compiler", probe_cpp_compiler, false, "models in C++",
     "install g++, or name a compiler in $CXX"},
    {"gdb", probe_gdb, false, "replay --gdb", "install gdb"},
};

static probe_function *next_probe;

static bool probe_quietly(struct diagnosis *out)
{
    const int output = memfd_create("output", 0);
    const int nothing = open("/dev/null", O_RDONLY);
    if (dup2(output, STDERR_FILENO) < 0 || dup2(nothing, STDIN_FILENO) < 0)
        return probe_says(out, false, "cannot prepare the attempt: %s", strerror(errno));
    return next_probe(out);
}

static json_t *examine(const struct check *check, struct diagnosis *shared, struct error *err)
{
    AUTO(free) char *folder = xformat("%s/mishap-doctor-XXXXXX", getenv("TMPDIR") ?: "/tmp");
    if (!mkdtemp(folder)) {
        error_set(err, -errno, "cannot create %s: %s\n  set TMPDIR to a folder that you can write",
                  folder, strerror(errno));
        return NULL;
    }
    AUTO(free) char *absolute = path_resolve(folder);
    *shared = (struct diagnosis){.folder = absolute ?: folder};
    next_probe = check->probe;
    const bool works = probe_in_child(probe_quietly, shared);
    tree_remove(AT_FDCWD, folder);
    return json_pack("{s:s,s:b,s:b,s:s,s:o,s:s*}", "name", check->name, "ok", works, "required",
                     check->required, "needed_for", check->needed_for, "detail",
                     json_text(shared->detail.message), "remedy",
                     works ? NULL : shared->remedy ?: check->remedy);
}

static void show(const json_t *result)
{
    const bool works = json_true_at(result, "ok");
    console_print("%s" PLAIN "  %-16s %s\n",
                  works                              ? GREEN "yes"
                  : json_true_at(result, "required") ? RED "NO "
                                                     : YELLOW "no ",
                  json_string_at(result, "name"), json_string_at(result, "detail"));
    if (!works)
        console_print("       needed for: %s\n       to enable:  %s\n",
                      json_string_at(result, "needed_for"), json_string_at(result, "remedy"));
}

static int examine_all(json_t *report, struct error *err)
{
    struct diagnosis *shared =
        mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (shared == MAP_FAILED)
        return error_errno(err, "cannot map memory");
    bool ready = true;
    size_t missing = 0;
    for (size_t i = 0; i < COUNT_OF(checks); i++) {
        json_t *result = examine(&checks[i], shared, err);
        if (!result || interrupt_signal())
            return result ? -EINTR : -EIO;
        json_array_append_new(json_object_get(report, "checks"), result);
        show(result);
        missing += !json_true_at(result, "ok");
        ready &= json_true_at(result, "ok") || !checks[i].required;
    }
    json_object_set_new(report, "ready", json_boolean(ready));
    if (!ready)
        console_print("\nmishap cannot inject faults here until what is marked NO is mended.\n");
    else if (missing > 0)
        console_print("\nmishap works here, without %zu optional feature%s.\n", missing,
                      plural(missing));
    else
        console_print("\nEverything works here.\n");
    return 0;
}

int command_doctor(char *const *arguments)
{
    AUTO(config) struct config config = {0};
    int status = 0;
    if (!command_begin(&config, COMMAND_DOCTOR, arguments, &status))
        return status;
    struct error err;
    if (config.operands.count > 0) {
        error_set(&err, 0, "unexpected argument '%s'; doctor takes none", config.operands.items[0]);
        return console_error(&err);
    }
    AUTO(json)
    json_t *report = json_pack("{s:i,s:s,s:b,s:[]}", "format", DOCTOR_FORMAT, "version",
                               MISHAP_VERSION, "ready", false, "checks");
    const int r = examine_all(report, &err);
    return report_conclude(report, &config, r, &err) ?: !json_true_at(report, "ready");
}
