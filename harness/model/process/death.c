/* In a worker: what became of the spawned processes, for a finding. */
#include "harness/finding/describe.h"
#include "harness/model/process/server.h"

#include <sys/wait.h>

/* Of each process, where several share the output of a finding. */
enum { SHARED_TAIL_BYTES = 1000 };

uint64_t servers_death_identity(const struct death *death, const struct run_result *run)
{
    if (death->crashed)
        return crash_identity(&run->crashes.items[0]);
    const uint64_t identity = hash_text((uint64_t)death->status, death->program);
    /* Where a signal finds a process is a matter of chance. */
    if (WIFSIGNALED(death->status) || !death->stack)
        return identity;
    return identity ^ crash_identity(&(const struct crash){.stack = death->stack});
}

static char *name_of(const struct mh_process *process)
{
    return xstrndup(process->name, strnlen(process->name, sizeof process->name));
}

char *servers_describe_death(const struct child_monitor *child_monitor, const struct death *death,
                             const struct run_result *run, struct finding *finding,
                             const char *place)
{
    const struct mh_process *process =
        &child_monitor_registry(child_monitor)->processes[death->slot];
    AUTO(free) char *name = name_of(process);
    finding->process = xstrdup(name);
    if (death->crashed) {
        finding_set_crash(finding, &run->crashes.items[0], NULL);
        AUTO(free) char *crash = crash_summary(&run->crashes.items[0]);
        return xformat("%s crashed: %s, %s", name, crash, place);
    }
    finding->program = string_copy_unless_empty(death->program);
    finding->stack = named_stack_of(death->stack, NULL);
    if (WIFSIGNALED(death->status)) {
        const struct short_name signal = signal_name(WTERMSIG(death->status));
        finding->signal = xstrdup(signal.text);
        return xformat("%s was killed by %s %s", name, signal.text, place);
    }
    if (death->status == 0)
        finding->detail = xstrdup("A server has to stay in the foreground. If it is meant "
                                  "to end, use mh_allow_exit or .may_exit.");
    return xformat("%s exited with status %d %s%s", name, WEXITSTATUS(death->status), place,
                   process->awaited ? ", before it was ready" : "");
}

char *servers_describe_wait(const struct child_monitor *child_monitor)
{
    const struct registry *registry = child_monitor_registry(child_monitor);
    const ssize_t slot = child_monitor_awaited(child_monitor);
    if (slot < 0)
        return NULL;
    const struct spawn_request *request = &registry->processes[slot].request;
    AUTO(free) char *name = name_of(&registry->processes[slot]);
    AUTO(text) struct text wanted = {0};
    if (request->ready_line[0])
        text_format(&wanted, " and print \"%.255s\"", request->ready_line);
    if (request->socket[0])
        text_format(&wanted, " and listen on %.107s", request->socket);
    if (request->port)
        text_format(&wanted, " and listen on port %d", request->port);
    return xformat("%s did not %s", name, wanted.length ? wanted.bytes + strlen(" and ") : "start");
}

static void add_tail(struct text *out, const struct child_monitor *child_monitor, size_t slot)
{
    AUTO(free) char *name = name_of(&child_monitor_registry(child_monitor)->processes[slot]);
    AUTO(free) char *tail = child_monitor_output_tail(child_monitor, slot);
    const size_t length = strlen(tail);
    char *rest = length > SHARED_TAIL_BYTES ? tail + length - SHARED_TAIL_BYTES : tail;
    if (rest > tail && strchr(rest, '\n') && strchr(rest, '\n')[1])
        rest = strchr(rest, '\n') + 1;
    while (rest && *rest)
        text_format(out, "%s: %s\n", name, strsep(&rest, "\n"));
}

char *servers_output(const struct child_monitor *child_monitor, const struct death *death,
                     int runner_output)
{
    enum { MOST_TAILS = 8 };
    const struct registry *registry = child_monitor_registry(child_monitor);
    const ssize_t at_fault =
        death->happened ? (ssize_t)death->slot : child_monitor_awaited(child_monitor);
    if (at_fault >= 0)
        return child_monitor_output_tail(child_monitor, (size_t)at_fault);
    struct text all = {0};
    const size_t count = registry_count(registry);
    for (size_t i = count > MOST_TAILS ? count - MOST_TAILS : 0; i < count; i++)
        add_tail(&all, child_monitor, i);
    AUTO(free) char *own = output_tail(runner_output);
    text_add(&all, own);
    return text_take(&all);
}
