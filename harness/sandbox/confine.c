#include "harness/sandbox/confine.h"

#include "inject/base/memory.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <linux/landlock.h>
#include <stdint.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#define BIT(number) (UINT64_C(1) << (number))

static const uint64_t kept_by_root =
    BIT(CAP_CHOWN) | BIT(CAP_DAC_OVERRIDE) | BIT(CAP_FOWNER) | BIT(CAP_FSETID) | BIT(CAP_KILL) |
    BIT(CAP_SETGID) | BIT(CAP_SETUID) | BIT(CAP_SETPCAP) | BIT(CAP_SETFCAP) |
    BIT(CAP_NET_BIND_SERVICE) | BIT(CAP_NET_RAW) | BIT(CAP_SYS_CHROOT) | BIT(CAP_SYS_PTRACE) |
    BIT(CAP_AUDIT_WRITE);

int confine_capabilities(struct error *err)
{
    const uint64_t kept = geteuid() == 0 ? kept_by_root : 0;
    /* This may be refused, but with no_new_privs an exec gains nothing either way. */
    for (unsigned long number = 0; number < 64; number++)
        if (!(kept & BIT(number)) && prctl(PR_CAPBSET_DROP, number, 0, 0, 0) < 0)
            break;

    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
    if (syscall(SYS_capget, &header, sets) < 0)
        return error_errno(err, "cannot read the capabilities");
    for (size_t i = 0; i < COUNT_OF(sets); i++) {
        sets[i].permitted &= (uint32_t)(kept >> (32 * i));
        sets[i].effective &= sets[i].permitted;
        sets[i].inheritable = 0;
    }
    if (syscall(SYS_capset, &header, sets) < 0 || prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) < 0)
        return error_errno(err, "cannot give up privileges");
    return 0;
}

/* The system's headers may be older than its kernel. */
enum { ABI_REFER = 2, ABI_TRUNCATE = 3, ABI_SCOPES = 6 };
enum { ACCESS_REFER = 1 << 13, ACCESS_TRUNCATE = 1 << 14 };
enum { SCOPE_ABSTRACT_SOCKETS = 1 << 0, SCOPE_SIGNALS = 1 << 1 };

struct ruleset {
    uint64_t files, network, scopes;
};

long landlock_version(void)
{
    return syscall(SYS_landlock_create_ruleset, NULL, 0, LANDLOCK_CREATE_RULESET_VERSION);
}

bool landlock_is_usable(void)
{
    /* The first version fails every rename between folders: a fault of our own making. */
    return landlock_version() >= ABI_REFER;
}

static int allow(int ruleset, const char *path, uint64_t access)
{
    AUTO(fd) const int fd = open(path, O_PATH | O_CLOEXEC);
    const struct landlock_path_beneath_attr rule = {.allowed_access = access, .parent_fd = fd};
    return fd < 0
               ? -1
               : (int)syscall(SYS_landlock_add_rule, ruleset, LANDLOCK_RULE_PATH_BENEATH, &rule, 0);
}

int landlock_confine(const char *const *folders, size_t count, struct error *err)
{
    static const char *const devices[] = {"/dev/null",    "/dev/zero", "/dev/full", "/dev/random",
                                          "/dev/urandom", "/dev/tty",  "/dev/ptmx", "/dev/pts"};
    const long abi = landlock_version();
    const uint64_t write =
        LANDLOCK_ACCESS_FS_WRITE_FILE | (abi >= ABI_TRUNCATE ? ACCESS_TRUNCATE : 0);
    const uint64_t change = write | ACCESS_REFER | LANDLOCK_ACCESS_FS_REMOVE_DIR |
                            LANDLOCK_ACCESS_FS_REMOVE_FILE | LANDLOCK_ACCESS_FS_MAKE_DIR |
                            LANDLOCK_ACCESS_FS_MAKE_REG | LANDLOCK_ACCESS_FS_MAKE_SOCK |
                            LANDLOCK_ACCESS_FS_MAKE_FIFO | LANDLOCK_ACCESS_FS_MAKE_SYM;
    const struct ruleset handled = {
        .files = change | LANDLOCK_ACCESS_FS_MAKE_CHAR | LANDLOCK_ACCESS_FS_MAKE_BLOCK,
        .scopes = abi >= ABI_SCOPES ? SCOPE_ABSTRACT_SOCKETS | SCOPE_SIGNALS : 0,
    };
    AUTO(fd)
    const int ruleset = (int)syscall(SYS_landlock_create_ruleset, &handled, sizeof handled, 0);
    if (ruleset < 0)
        return error_errno(err, "cannot create Landlock rules");
    for (size_t i = 0; i < count; i++)
        if (allow(ruleset, folders[i], change) < 0)
            return error_errno(err, "cannot make Landlock allow %s", folders[i]);
    for (size_t i = 0; i < COUNT_OF(devices); i++)
        allow(ruleset, devices[i], write); /* a machine may lack some */
    if (syscall(SYS_landlock_restrict_self, ruleset, 0) < 0)
        return error_errno(err, "cannot apply Landlock rules");
    return 0;
}
