#include "tests/support/sandboxed.h"

#include "harness/base/tree.h"
#include "inject/base/file.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/wait.h>

struct sandbox_options sandboxed_setting(int loop)
{
    if (loop % 2 == 1)
        user_become_ordinary();
    enum sandbox_level level =
        loop % AT_BOTH_LEVELS < WITH_NAMESPACES ? SANDBOX_NAMESPACES : SANDBOX_BASIC;
    if (level == SANDBOX_BASIC)
        user_forbid_namespaces();
    if (sandbox_choose_level(&level, NULL, NULL) < 0)
        test_skip("namespaces are forbidden here");
    return (struct sandbox_options){.level = level};
}

/* Not worker_start itself, which the engine defines in its own way. */
static sandboxed_body *started_body;
static int started_channel;

static int call_body(struct sandbox *sandbox, const struct worker_start *start)
{
    (void)start;
    started_body(sandbox, started_channel);
    return 0;
}

struct sandboxed sandboxed_start(const struct sandbox_options *options, sandboxed_body *body)
{
    int ends[2];
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends), 0);
    started_body = body;
    started_channel = ends[1];
    struct sandboxed started = {.channel = ends[0]};
    struct error err;
    ck_assert_msg(sandbox_start(options, &ends[1], 1, call_body, NULL, &started.keeper, &err) == 0,
                  "%s", err.message);
    close(ends[1]);
    return started;
}

void sandboxed_finish(struct sandboxed *started)
{
    AUTO(text) struct text complaint = {0};
    ck_assert_int_eq(fd_read_all(started->channel, SIZE_MAX, &complaint), 0);
    close(started->channel);
    const int status = sandbox_stop(&started->keeper);
    ck_assert_msg(status == 0, "status %#x: %.2000s", status, text_string(&complaint));
}

void sandboxed_run(const struct sandbox_options *options, sandboxed_body *body)
{
    struct sandboxed started = sandboxed_start(options, body);
    sandboxed_finish(&started);
}

void sandboxed_fail(int line, const char *what)
{
    dprintf(started_channel, "line %d: %s (errno %d); ", line, what, errno);
    _exit(1);
}

pid_t sandboxed_fork(const struct sandbox *sandbox)
{
    const pid_t child = fork();
    REQUIRE(child >= 0);
    if (child == 0 && sandbox) {
        struct error err;
        if (sandbox_confine(sandbox, &err) < 0)
            sandboxed_fail(__LINE__, err.message);
        REQUIRE(chdir(sandbox_directory(sandbox)) == 0);
        sigset_t none;
        sigemptyset(&none);
        sigprocmask(SIG_SETMASK, &none, NULL);
    }
    return child;
}

bool sandboxed_succeeds(pid_t child)
{
    int status;
    return waitpid(child, &status, 0) == child && status == 0;
}

bool sandboxed_shell(const struct sandbox *sandbox, const char *script)
{
    const pid_t child = sandboxed_fork(sandbox);
    if (child == 0) {
        execl("/bin/sh", "sh", "-ec", script, (char *)NULL);
        _exit(127);
    }
    return sandboxed_succeeds(child);
}

void sandboxed_reset(struct sandbox *sandbox)
{
    struct error err;
    if (sandbox_reset(sandbox, &err) < 0)
        sandboxed_fail(__LINE__, err.message);
}

static struct text *change_list;
static const char *change_base;

static int list_change(struct change_reader *reader, const struct file_change *change)
{
    (void)reader;
    const bool inside = path_is_within(change->path, change_base);
    text_format(change_list, "\n%s%s %s", change->temporary ? "T" : "",
                !change->before  ? "+"
                : !change->after ? "-"
                                 : "~",
                inside ? tree_relative(change->path, change_base) : change->path);
    return 0;
}

void sandboxed_changes(struct sandbox *sandbox, struct text *out)
{
    change_list = out;
    change_base = sandbox_directory(sandbox);
    text_clear(out);
    struct error err;
    if (sandbox_each_change(sandbox, list_change, NULL, &err) < 0)
        sandboxed_fail(__LINE__, err.message);
    text_add(out, "\n");
    change_list = NULL;
}
