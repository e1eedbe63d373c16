#include "tests/support/background.h"

#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "tests/support/test.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>

/* Reachable, so that no test has to free them. */
static ARRAY(struct background *) kept;

struct background *background_start(const char *format, ...)
{
    AUTO(text) struct text script = {0};
    text_add(&script, "PATH='" BUILD_DIR "':'" BUILD_DIR "/fixtures':$PATH\nexec ");
    va_list args;
    va_start(args, format);
    text_vformat(&script, format, args);
    va_end(args);

    int in[2];
    int out[2];
    ck_assert(pipe2(in, O_CLOEXEC) == 0 && pipe2(out, O_CLOEXEC) == 0);
    const pid_t child = fork();
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
        dup2(in[0], STDIN_FILENO);
        dup2(out[1], STDOUT_FILENO);
        dup2(out[1], STDERR_FILENO);
        execl("/bin/sh", "sh", "-c", script.bytes, (char *)NULL);
        _exit(127);
    }
    ck_assert_int_gt(child, 0);
    close(in[0]);
    close(out[1]);
    struct background *process = xmalloc(sizeof *process);
    *process = (struct background){.pid = child, .input = in[1], .output = fdopen(out[0], "r")};
    ARRAY_PUSH(kept, process);
    return process;
}

static bool read_line(struct background *process)
{
    if (!process->output || !fgets(process->line, sizeof process->line, process->output)) {
        process->line[0] = '\0';
        return false;
    }
    text_add(&process->printed, process->line);
    process->line[strcspn(process->line, "\n")] = '\0';
    return true;
}

const char *background_line(struct background *process)
{
    read_line(process);
    return process->line;
}

void background_await(struct background *process, const char *part)
{
    do
        ck_assert_msg(read_line(process), "no \"%s\" in:\n%.3000s", part,
                      text_string(&process->printed));
    while (!strstr(process->line, part));
}

void background_send(const struct background *process, const char *bytes)
{
    ck_assert_int_eq(fd_write_all(process->input, bytes, strlen(bytes)), 0);
}

int background_finish(struct background *process)
{
    close(process->input);
    while (read_line(process))
        continue;
    if (process->output)
        fclose(STEAL(process->output));
    int status = 0;
    ck_assert_int_eq(TEMP_FAILURE_RETRY(waitpid(process->pid, &status, 0)), process->pid);
    return status;
}
