#include "tests/support/command.h"

#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "tests/support/test.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/wait.h>

/* Reachable, so that no test has to free them. */
static ARRAY(const void *) kept;

static char *read_back(int fd)
{
    struct text text = {0};
    lseek(fd, 0, SEEK_SET);
    ck_assert_int_eq(fd_read_all(fd, 256 << 20, &text), 0);
    ARRAY_PUSH(kept, text.bytes);
    return text.bytes;
}

struct ran sh(const char *format, ...)
{
    AUTO(text) struct text script = {0};
    text_add(&script, "PATH='" BUILD_DIR "':'" BUILD_DIR "/fixtures':$PATH\n");
    va_list args;
    va_start(args, format);
    text_vformat(&script, format, args);
    va_end(args);

    AUTO(fd) const int out = memfd_create("out", MFD_CLOEXEC);
    AUTO(fd) const int err = memfd_create("err", MFD_CLOEXEC);
    const pid_t child = fork();
    ck_assert_int_ge(child, 0);
    if (child == 0) {
        dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
        dup2(out, STDOUT_FILENO);
        dup2(err, STDERR_FILENO);
        fcntl(out, F_SETFL, O_APPEND);
        fcntl(err, F_SETFL, O_APPEND);
        execl("/bin/sh", "sh", "-c", script.bytes, (char *)NULL);
        _exit(127);
    }
    int status = 0;
    ck_assert_int_eq(TEMP_FAILURE_RETRY(waitpid(child, &status, 0)), child);
    return (struct ran){WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status),
                        read_back(out), read_back(err)};
}

json_t *ran_json(struct ran ran)
{
    json_t *root = json_loads(ran.out, 0, NULL);
    ck_assert_msg(root, "no JSON in:\n%.1800s\n%.1800s", ran.out, ran.err);
    ARRAY_PUSH(kept, root);
    return root;
}

json_t *at(const json_t *root, const char *path)
{
    AUTO(free) char *copy = xstrdup(path);
    json_t *value = (json_t *)root;
    for (char *rest = copy; rest;) {
        const char *key = strsep(&rest, ".");
        value = json_is_array(value) ? json_array_get(value, strtoul(key, NULL, 10))
                                     : json_object_get(value, key);
    }
    return value;
}

const char *string_at(const json_t *root, const char *path)
{
    return json_string_value(at(root, path)) ?: "";
}

void write_file(const char *path, const char *content)
{
    AUTO(fd) const int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    ck_assert_int_eq(fd_write_all(fd, content, strlen(content)), 0);
}
