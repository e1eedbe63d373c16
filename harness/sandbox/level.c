/* Finds out which level works here, by trying. */
#include "harness/sandbox/confine.h"
#include "harness/sandbox/namespaces.h"
#include "harness/sandbox/outcome.h"
#include "harness/sandbox/sandbox.h"
#include "inject/base/memory.h"
#include "inject/base/signal_mask.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>

static void try_namespaces(int report)
{
    signals_block(all_signals());

    struct error err;
    int r = namespaces_prepare(&err);
    const pid_t init = r < 0 ? -1 : fork();
    if (init > 0) {
        waitpid(init, NULL, 0);
        return;
    }
    struct covered_mounts covered;
    if (r == 0)
        r = init < 0 ? error_errno(&err, "cannot fork") : namespaces_enter(false, &covered, &err);
    outcome_send(report, r, &err);
}

static int test_namespaces(struct error *err)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) < 0)
        return error_errno(err, "cannot create a pipe");
    AUTO(fd) const int reader = ends[0];
    const pid_t child = fork();
    if (child == 0) {
        try_namespaces(ends[1]);
        _exit(0);
    }
    close(ends[1]);
    if (child < 0)
        return error_errno(err, "cannot fork");
    const int r = outcome_receive(reader, err);
    (void)TEMP_FAILURE_RETRY(waitpid(child, NULL, 0));
    return r;
}

int sandbox_choose_level(enum sandbox_level *level, struct error *notice, struct error *err)
{
    if (notice)
        notice->message[0] = '\0';
    if (*level == SANDBOX_BASIC) {
        if (!landlock_is_usable())
            error_set(notice, 0,
                      "Landlock is not available, so the basic sandbox cannot stop a run from "
                      "changing files outside its copy of the working directory");
        return 0;
    }

    struct error cause;
    const int r = test_namespaces(&cause);
    if (r == 0) {
        *level = SANDBOX_NAMESPACES;
        return 0;
    }
    if (*level == SANDBOX_NAMESPACES)
        return error_set(err, r, "%s\nor use --sandbox basic, which is weaker", cause.message);
    if (!landlock_is_usable())
        return error_set(err, r,
                         "there is no safe sandbox here: Landlock (Linux 5.19) is not available, "
                         "and namespaces fail\n%s\n"
                         "--sandbox basic runs anyway, but a run can then change your files",
                         cause.message);
    *level = SANDBOX_BASIC;
    error_set(notice, 0,
              "using the basic sandbox, where the working directory has another path and the "
              "network is the host's\n%s",
              cause.message);
    return 0;
}
