/* After any file operations, every difference is reported, and a reset undoes them all. */
#include "harness/base/tree.h"
#include "inject/base/file.h"
#include "inject/base/hash.h"
#include "inject/base/random.h"
#include "tests/support/sandboxed.h"
#include "tests/support/test.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/time.h>

enum { MOST_OPERATIONS = 50 };

/* A line for each entry: its path, a tab, and all that a run could notice of it. */
static void describe(const char *path, struct text *out)
{
    struct stat status;
    REQUIRE(lstat(path, &status) == 0);
    text_format(out, "\n%s\t%o %jd.%ld", path, status.st_mode, (intmax_t)status.st_mtim.tv_sec,
                status.st_mtim.tv_nsec);
    char target[64] = "";
    if (S_ISLNK(status.st_mode) && readlink(path, target, sizeof target - 1) > 0)
        text_format(out, " %s", target);
    if (S_ISREG(status.st_mode)) {
        /* Without a new atime, which would make the sandbox's job easy. */
        AUTO(fd) const int fd = tree_open(AT_FDCWD, path, 0);
        AUTO(text) struct text content = {0};
        REQUIRE(fd_read_all(fd, SIZE_MAX, &content) == 0);
        text_format(out, " %ju %" PRIx64, (uintmax_t)status.st_nlink,
                    (uint64_t)XXH3_64bits(content.bytes, content.length));
    }
    AUTO(text_list) text_list names = {0};
    if (S_ISDIR(status.st_mode) && strcmp(path, "ballast") != 0)
        REQUIRE(tree_list(AT_FDCWD, path, &names) == 0);
    for (size_t i = 0; i < names.count; i++) {
        AUTO(free) char *child = tree_join(path, names.items[i]);
        describe(child, out);
    }
}

static char *snapshot(void)
{
    struct text text = {0};
    describe(".", &text);
    text_add(&text, "\n");
    return text_take(&text);
}

static char *random_path(struct random *random)
{
    struct text path = {0};
    for (uint64_t depth = 1 + random_below(random, 3); depth > 0; depth--)
        text_format(&path, "%c%s", (int)('a' + random_below(random, 4)), depth > 1 ? "/" : "");
    return text_take(&path);
}

static int write_through_mapping(const char *path)
{
    AUTO(fd) const int fd = open(path, O_RDWR | O_CLOEXEC);
    if (fd < 0 || lseek(fd, 0, SEEK_END) <= 0)
        return -1;
    volatile char *bytes = mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    REQUIRE(bytes != MAP_FAILED);
    bytes[0] = (char)(bytes[0] + 1);
    return munmap((char *)bytes, 1);
}

static int write_byte(const char *path, int flags)
{
    AUTO(fd) const int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | flags, 0644);
    return fd_write_all(fd, "!", 1);
}

static int rename_unless_foreseen(const struct sandbox *sandbox, const char *from, const char *to,
                                  unsigned flags)
{
    AUTO(free) char *source = realpath(from, NULL), *target = realpath(to, NULL);
    if ((source && sandbox_cannot_rename(sandbox, source)) ||
        (flags && target && sandbox_cannot_rename(sandbox, target)))
        return -1;
    return renameat2(AT_FDCWD, from, AT_FDCWD, to, flags) < 0 ? -errno : 0;
}

static int operate(const struct sandbox *sandbox, struct random *random)
{
    AUTO(free) char *path = random_path(random), *other = random_path(random);
    switch (random_below(random, 14)) {
    case 0:
        return write_byte(path, 0);
    case 1:
        return write_byte(path, O_APPEND);
    case 2:
        return truncate(path, (off_t)random_below(random, 9000));
    case 3:
        return remove(path);
    case 4:
        return tree_remove(AT_FDCWD, path);
    case 5:
        return mkdir(path, 0755);
    case 6:
    case 7:
        return rename_unless_foreseen(sandbox, path, other, 0);
    case 8:
        return rename_unless_foreseen(sandbox, path, other, RENAME_EXCHANGE);
    case 9:
        return link(path, other);
    case 10:
        return symlink(other, path);
    case 11:
        return chmod(path, (mode_t)(0500 | random_below(random, 0400)));
    case 12:
        return utimensat(AT_FDCWD, path, (struct timespec[]){{5, 0}, {6, 0}}, 0);
    default:
        return write_through_mapping(path);
    }
}

