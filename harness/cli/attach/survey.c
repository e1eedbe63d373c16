/* What a run learns by watching a program start has to be read from one that is running. */
#include "harness/base/tree.h"
#include "harness/cli/attach/attach_session.h"
#include "inject/base/file.h"
#include "inject/function/lookup.h"
#include "inject/stack/space.h"
#include "inject/stack/trail.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/epoll.h>

/* An epoll descriptor lists each that it watches, in under 100 bytes. */
enum { LARGEST_FDINFO = 64 << 20 };

/* The leader may have ended, and then shows no files and no memory. */
static pid_t live_thread(pid_t pid)
{
    AUTO(text_list) text_list tasks = {0};
    tree_list(AT_FDCWD, procfs_path(pid, "task").text, &tasks);
    pid_t tid = pid;
    for (size_t i = 0; i < tasks.count && procfs_state(tid) == 'Z'; i++)
        tid = (pid_t)strtol(tasks.items[i], NULL, 10);
    return tid;
}

static void learn_names(struct attach_session *session, pid_t tid)
{
    struct file_naming *naming = engine_naming(session->engine);
    naming->in_their_root = true;
    if (procfs_link(tid, "cwd", session->directory) && strcmp(session->directory, "/") != 0)
        naming->directory = session->directory;
    for (int fd = 0; fd < 3; fd++) {
        struct stat status = {0};
        stat(procfs_path(tid, "fd/%d", fd).text, &status);
        naming->streams[fd].device = status.st_dev;
        naming->streams[fd].inode = status.st_ino;
    }
}

static void load_modules(const struct injector *injector, struct address_space *space, pid_t tid)
{
    bool needs_lines = false;
    for (EACH_ITEM(rule, injector->rules))
        needs_lines |= rule->spec.in != NULL;
    address_space_layout(space, tid);
    for (EACH_ITEM(module, space->modules->modules)) {
        module_symbols(*module);
        if (needs_lines)
            module_places(*module);
    }
}

/* It is no error yet, since a library or a child may bring the function later. */
static void warn_if_absent(struct attach_session *session, const char *function)
{
    const struct module_set *set = unwinder_modules(session->tracer->unwinder);
    symbol_list symbols = {0};
    for (size_t i = 0; i < set->modules.count; i++)
        lookup_function(set->modules.items[i], function, &symbols);
    free(symbols.items);
    if (symbols.count > 0 || set->modules.count == 0)
        return;
    struct error why;
    lookup_explain(set->modules.items, set->modules.count, function, &why);
    char *warning = xformat("%s\n  waiting for a library or a child that has it", why.message);
    channel_post(&session->channel, (struct tracer_message){TRACER_WARNS, .warning = warning});
}

static bool has_edges(pid_t tid, const char *fd)
{
    char target[PATH_MAX];
    AUTO(free) char *link = xformat("fd/%s", fd);
    if (!procfs_link(tid, link, target) || !ends_with(target, "[eventpoll]"))
        return false;
    AUTO(text) struct text info = {0};
    file_read(procfs_path(tid, "fdinfo/%s", fd).text, LARGEST_FDINFO, &info, NULL);
    for (const char *at = text_string(&info); (at = strstr(at, " events:")); at++)
        if (strtoul(at + strlen(" events:"), NULL, 16) & EPOLLET)
            return true;
    return false;
}

static bool waits_for_edges(pid_t tid)
{
    AUTO(text_list) text_list fds = {0};
    tree_list(AT_FDCWD, procfs_path(tid, "fd").text, &fds);
    for (EACH_ITEM(fd, fds))
        if (has_edges(tid, *fd))
            return true;
    return false;
}

int survey_ahead(struct attach_session *session, struct error *err)
{
    const pid_t tid = live_thread(session->pid);
    char path[PATH_MAX];
    procfs_link(tid, "exe", path);
    snprintf(session->program, sizeof session->program, "%.63s", path_base_name(path));
    learn_names(session, tid);
    struct address_space *space = address_space_new(session->tracer->unwinder);
    load_modules(session->injector, space, tid);
    for (EACH_ITEM(rule, session->injector->rules))
        if (rule->spec.function)
            warn_if_absent(session, rule->spec.function);
    session->edge_triggered = waits_for_edges(tid);
    const int r = variables_prepare(session, space, tid, err);
    address_space_free(space);
    return r;
}

void survey_adopt(struct attach_session *session)
{
    struct process *process = tracer_process(session->tracer, session->pid);
    process->edge_triggered = session->edge_triggered;
    if (!process_program(process)[0])
        memcpy(process->program, session->program, sizeof process->program);
}
