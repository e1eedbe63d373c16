/* What the kernel, and whatever confines us, allow. */
#include "harness/cli/doctor/attempt.h"
#include "harness/sandbox/confine.h"
#include "harness/sandbox/namespaces.h"
#include "harness/sandbox/overlay.h"
#include "inject/base/file.h"
#include "inject/process/procfs.h"
#include "inject/trace/filter.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <string.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

/* Without its line break; empty if there is no such setting. */
static char *setting_text(const char *name)
{
    AUTO(free) char *path = xformat("/proc/sys/%s", name);
    AUTO(text) struct text text = {0};
    file_read(path, PATH_MAX, &text, NULL);
    return xstrndup(text_string(&text), strcspn(text_string(&text), "\n"));
}

/* -1 if there is no such setting. */
static int64_t setting(const char *name)
{
    AUTO(free) char *text = setting_text(name);
    int64_t number = 0;
    return integer_parse(text, &number) ? number : -1;
}

static bool refused(struct diagnosis *out, const char *call)
{
    return diagnose(out, false, "%s: %s", call, strerror(errno));
}

static bool with_idle_child(attempt_function *attempt, struct diagnosis *out)
{
    const pid_t parent = getpid();
    const pid_t child = fork();
    if (child < 0)
        return refused(out, "fork");
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        while (getppid() == parent)
            pause();
        _exit(0);
    }
    out->idle_child = child;
    const bool works = attempt(out);
    kill(child, SIGKILL);
    TEMP_FAILURE_RETRY(waitpid(child, NULL, 0));
    return works;
}

static bool seize_idle_child(struct diagnosis *out)
{
    if (ptrace(PTRACE_SEIZE, out->idle_child, NULL, NULL) == 0)
        return true;
    refused(out, "ptrace");
    const int64_t scope = setting("kernel/yama/ptrace_scope");
    if (procfs_status_number(out->idle_child, "TracerPid") > 0) {
        out->remedy = "run mishap outside the debugger or strace -f";
        return diagnose(out, false, "another tracer follows our children");
    }
    if (scope < 1)
        return false;
    out->remedy = scope >= 3       ? "lower kernel.yama.ptrace_scope in /etc/sysctl.d, and reboot"
                  : geteuid() != 0 ? "use sudo, or run: sudo sysctl kernel.yama.ptrace_scope=0"
                                   : out->remedy;
    return diagnose(out, false, "%s, and Yama's ptrace_scope is %" PRId64, out->detail.message,
                    scope);
}

bool try_ptrace(struct diagnosis *out)
{
    return with_idle_child(seize_idle_child, out) && diagnose(out, true, "a child can be traced");
}

static bool seize_as_sibling(struct diagnosis *out)
{
    return attempt_in_child(seize_idle_child, out);
}

bool try_attach(struct diagnosis *out)
{
    return with_idle_child(seize_as_sibling, out) &&
           diagnose(out, true, "a process that is no child can be traced");
}

bool try_seccomp(struct diagnosis *out)
{
    struct call_set traced = {0};
    call_set_add(&traced, SYS_getppid);
    if (filter_load(&traced, &out->detail) < 0)
        return false;
    /* With no tracer, a call that the filter chooses fails. */
    return syscall(SYS_getppid) < 0 ? diagnose(out, true, "a filter stops the calls chosen")
                                    : diagnose(out, false, "a filter loads, but has no effect");
}

static const char *namespaces_remedy(void)
{
    if (setting("user/max_user_namespaces") == 0)
        return "run: sudo sysctl user.max_user_namespaces=15000";
    if (geteuid() != 0 && setting("kernel/unprivileged_userns_clone") == 0)
        return "run: sudo sysctl kernel.unprivileged_userns_clone=1";
    if (geteuid() != 0 && setting("kernel/apparmor_restrict_unprivileged_userns") == 1)
        return "AppArmor restricts them; run: sudo sysctl "
               "kernel.apparmor_restrict_unprivileged_userns=0";
    return NULL;
}

bool try_namespaces(struct diagnosis *out)
{
    enum sandbox_level level = SANDBOX_NAMESPACES;
    struct error err;
    if (sandbox_choose_level(&level, NULL, &err) == 0)
        return diagnose(out, true, "runs get their own files, processes and network");
    out->remedy = namespaces_remedy() ?: out->remedy;
    return diagnose(out, false, "%s", err.message);
}

static bool mount_overlay(struct diagnosis *out)
{
    struct covered_mounts covered;
    struct error err;
    if (namespaces_enter(true, &covered, &err) < 0)
        return diagnose(out, false, "%s", err.message);
    if (mkdirat(covered.store, "original", 0700) < 0 || mkdirat(covered.store, "layers", 0700) < 0)
        return refused(out, "mkdir");
    struct overlay overlay = {
        .folder = "/dev",
        .original = openat(covered.store, "original", O_PATH | O_CLOEXEC),
        .store = openat(covered.store, "layers", O_RDONLY | O_CLOEXEC),
    };
    const int r = overlay_create(&overlay);
    out->remedy = "load the overlay module; an ordinary user also needs Linux 6.6";
    return r < 0 ? diagnose(out, false, "cannot mount an overlay: %s", strerror(-r))
                 : diagnose(out, true, "a large folder need not be copied");
}

bool try_overlay(struct diagnosis *out)
{
    if (namespaces_prepare(NULL) < 0)
        return diagnose(out, false, "it needs namespaces");
    return attempt_in_child(mount_overlay, out);
}

bool try_landlock(struct diagnosis *out)
{
    const long version = landlock_version();
    if (version < 0)
        return refused(out, "landlock_create_ruleset");
    if (!landlock_is_usable())
        return diagnose(out, false, "its version %ld is too old", version);
    if (confine_capabilities(&out->detail) < 0 || landlock_confine(NULL, 0, &out->detail) < 0)
        return false;
    AUTO(free) char *forbidden = xformat("%s/forbidden", out->folder);
    return mkdir(forbidden, 0700) < 0 ? diagnose(out, true, "version %ld refuses writes", version)
                                      : diagnose(out, false, "its rules apply, but have no effect");
}

bool try_pidfd(struct diagnosis *out)
{
    const long process = syscall(SYS_pidfd_open, getpid(), 0);
    if (process < 0)
        return refused(out, "pidfd_open");
    if (syscall(SYS_pidfd_getfd, process, process, 0) < 0)
        return refused(out, "pidfd_getfd");
    return diagnose(out, true, "a process's descriptors can be reached");
}

bool try_fixed_addresses(struct diagnosis *out)
{
    return personality(ADDR_NO_RANDOMIZE) < 0
               ? refused(out, "personality")
               : diagnose(out, true, "randomisation can be turned off");
}

bool try_kernel_cores(struct diagnosis *out)
{
    AUTO(free) char *pattern = setting_text("kernel/core_pattern");
    struct rlimit limit = {0};
    getrlimit(RLIMIT_CORE, &limit);
    if (*pattern == '|' || *pattern == '@')
        return diagnose(out, true, "they go to %.*s", (int)strcspn(pattern + 1, " "), pattern + 1);
    if (!*pattern) {
        out->remedy = "run: sudo sysctl kernel.core_pattern=core";
        return diagnose(out, false, "there is no core_pattern");
    }
    if (limit.rlim_max == 0)
        out->remedy = "raise the hard limit in /etc/security/limits.conf, or with Docker's "
                      "--ulimit core=-1";
    return limit.rlim_cur == 0 ? diagnose(out, false, "their size is limited to 0")
                               : diagnose(out, true, "they are written as %s", pattern);
}
