#include "harness/cli/doctor/probe.h"

#include "inject/base/memory.h"
#include "inject/fault/spec.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>

bool probe_says(struct diagnosis *out, bool works, const char *format, ...)
{
    AUTO(text) struct text text = {0};
    va_list args;
    va_start(args, format);
    text_vformat(&text, format, args);
    va_end(args);
    const char *all = text_string(&text);
    error_set(&out->detail, 0, "%.*s", (int)strcspn(all, "\n"), all);
    return works;
}

bool probe_in_child(probe_function *probe, struct diagnosis *out)
{
    const pid_t child = fork();
    if (child < 0)
        return probe_says(out, false, "cannot fork: %s", strerror(errno));
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        _exit(probe(out) ? 0 : 1);
    }
    int status = 0;
    if (TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) < 0)
        return probe_says(out, false, "cannot wait for the attempt: %s", strerror(errno));
    if (WIFSIGNALED(status))
        return probe_says(out, false, "the attempt was killed by %s",
                          signal_name(WTERMSIG(status)).text);
    return WEXITSTATUS(status) == 0;
}
