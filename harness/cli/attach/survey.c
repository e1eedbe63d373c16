#include "harness/cli/attach/survey.h"

#include "harness/cli/attach/variables.h"
#include "inject/base/file.h"
#include "inject/function/lookup.h"
#include "inject/stack/space.h"
#include "inject/stack/trail.h"

#include <dirent.h>
#include <stdio.h>
#include <sys/epoll.h>

/* An epoll descriptor lists each that it watches, in under 100 bytes. */
enum { LARGEST_FDINFO = 64 << 20 };

/* The leader may have ended, and then shows no files and no memory. */
static pid_t live_thread(pid_t pid)
{
    AUTO(free) char *path = xformat("/proc/%d/task", pid);
    DIR *tasks = opendir(path);
    pid_t tid = pid;
    for (const struct dirent *entry; tasks && (entry = readdir(tasks));) {
        if (entry->d_name[0] == '.')
            continue;
        tid = (pid_t)strtol(entry->d_name, NULL, 10);
        if (procfs_state(tid) != 'Z')
            break;
    }
    if (tasks)
        closedir(tasks);
    return tid;
}

static void learn_names(struct attach_session *session, pid_t tid)
{
    struct file_naming *naming = engine_naming(session->engine);
    naming->in_their_root = true;
    if (procfs_link(tid, "cwd", session->directory) && strcmp(session->directory, "/") != 0)
        naming->directory = session->directory;
    for (int fd = 0; fd < 3; fd++) {
        AUTO(free) char *path = xformat("/proc/%d/fd/%d", tid, fd);
        struct stat status = {0};
        stat(path, &status);
        naming->streams[fd].device = status.st_dev;
        naming->streams[fd].inode = status.st_ino;
    }
}

static void load_modules(struct engine *engine, pid_t tid)
{
    bool needs_lines = false;
    for (size_t i = 0; i < engine_injector(engine)->rules.count; i++)
        needs_lines |= engine_injector(engine)->rules.items[i].spec.in != NULL;
    struct address_space *space = address_space_new(engine_tracer(engine)->unwinder);
    address_space_layout(space, tid);
    for (size_t i = 0; i < space->modules->modules.count; i++) {
        module_symbols(space->modules->modules.items[i]);
        if (needs_lines)
            module_places(space->modules->modules.items[i]);
    }
    address_space_free(space);
}

/* It is no error yet, since a library or a child may bring the function later. */
static void warn_if_absent(struct attach_session *session, const char *function)
{
    const struct module_set *set = unwinder_modules(engine_tracer(session->engine)->unwinder);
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
    AUTO(free) char *path = xformat("/proc/%d/fdinfo/%s", tid, fd);
    AUTO(text) struct text info = {0};
    file_read(path, LARGEST_FDINFO, &info, NULL);
    for (const char *at = text_string(&info); (at = strstr(at, " events:")); at++)
        if (strtoul(at + strlen(" events:"), NULL, 16) & EPOLLET)
            return true;
    return false;
}

static bool waits_for_edges(pid_t tid)
{
    AUTO(free) char *path = xformat("/proc/%d/fd", tid);
    DIR *fds = opendir(path);
    bool found = false;
    for (const struct dirent *entry; fds && !found && (entry = readdir(fds));)
        found = has_edges(tid, entry->d_name);
    if (fds)
        closedir(fds);
    return found;
}

int survey_ahead(struct attach_session *session, struct error *err)
{
    const pid_t tid = live_thread(session->pid);
    char path[PATH_MAX];
    procfs_link(tid, "exe", path);
    snprintf(session->program, sizeof session->program, "%.63s", path_base_name(path));
    learn_names(session, tid);
    load_modules(session->engine, tid);
    for (size_t i = 0; i < engine_injector(session->engine)->rules.count; i++)
        if (engine_injector(session->engine)->rules.items[i].spec.function)
            warn_if_absent(session, engine_injector(session->engine)->rules.items[i].spec.function);
    session->edge_triggered = waits_for_edges(tid);
    return variables_prepare(session, tid, err);
}

void survey_adopt(struct attach_session *session)
{
    struct process *process = tracer_process(engine_tracer(session->engine), session->pid);
    process->edge_triggered = session->edge_triggered;
    if (!process_program(process)[0])
        memcpy(process->program, session->program, sizeof process->program);
}
