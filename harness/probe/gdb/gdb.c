#include "harness/probe/gdb/gdb.h"

#include "harness/base/console.h"
#include "harness/base/words.h"
#include "harness/probe/gdb/relay.h"
#include "inject/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/prctl.h>

static char gdb_path[PATH_MAX];

int gdb_check(const struct config *config, struct error *err)
{
    if (!config->gdb && (config->stop_at.is_given || config->gdb_args.count > 0))
        return error_set(err, -EINVAL, "--%s needs --gdb",
                         config->stop_at.is_given ? "stop-at" : "gdb-arg");
    if (!config->gdb)
        return 0;
    AUTO(free) char *found = executable_find("gdb", getenv("PATH"));
    if (!found || !realpath(found, gdb_path))
        return error_set(err, -ENOENT, "--gdb needs GDB, and there is no gdb in PATH; install it");
    relay_note_terminal();
    return 0;
}

/* The sandbox has a /tmp of its own, so GDB finds the user's files there below `host`. */
static char *reachable(const char *path, const char *host)
{
    AUTO(free) char *outside = xformat("%s%s", host, path);
    const bool is_hidden = path[0] == '/' && access(path, F_OK) < 0 && access(outside, F_OK) == 0;
    return xstrdup(is_hidden ? outside : path);
}

static char *find_home(const char *host)
{
    static const char *const settings[] = {".gdbinit", ".config/gdb"};
    for (size_t i = 0; getenv("HOME") && i < COUNT_OF(settings); i++) {
        AUTO(free) char *path = xformat("%s/%s", getenv("HOME"), settings[i]);
        AUTO(free) char *found = reachable(path, host);
        if (strcmp(found, path) != 0)
            return xformat("%s%s", host, getenv("HOME"));
    }
    return NULL;
}

/* A model that mishap compiled has no name any more, and GDB wants one. */
static char *name_program(const char *folder, pid_t tid)
{
    AUTO(free) char *link = xformat("/proc/%d/exe", tid);
    AUTO(fd) const int program = open(link, O_RDONLY | O_CLOEXEC);
    char path[PATH_MAX];
    struct stat running, named;
    if (!procfs_link(tid, "exe", path) || fstat(program, &running) < 0)
        return STEAL(link);
    if (stat(path, &named) == 0 && named.st_ino == running.st_ino)
        return xstrdup(path);
    AUTO(free) char *name = xformat("%s/%s", folder, path_base_name(path));
    AUTO(fd) const int copy = open(name, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0700);
    return fd_copy(program, copy) == 0 ? STEAL(name) : STEAL(link);
}

/* GDB numbers the threads as /proc lists them. */
static int thread_number(struct gdb_target target)
{
    AUTO(id_list) id_list tasks = {0};
    procfs_list(target.pid, "task", &tasks);
    size_t before = 0;
    while (before + 1 < tasks.count && tasks.items[before] != target.tid)
        before++;
    return (int)before + 1;
}

/* GDB would rather detach, and let the process run on, or into the model's cleanup. */
#define KILL_IF_ALIVE "if $_thread\nwith confirm off -- kill\nend\n"

/* Until SIGCONT ends the stop that we left it in, GDB would report that for every thread. */
static char *first_commands(struct gdb_target target)
{
    struct text script = {0};
    text_format(&script, "handle SIGCONT nostop noprint nopass\nshell kill -CONT %d\n", target.pid);
    if (target.signal)
        text_format(&script, "shell kill -%d %d\n", target.signal, target.pid);
    text_add(&script, "define hook-quit\n" KILL_IF_ALIVE "end\n");
    if (target.tid != target.pid)
        text_format(&script, "thread %d\n", thread_number(target));
    return text_take(&script);
}

static int add_script(struct word_list *words, const char *folder, const char *name,
                      const char *commands, struct error *err)
{
    AUTO(free) char *path = xformat("%s/%s", folder, name);
    AUTO(fd) const int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (fd < 0 || fd_write_all(fd, commands, strlen(commands)) < 0)
        return error_errno(err, "cannot write %s", path);
    word_list_add(words, xformat("--command=%s", path));
    return 0;
}

static bool asks_for_batch(const struct word_list *arguments)
{
    for (size_t i = 0; i < arguments->count; i++)
        if (starts_with(arguments->items[i], "-batch") ||
            starts_with(arguments->items[i], "--batch"))
            return true;
    return false;
}

int gdb_command_make(struct gdb_command *command, const struct config *config,
                     const struct sandbox *sandbox, struct gdb_target target, struct error *err)
{
    AUTO(free) char *folder = xformat("%s/gdb", sandbox_harness_directory(sandbox));
    AUTO(free) char *host = sandbox_show_host(sandbox);
    int r = directory_create(folder, err);
    if (r < 0)
        return r;
    struct word_list *words = &command->words;
    command->home = find_home(host);
    word_list_add(words, reachable(gdb_path, host));
    word_list_add(words, xstrdup("--quiet"));
    if (*host)
        word_list_add(words, xformat("--directory=%s", host));
    AUTO(free) char *program = name_program(folder, target.tid);
    word_list_add(words, xformat("--se=%s", program));
    word_list_add(words, xstrdup("--init-eval-command=set exec-file-mismatch off"));
    word_list_add(words, xformat("--pid=%d", target.pid));
    AUTO(free) char *first = first_commands(target);
    r = add_script(words, folder, "first.gdb", first, err);
    for (size_t i = 0; i < config->gdb_args.count; i++)
        word_list_add(words, reachable(config->gdb_args.items[i], host));
    if (r == 0 && asks_for_batch(&config->gdb_args))
        r = add_script(words, folder, "last.gdb", "kill inferiors 1\n", err);
    return r;
}

void auto_gdb_command(struct gdb_command *command)
{
    auto_words((char ***)&command->words.items);
    free(command->home);
}

void gdb_become(const struct gdb_command *command, const struct sandbox *sandbox)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    closefrom(3);
    if (command->home)
        setenv("HOME", command->home, true);
    struct error err;
    /* Landlock would keep it from a process that was confined by other rules. */
    if (sandbox_level(sandbox) == SANDBOX_BASIC || sandbox_confine(sandbox, &err) == 0) {
        execv(command->words.items[0], (char *const *)command->words.items);
        error_errno(&err, "cannot run %s", command->words.items[0]);
    }
    _exit(console_error(&err));
}
