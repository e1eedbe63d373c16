#include "harness/cli/doctor/doctor.h"

#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "harness/base/shared_memory.h"
#include "harness/base/tree.h"
#include "harness/cli/doctor/attempt.h"
#include "harness/cli/help.h"
#include "harness/report/report.h"
#include "inject/arch/machine.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>

enum { DOCTOR_FORMAT = 1 };

#define UNCONFINE "in Docker, add --security-opt seccomp=unconfined"

static const struct check {
    const char *name;
    attempt_function *attempt;
    bool required;
    const char *needed_for, *remedy;
} checks[] = {
    {"ptrace", try_ptrace, true, "all but linearize and report",
     "allow ptrace in the container's or service's profile; in Docker, add --cap-add SYS_PTRACE"},
    {"seccomp", try_seccomp, true, "every run in a sandbox",
     "use a kernel with CONFIG_SECCOMP_FILTER, and allow the seccomp call; " UNCONFINE},
    {"namespaces", try_namespaces, false,
     "the strong sandbox and --writable; without them, the basic sandbox takes over",
     "allow unshare and mount; " UNCONFINE
     " --security-opt apparmor=unconfined --security-opt systempaths=unconfined"},
    {"overlay", try_overlay, false, "quick runs in a large folder, which is copied otherwise",
     "enable namespaces first"},
    {"landlock", try_landlock, false, "protecting your files where there are no namespaces",
     "use Linux 5.19 or later, with landlock in the boot parameter lsm="},
    {"syscall-faults", try_syscall_fault, true, "sweep, run, check, replay and reproduce",
     "enable ptrace, seccomp, and namespaces or Landlock; `mishap run -- true` tells more"},
    {"alloc-faults", try_allocation_fault, false, "--faults alloc and --leaks",
     "mend syscall-faults first; with the basic sandbox, set TMPDIR to a plain path from which "
     "programs may be run"},
    {"function-faults", try_function_fault, false, "faults written fn/NAME",
     "mend syscall-faults first, and install the " INSTRUCTION_DECODER " library"},
    {"attach", try_attach, false, "mishap attach",
     "allow ptrace; in Docker, add --cap-add SYS_PTRACE"},
    {"pidfd", try_pidfd, false, "showing a connection's reset to its peer too",
     "use Linux 5.6 or later; in Docker, add --cap-add SYS_PTRACE"},
    {"fixed-addresses", try_fixed_addresses, false, "memory bugs that repeat exactly",
     "allow the personality call; " UNCONFINE},
    {"kernel-cores", try_kernel_cores, false,
     "a core to give to reproduce --core; mishap writes its own findings' cores regardless",
     "run `ulimit -c unlimited` in the shell that starts the program"},
    {"library", try_library, false, "mishap check",
     "install mishap whole, with cmake --install or its package"},
    {"c-compiler", try_c_compiler, false, "mishap check",
     "install gcc and libc6-dev, or name a compiler in $CC"},
    {"c++-compiler", try_cpp_compiler, false, "models in C++",
     "install g++, or name a compiler in $CXX"},
    {"gdb", try_gdb, false, "replay --gdb", "install gdb"},
};

struct examination {
    struct diagnosis *found; /* for each check, in memory that the attempts share */
    size_t count;            /* of the checks that are done */
    bool is_ready;
};

static attempt_function *next_attempt;

static bool try_quietly(struct diagnosis *out)
{
    const int output = memfd_create("output", 0);
    const int nothing = open("/dev/null", O_RDONLY);
    if (dup2(output, STDERR_FILENO) < 0 || dup2(nothing, STDIN_FILENO) < 0)
        return diagnose(out, false, "cannot prepare the attempt: %s", strerror(errno));
    return next_attempt(out);
}

static int examine(const struct check *check, struct diagnosis *shared, struct error *err)
{
    AUTO(free) char *folder = xformat("%s/mishap-doctor-XXXXXX", getenv("TMPDIR") ?: "/tmp");
    if (!mkdtemp(folder))
        return error_set(err, -EIO,
                         "cannot create %s: %s\n  set TMPDIR to a folder that you can write",
                         folder, strerror(errno));
    AUTO(free) char *absolute = path_resolve(folder);
    *shared = (struct diagnosis){.folder = absolute ?: folder, .remedy = check->remedy};
    next_attempt = check->attempt;
    shared->works = attempt_in_child(try_quietly, shared);
    tree_remove(AT_FDCWD, folder);
    return interrupt_signal() ? -EINTR : 0;
}

static void show(const struct check *check, const struct diagnosis *found)
{
    console_print("%s" PLAIN "  %-16s %s\n",
                  found->works      ? GREEN "yes"
                  : check->required ? RED "NO "
                                    : YELLOW "no ",
                  check->name, found->detail.message);
    if (!found->works)
        console_print("       needed for: %s\n       to enable:  %s\n", check->needed_for,
                      found->remedy);
}

static json_t *report_to_json(const struct examination *all)
{
    json_t *list = json_array();
    for (size_t i = 0; i < all->count; i++) {
        const struct diagnosis *found = &all->found[i];
        json_array_append_new(list, json_pack("{s:s,s:b,s:b,s:s,s:o,s:s*}", "name", checks[i].name,
                                              "ok", found->works, "required", checks[i].required,
                                              "needed_for", checks[i].needed_for, "detail",
                                              json_text(found->detail.message), "remedy",
                                              found->works ? NULL : found->remedy));
    }
    return json_pack("{s:i,s:s,s:b,s:o}", "format", DOCTOR_FORMAT, "version", MISHAP_VERSION,
                     "ready", all->is_ready, "checks", list);
}

static int examine_all(struct examination *all, struct error *err)
{
    bool ready = true;
    size_t missing = 0;
    for (; all->count < COUNT_OF(checks); all->count++) {
        const struct check *check = &checks[all->count];
        struct diagnosis *found = &all->found[all->count];
        const int r = examine(check, found, err);
        if (r < 0)
            return r;
        show(check, found);
        missing += !found->works;
        ready &= found->works || !check->required;
    }
    all->is_ready = ready;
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
    struct examination all = {.found = shared_map(COUNT_OF(checks) * sizeof *all.found)};
    const int r = examine_all(&all, &err);
    AUTO(json) json_t *report = report_to_json(&all);
    return document_conclude(report, &config, r, &err) ?: !all.is_ready;
}
