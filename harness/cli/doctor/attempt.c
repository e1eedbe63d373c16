#include "harness/cli/doctor/attempt.h"

#include "inject/base/memory.h"
#include "inject/fault/spec.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

bool diagnose(struct diagnosis *out, bool works, const char *format, ...)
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

bool attempt_in_child(attempt_function *attempt, struct diagnosis *out)
{
    const pid_t child = fork();
    if (child < 0)
        return diagnose(out, false, "cannot fork: %s", strerror(errno));
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        if (dup2(memfd_create("output", 0), STDERR_FILENO) < 0 ||
            dup2(open("/dev/null", O_RDONLY), STDIN_FILENO) < 0)
            _exit(!diagnose(out, false, "cannot prepare the attempt: %s", strerror(errno)));
        _exit(!attempt(out));
    }
    int status = 0;
    if (TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) < 0)
        return diagnose(out, false, "cannot wait for the attempt: %s", strerror(errno));
    if (WIFSIGNALED(status))
        return diagnose(out, false, "the attempt was killed by %s",
                        signal_name(WTERMSIG(status)).text);
    return WEXITSTATUS(status) == 0;
}
