#include "harness/base/console.h"
#include "harness/base/interrupt.h"
#include "harness/base/shared_memory.h"
#include "harness/base/tree.h"
#include "harness/cli/commands.h"
#include "harness/cli/doctor/attempt.h"
#include "harness/report/report.h"
#include "inject/arch/machine.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

enum { DOCTOR_FORMAT = 1 };

#define UNCONFINE "in Docker, add --security-opt seccomp=unconfined"

static const struct check {
    const char *name;
    attempt_function *attempt;
    bool required;
    const char *needed_for, *remedy, *subject;
} checks[] = {
    {"ptrace", try_ptrace, true, "all but linearize and report",
     "allow ptrace in the container's or service's profile; in Docker, add --cap-add SYS_PTRACE",
     NULL},
    {"seccomp", try_seccomp, true, "every run in a sandbox",
     "use a kernel with CONFIG_SECCOMP_FILTER, and allow the seccomp call; " UNCONFINE, NULL},
    {"namespaces", try_namespaces, false,
     "the strong sandbox and --writable; without them, the basic sandbox takes over",
     "allow unshare and mount; " UNCONFINE
     " --security-opt apparmor=unconfined --security-opt systempaths=unconfined",
     NULL},
    {"overlay", try_overlay, false, "quick runs in a large folder, which is copied otherwise",
     "enable namespaces first", NULL},
    {"landlock", try_landlock, false, "protecting your files where there are no namespaces",
     "use Linux 5.19 or later, with landlock in the boot parameter lsm=", NULL},
    {"syscall-faults", try_fault, true, "sweep, run, check, replay and reproduce",
     "enable ptrace, seccomp, and namespaces or Landlock; `mishap run -- true` tells more",
     "write:error=ENOSPC"},
    {"alloc-faults", try_fault, false, "--faults alloc and --leaks",
     "mend syscall-faults first; with the basic sandbox, set TMPDIR to a plain path from which "
     "programs may be run",
     "fn/malloc:error=ENOMEM"},
    {"function-faults", try_fault, false, "faults written fn/NAME",
     "mend syscall-faults first, and install the " INSTRUCTION_DECODER " library",
     "fn/getppid:retval=1"},
    {"attach", try_attach, false, "mishap attach",
     "allow ptrace; in Docker, add --cap-add SYS_PTRACE", NULL},
    {"pidfd", try_pidfd, false, "showing a connection's reset to its peer too",
     "use Linux 5.6 or later; in Docker, add --cap-add SYS_PTRACE", NULL},
    {"fixed-addresses", try_fixed_addresses, false, "memory bugs that repeat exactly",
     "allow the personality call; " UNCONFINE, NULL},
    {"kernel-cores", try_kernel_cores, false,
     "a core to give to reproduce --core; mishap writes its own findings' cores regardless",
     "run `ulimit -c unlimited` in the shell that starts the program", NULL},
    {"library", try_library, false, "mishap check",
     "install mishap whole, with cmake --install or its package", NULL},
    {"c-compiler", try_compiler, false, "mishap check",
     "install gcc and libc6-dev, or name a compiler in $CC", "probe.c"},
    {"c++-compiler", try_compiler, false, "models in C++",
     "install g++, or name a compiler in $CXX", "probe.cpp"},
    {"gdb", try_gdb, false, "replay --gdb", "install gdb", NULL},
};

static int examine(const struct check *check, struct diagnosis *shared, struct error *err)
{
    AUTO(free) char *folder = xformat("%s/mishap-doctor-XXXXXX", getenv("TMPDIR") ?: "/tmp");
    if (!mkdtemp(folder))
        return error_set(err, -EIO,
                         "cannot create %s: %s\n  set TMPDIR to a folder that you can write",
                         folder, strerror(errno));
    AUTO(free) char *absolute = path_resolve(folder);
    *shared = (struct diagnosis){
        .folder = absolute ?: folder, .subject = check->subject, .remedy = check->remedy};
    shared->works = attempt_in_child(check->attempt, shared);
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

static json_t *check_to_json(const struct check *check, const struct diagnosis *found)
{
    return json_pack("{s:s,s:b,s:b,s:s,s:o,s:s*}", "name", check->name, "ok", found->works,
                     "required", check->required, "needed_for", check->needed_for, "detail",
                     json_text(found->detail.message), "remedy",
                     found->works ? NULL : found->remedy);
}

static int examine_all(json_t *list, bool *is_ready, struct error *err)
{
    struct diagnosis *found = shared_map(sizeof *found);
    bool ready = true;
    size_t missing = 0;
    for (const struct check *check = checks; check < checks + COUNT_OF(checks); check++) {
        const int r = examine(check, found, err);
        if (r < 0)
            return r;
        show(check, found);
        json_array_append_new(list, check_to_json(check, found));
        missing += !found->works;
        ready &= found->works || !check->required;
    }
    *is_ready = ready;
    if (!ready)
        console_print("\nmishap cannot inject faults here until what is marked NO is mended.\n");
    else if (missing > 0)
        console_print("\nmishap works here, without %zu optional feature%s.\n", missing,
                      plural(missing));
    else
        console_print("\nEverything works here.\n");
    return 0;
}

int command_doctor(const struct config *config, struct error *err)
{
    if (config->operands.count > 0) {
        console_warn("unexpected argument '%s'; doctor takes none", config->operands.items[0]);
        return EXIT_CANNOT_DO_THE_JOB;
    }
    AUTO(json) json_t *list = json_array();
    bool is_ready = false;
    const int r = examine_all(list, &is_ready, err);
    AUTO(json)
    json_t *report = json_pack("{s:i,s:s,s:b,s:O}", "format", DOCTOR_FORMAT, "version",
                               MISHAP_VERSION, "ready", is_ready, "checks", list);
    return document_conclude(report, config, r, err) ?: !is_ready;
}
