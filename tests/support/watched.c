#include "tests/support/watched.h"

#include "harness/base/tree.h"
#include "inject/base/file.h"
#include "tests/support/sandboxed.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>

static const char *level;

void watched_prepare(int loop)
{
    /* An ordinary user may be unable to reach the build folder. */
    user_copy_program(BUILD_DIR "/fixtures/teardown_model");
    user_copy_program(BUILD_DIR "/libmishap.so.0");
    setenv("LD_LIBRARY_PATH", test_directory(), 1);
    level = sandboxed_setting(loop).level == SANDBOX_BASIC ? "basic" : "namespaces";
    ck_assert_int_eq(mkdir("work", 0700) | mkdir("tmp", 0700), 0);
    AUTO(free) char *temporary = realpath("tmp", NULL);
    setenv("TMPDIR", temporary, 1);
    /* That rules out /dev/shm, where other tests' scratch folders come and go. */
    if (loop % AT_BOTH_LEVELS >= WITH_NAMESPACES)
        user_forbid_call(SYS_statfs, ENOSYS);
    ck_assert_int_eq(prctl(PR_SET_CHILD_SUBREAPER, 1), 0);
}

struct watched *watched_start(const char *options, ...)
{
    static struct watched run;
    AUTO(text) struct text script = {0};
    text_format(&script,
                "cd work && exec ../teardown_model --sandbox %s --out ../out --seed 1 --jobs 1 ",
                level);
    va_list args;
    va_start(args, options);
    text_vformat(&script, options, args);
    va_end(args);

    int ends[2];
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends), 0);
    auto_text(&run.printed);
    run = (struct watched){.supervisor = fork()};
    ck_assert_int_ge(run.supervisor, 0);
    if (run.supervisor == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        setpgid(0, 0);
        signal(SIGHUP, SIG_DFL);
        dup2(ends[1], STDOUT_FILENO);
        dup2(ends[1], STDERR_FILENO);
        execl("/bin/sh", "sh", "-c", script.bytes, (char *)NULL);
        _exit(127);
    }
    close(ends[1]);
    run.channel = fdopen(ends[0], "r");
    text_add(&run.printed, "");
    return &run;
}

static void note_event(struct watched *run)
{
    char *at = strchrnul(run->line, ' ');
    if (starts_with(run->line, "@begin")) {
        run->begun++;
        run->made = 0;
    } else if (starts_with(run->line, "@made")) {
        run->made += strtoll(at, NULL, 10);
    } else if (starts_with(run->line, "@daemon")) {
        run->daemons++;
    } else if (starts_with(run->line, "@cleaned")) {
        run->cleaned++;
        run->wrong_states += strtoll(at, &at, 10) != run->made;
        run->wrong_refs += strtoll(at, &at, 10) != run->made;
        run->unblocked += strtoll(at, &at, 10) == 0;
        run->cleaned_afresh += strtoll(at, &at, 10) != 0;
    }
}

bool watched_next_line(struct watched *run)
{
    if (!fgets(run->line, sizeof run->line, run->channel))
        return false;
    if (run->line[0] == '@')
        note_event(run);
    else if (!strstr(run->line, "flood"))
        text_add(&run->printed, run->line);
    return true;
}

void watched_await(struct watched *run, const char *part)
{
    while (watched_next_line(run))
        if (strstr(run->line, part))
            return;
    ck_abort_msg("it ended without \"%s\":\n%.3000s", part, run->printed.bytes);
}

void watched_answer(const struct watched *run, char answer)
{
    ck_assert(send(fileno(run->channel), &answer, 1, MSG_NOSIGNAL) == 1 || errno == EPIPE);
}

static int entries_in(const char *folder)
{
    AUTO(text_list) text_list names = {0};
    tree_list(AT_FDCWD, folder, &names);
    return (int)names.count;
}

int watched_finish(struct watched *run)
{
    while (watched_next_line(run))
        continue;
    fclose(run->channel);
    int status = 0;
    ck_assert_int_eq(waitpid(run->supervisor, &status, 0), run->supervisor);
    while ((status == SIGKILL || run->has_orphans) && wait(NULL) > 0)
        continue;
    ck_assert_msg(waitpid(-1, NULL, WNOHANG | __WALL) < 0, "a process outlived mishap");
    ck_assert_int_eq(entries_in("work"), 0);
    ck_assert_int_eq(entries_in("tmp"), 0);
    return status;
}

static void read_proc(pid_t pid, const char *name, struct text *out)
{
    AUTO(free) char *path = xformat("/proc/%d/task/%d/%s", pid, pid, name);
    file_read(path, SIZE_MAX, out, NULL);
}

pid_t watched_child_of(pid_t parent)
{
    AUTO(text) struct text children = {0};
    read_proc(parent, "children", &children);
    const pid_t child = (pid_t)strtol(text_string(&children), NULL, 10);
    ck_assert_int_gt(child, 0);
    return child;
}

struct holdings watched_holdings(const struct watched *run)
{
    struct holdings total = {0};
    ARRAY(pid_t) family = {0};
    ARRAY_PUSH(family, run->supervisor);
    for (size_t i = 0; i < family.count; i++) {
        AUTO(text) struct text mounts = {0};
        AUTO(text) struct text children = {0};
        AUTO(free) char *descriptors = xformat("/proc/%d/fd", family.items[i]);
        read_proc(family.items[i], "mountinfo", &mounts);
        read_proc(family.items[i], "children", &children);
        int lines = 0;
        for (size_t j = 0; j < mounts.length; j++)
            lines += mounts.bytes[j] == '\n';
        total.mounts = lines > total.mounts ? lines : total.mounts;
        total.descriptors += entries_in(descriptors);
        char *end = NULL;
        long child;
        for (const char *at = text_string(&children); (child = strtol(at, &end, 10)) > 0; at = end)
            ARRAY_PUSH(family, (pid_t)child);
    }
    total.processes = (int)family.count;
    free(family.items);
    return total;
}
