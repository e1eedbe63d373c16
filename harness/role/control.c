#include "harness/role/control.h"

#include "harness/role/family.h"
#include "inject/base/memory.h"

#include <signal.h>

/* To kill, a pid of 0 or 1 would mean our own group, or every process. */
void role_signal(pid_t pid, int signal, bool to_group)
{
    if (pid > 1)
        kill(to_group ? -pid : pid, signal);
}

bool role_is_paused(pid_t pid)
{
    AUTO(family) struct family family = {0};
    family_gather(&family, pid);
    for (size_t i = 0; i < family.count; i++)
        if (family.items[i].in_group && family.items[i].stopped < family.items[i].threads)
            return false;
    return true;
}

bool role_is_busy(pid_t pid)
{
    AUTO(family) struct family family = {0};
    family_gather(&family, pid);
    for (size_t i = 0; i < family.count; i++)
        if (family.items[i].busy > 0)
            return true;
    return family.items[0].threads == 0;
}
