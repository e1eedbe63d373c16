/* Written as plain BPF: compiling the same with libseccomp costs as much as a whole run. */
#include "inject/trace/filter.h"

#include "inject/arch/old_calls.h"
#include "inject/arch/raw_call.h"
#include "inject/arch/registers.h"
#include "inject/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define RETURN(action) BPF_STMT(BPF_RET | BPF_K, action)
#define JUMP(test, value, yes, no) BPF_JUMP(BPF_JMP | (test) | BPF_K, value, yes, no)

void call_set_add_predecessors(struct call_set *set)
{
    for (long call = 0; call < CALL_LIMIT; call++)
        if (call_set_has(set, call_successor(call)))
            call_set_add(set, call);
}

int filter_load(const struct call_set *traced, struct error *err)
{
    const struct sock_filter head[] = {
        LOAD(arch),
        JUMP(BPF_JEQ, arch_audit_value, 1, 0),
        RETURN(SECCOMP_RET_TRACE | FILTER_FOREIGN),
        LOAD(nr),
        JUMP(BPF_JGE, arch_foreign_calls_start, 0, 1),
        RETURN(SECCOMP_RET_ERRNO | ENOSYS),
    };
    const struct sock_filter duplicating[] = {
        JUMP(BPF_JEQ, SYS_fcntl, 0, 5), LOAD(args[1]),
        JUMP(BPF_JEQ, F_DUPFD, 2, 0),   JUMP(BPF_JEQ, F_DUPFD_CLOEXEC, 1, 0),
        RETURN(SECCOMP_RET_ALLOW),      RETURN(SECCOMP_RET_TRACE | FILTER_CHOSEN),
    };
    const struct sock_filter tail[] = {
        RETURN(SECCOMP_RET_ALLOW),
        LOAD(args[4]),
        JUMP(BPF_JEQ, UNTRACED_MARK, 0, 1),
        RETURN(SECCOMP_RET_ALLOW),
        RETURN(SECCOMP_RET_TRACE | FILTER_CHOSEN),
    };
    struct sock_filter program[(sizeof head + sizeof duplicating + sizeof tail) / sizeof *head +
                               (size_t)2 * CALL_LIMIT];
    unsigned short length = 0;
    for (size_t i = 0; i < COUNT_OF(head); i++)
        program[length++] = head[i];
    if (call_set_has(traced, CALL_DUPLICATING_FCNTL) && !call_set_has(traced, SYS_fcntl))
        for (size_t i = 0; i < COUNT_OF(duplicating); i++)
            program[length++] = duplicating[i];

    uint32_t left = 0;
    for (long call = 0; call < CALL_LIMIT; call++)
        left += call_set_has(traced, call);
    for (uint32_t call = 0; call < CALL_LIMIT; call++) {
        if (!call_set_has(traced, call))
            continue;
        left--;
        program[length++] = (struct sock_filter)JUMP(BPF_JEQ, call, 0, 1);
        program[length++] = (struct sock_filter)BPF_STMT(BPF_JMP | BPF_JA, 2 * left + 1);
    }
    for (size_t i = 0; i < COUNT_OF(tail); i++)
        program[length++] = tail[i];

    const struct sock_fprog filter = {length, program};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) < 0 ||
        syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_SPEC_ALLOW, &filter) < 0)
        return error_errno(err, "cannot load a seccomp filter");
    return 0;
}

long untraced_call(long call, long first, long second, long third, long fourth)
{
    return raw_call(call, first, second, third, fourth, UNTRACED_MARK, 0);
}
