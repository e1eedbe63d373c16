#include "tests/support/attached.h"

#include "inject/base/hash.h"
#include "inject/base/memory.h"
#include "inject/process/procfs.h"
#include "tests/support/test.h"

#include <fcntl.h>
#include <signal.h>

struct background *attachee_start(const char *command)
{
    struct background *target = background_start("%s", command);
    background_await(target, "ready");
    return target;
}

struct background *attach_to(pid_t pid, const char *options)
{
    struct background *command =
        background_start("mishap attach %d --json result.json %s", pid, options);
    background_await(command, "attached to");
    return command;
}

const char *attachee_order(struct background *target, const char *what)
{
    background_send(target, what);
    return background_line(target);
}

json_t *attach_result(void)
{
    return ran_json(sh("cat result.json"));
}

json_t *attach_interrupt(struct background *command)
{
    kill(command->pid, SIGINT);
    ck_assert_int_eq(background_finish(command), SIGINT);
    return attach_result();
}

void await_state(pid_t pid, char state)
{
    while (procfs_state(pid) != state)
        usleep(1000);
}

void await_release(pid_t pid)
{
    while (procfs_status_number(pid, "TracerPid") > 0)
        usleep(1000);
}

void assert_untraced(pid_t pid)
{
    ck_assert_str_eq(sh("grep -s 'TracerPid:.[1-9]' /proc/%d/task/*/status", pid).out, "");
}

void assert_works_as_before(struct background *target)
{
    assert_untraced(target->pid);
    ck_assert_str_eq(attachee_order(target, "w"), "4");
    ck_assert_str_eq(attachee_order(target, "n"), "2");
    ck_assert_int_eq(background_finish(target), 0);
}

uint64_t code_of(pid_t pid)
{
    AUTO(free) char *path = xformat("/proc/%d/mem", pid);
    AUTO(fd) const int memory = open(path, O_RDONLY | O_CLOEXEC);
    uint64_t hash = 0;
    for (char *line = sh("grep ' r-xp ' /proc/%d/maps", pid).out; *line;
         line = strchr(line, '\n') + 1) {
        const uint64_t start = strtoull(line, &line, 16);
        const size_t size = strtoull(line + 1, NULL, 16) - start;
        AUTO(free) char *code = xmalloc(size);
        ck_assert_int_eq(pread(memory, code, size, (off_t)start), (ssize_t)size);
        hash = XXH3_64bits_withSeed(code, size, hash);
    }
    return hash;
}