/* Each line of `one` that `other` lacks must be reported: as `alone` if its path is missing too. */
static void require_reported(const char *one, const char *other, char alone, const char *changes,
                             uint64_t seed)
{
    for (const char *line = one; line[1]; line = strchr(line + 1, '\n')) {
        const size_t length = strcspn(line + 1, "\t");
        AUTO(free) char *whole = xstrndup(line, strcspn(line + 1, "\n") + 2);
        AUTO(free) char *start = xstrndup(line, length + 2);
        AUTO(free)
        char *report =
            xformat("\n%c %.*s\n", strstr(other, start) ? '~' : alone, (int)length, line + 1);
        if (!strstr(other, whole) && !strstr(changes, report))
            sandboxed_fail(__LINE__,
                           xformat("seed %" PRIu64 " lacks%sin%s", seed, report, changes));
    }
}

static void operate_and_reset(struct sandbox *sandbox, int channel)
{
    (void)channel;
    AUTO(free) char *original = snapshot();
    int changed_runs = 0;
    const int seeds = test_rounds(2 * MOST_OPERATIONS, 1000);
    for (uint64_t seed = 0; seed < (uint64_t)seeds; seed++) {
        const pid_t child = sandboxed_fork(sandbox);
        if (child == 0) {
            struct random random = random_stream(seed, 0);
            for (uint64_t left = 1 + seed % MOST_OPERATIONS; left > 0; left--)
                REQUIRE(operate(sandbox, &random) != -EXDEV);
            _exit(0);
        }
        REQUIRE(sandboxed_succeeds(child));
        AUTO(text) struct text changes = {0};
        sandboxed_changes(sandbox, &changes);
        AUTO(free) char *after = snapshot();
        changed_runs += strcmp(original, after) != 0;
        require_reported(original, after, '-', changes.bytes, seed);
        require_reported(after, original, '+', changes.bytes, seed);

        sandboxed_reset(sandbox);
        sandboxed_changes(sandbox, &changes);
        AUTO(free) char *restored = snapshot();
        if (strcmp(original, restored) != 0 || changes.length > 1)
            sandboxed_fail(__LINE__, xformat("seed %" PRIu64 " left%s%sfor%s", seed, changes.bytes,
                                             restored, original));
    }
    REQUIRE(changed_runs > seeds / 2);
}

#define TREE "mkdir -p a/a a/b b/c; for f in c a/c a/a/a a/a/b b/a b/c/d; do echo $f > $f; done\n"

LOOP_TEST(copy_reports_and_undoes_random_operations, AT_BOTH_LEVELS)
{
    const struct sandbox_options options = sandboxed_setting(_i);
    ck_assert(sandboxed_shell(NULL, TREE
                              "ln -s a/c d; ln c a/b/a; ln c b/b; ln a/a/a b/c/c; chmod 555 a/b"));
    sandboxed_run(&options, operate_and_reset);
}

LOOP_TEST(overlay_reports_and_undoes_random_operations, WITH_NAMESPACES)
{
    const struct sandbox_options options = sandboxed_setting(_i);
    ck_assert(sandboxed_shell(NULL, TREE
                              "ln -s a/c d; mkdir ballast; cd ballast; seq 600 | xargs touch"));
    sandboxed_run(&options, operate_and_reset);
}

static void on_alarm(int signal)
{
    (void)signal;
}

/* A tracer's ticks interrupt calls in the same way, only less often. */
static void reset_among_signals(struct sandbox *sandbox, int channel)
{
    (void)channel;
    sigset_t none;
    sigemptyset(&none);
    sigaction(SIGALRM, &(const struct sigaction){.sa_handler = on_alarm}, NULL);
    sigprocmask(SIG_SETMASK, &none, NULL);
    AUTO(free) char *path = tree_join(sandbox_directory(sandbox), "large");
    for (int i = 0; i < 100; i++) {
        REQUIRE(unlink(path) == 0);
        setitimer(ITIMER_REAL, &(const struct itimerval){{0, 200}, {0, 1 + i}}, NULL);
        sandboxed_reset(sandbox);
        setitimer(ITIMER_REAL, &(const struct itimerval){0}, NULL);
    }
}

LOOP_TEST(reset_is_not_broken_off_by_signals, AT_BOTH_LEVELS)
{
    const struct sandbox_options options = sandboxed_setting(_i);
    ck_assert(sandboxed_shell(NULL, "seq 100000 > large"));
    sandboxed_run(&options, reset_among_signals);
}
