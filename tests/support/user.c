#include "tests/support/user.h"

#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "tests/support/test.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <grp.h>
#include <sched.h>
#include <seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

enum { NOBODY = 65534 };

static int hand_over(const char *path, const struct stat *status, int type, struct FTW *position)
{
    (void)status, (void)type, (void)position;
    return lchown(path, NOBODY, NOBODY);
}

void user_become_ordinary(void)
{
    if (geteuid() != 0)
        return;
    AUTO(free) char *directory = getcwd(NULL, 0);
    AUTO(free) char *own = realpath(test_directory(), NULL);
    if (directory && own && path_is_within(directory, own))
        ck_assert_int_eq(nftw(".", hand_over, 16, FTW_PHYS | FTW_MOUNT), 0);
    if (setgroups(0, NULL) < 0 || setgid(NOBODY) < 0 || setuid(NOBODY) < 0)
        test_skip("root cannot become another user here");
    /* A change of user clears this, and with it the right to trace children and to map ids. */
    ck_assert_int_eq(prctl(PR_SET_DUMPABLE, 1), 0);
}

void user_copy_program(const char *path)
{
    AUTO(text) struct text content = {0};
    struct error err;
    ck_assert_msg(file_read(path, SIZE_MAX, &content, &err) == 0, "%s", err.message);
    AUTO(fd)
    const int fd = open(path_base_name(path), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0755);
    ck_assert_int_eq(fd_write_all(fd, content.bytes, content.length), 0);
}

static void load(scmp_filter_ctx filter)
{
    ck_assert_int_eq(seccomp_load(filter), 0);
    seccomp_release(filter);
}

void user_forbid_call(int number, int error)
{
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    ck_assert_int_eq(seccomp_rule_add(filter, SCMP_ACT_ERRNO((unsigned)error), number, 0), 0);
    load(filter);
}

void user_forbid_namespaces(void)
{
    static const int calls[] = {SYS_unshare, SYS_setns, SYS_mount, SYS_umount2, SYS_pivot_root};
    static const scmp_datum_t flags[] = {CLONE_NEWUSER, CLONE_NEWNS,  CLONE_NEWPID,
                                         CLONE_NEWNET,  CLONE_NEWIPC, CLONE_NEWUTS};
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        ck_assert_int_eq(seccomp_rule_add(filter, SCMP_ACT_ERRNO(EPERM), calls[i], 0), 0);
    for (size_t i = 0; i < COUNT_OF(flags); i++)
        ck_assert_int_eq(seccomp_rule_add(filter, SCMP_ACT_ERRNO(EPERM), SYS_clone, 1,
                                          SCMP_A0(SCMP_CMP_MASKED_EQ, flags[i], flags[i])),
                         0);
    /* A filter cannot read its flags, and the C library falls back to clone. */
    ck_assert_int_eq(seccomp_rule_add(filter, SCMP_ACT_ERRNO(ENOSYS), SYS_clone3, 0), 0);
    load(filter);
}

void user_forbid_landlock(void)
{
    user_forbid_call(SYS_landlock_create_ruleset, ENOSYS);
}
