#include "tests/support/random_files.h"

#include "harness/base/tree.h"
#include "inject/base/file.h"
#include "inject/base/hash.h"
#include "inject/base/random.h"

#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <sys/wait.h>

const char random_files_originals[] = "mkdir -p sealed d/e; seq 900 >a; seq 50 >d/b; ln a d/c; "
                                      "seq 3000 >d/e/a; ln -s b l; chmod -R a+rwX .";

enum { DESCRIPTORS = 4, MOST_BYTES = 5000 };

struct actor {
    struct random random;
    int fds[DESCRIPTORS];
    char bytes[MOST_BYTES];
    struct sealed_files *sealed;
};

static unsigned below(struct actor *actor, unsigned limit)
{
    return (unsigned)random_below(&actor->random, limit);
}

static const char *any_path(struct actor *actor)
{
    static const char *const paths[] = {"a",   "b",  "c",     "l",   "d",   "d/b",    "d/c",
                                        "d/e", "f/", "d/e/a", "f/b", "f/e", "d/../b", "./f/e/a"};
    return paths[below(actor, COUNT_OF(paths))];
}

static int *any_fd(struct actor *actor)
{
    return &actor->fds[below(actor, DESCRIPTORS)];
}

static size_t fresh_bytes(struct actor *actor)
{
    const size_t length = 1 + below(actor, below(actor, 2) ? 40 : MOST_BYTES);
    for (size_t i = 0; i < length; i++)
        actor->bytes[i] = (char)(1 + below(actor, 255));
    return length;
}

static void replace_fd(struct actor *actor, int fd)
{
    int *slot = any_fd(actor);
    if (fd < 0)
        return;
    close(*slot);
    *slot = fd;
}

static void open_one(struct actor *actor)
{
    static const int flags[] = {0,
                                O_CREAT,
                                O_CREAT | O_TRUNC,
                                O_CREAT | O_EXCL,
                                O_SYNC,
                                O_CREAT | O_APPEND,
                                O_CREAT | O_DSYNC};
    const int chosen = flags[below(actor, COUNT_OF(flags))];
    if (below(actor, 10) == 0)
        replace_fd(actor, open(".", O_TMPFILE | O_RDWR, 0644));
    else if (below(actor, 8) == 0)
        replace_fd(actor, dup(*any_fd(actor)));
    else
        replace_fd(actor, open(any_path(actor), O_RDWR | chosen, 0644));
}

static void write_one(struct actor *actor)
{
    const int fd = *any_fd(actor);
    const size_t length = fresh_bytes(actor);
    const struct iovec halves[] = {{actor->bytes, length / 2}, {actor->bytes, length}};
    const off_t offset = below(actor, 9000);
    switch (below(actor, 5)) {
    case 0:
        (void)!pwrite(fd, actor->bytes, length, offset);
        break;
    case 1:
        (void)!writev(fd, halves, 2);
        break;
    case 2:
        (void)!pwritev2(fd, halves, 2, offset % 2 ? -1 : offset,
                        offset % 3 ? RWF_DSYNC : RWF_APPEND);
        break;
    case 3:
        lseek(fd, offset, SEEK_SET);
        /* fall through */
    default:
        (void)!write(fd, actor->bytes, length);
    }
}

static void copy_one(struct actor *actor)
{
    const int from = *any_fd(actor);
    const int to = *any_fd(actor);
    off_t source = below(actor, 100);
    off_t target = below(actor, 5000);
    off_t *at = below(actor, 2) ? &target : NULL;
    int ends[2];
    if (below(actor, 3) == 0) {
        (void)!sendfile(to, from, &source, 3000);
    } else if (below(actor, 2) == 0) {
        (void)!copy_file_range(from, &source, to, at, 3000, 0);
    } else if (actor->sealed && pipe(ends) == 0) { /* alone: a splice takes no turn */
        const size_t length = fresh_bytes(actor);
        (void)!write(ends[1], actor->bytes, length);
        (void)!splice(ends[0], NULL, to, at, length, 0);
        close(ends[0]), close(ends[1]);
    }
}

static void resize_one(struct actor *actor)
{
    static const int modes[] = {0, FALLOC_FL_KEEP_SIZE, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE};
    const off_t size = below(actor, 6000);
    if (below(actor, 2))
        fallocate(*any_fd(actor), modes[size % 3], size, 1 + size % 3000);
    else if (below(actor, 2))
        (void)!ftruncate(*any_fd(actor), size);
    else
        (void)!truncate(any_path(actor), size);
}

static void bind_one(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", path);
    AUTO(fd) const int fd = socket(AF_UNIX, SOCK_STREAM, 0);
    (void)!bind(fd, (struct sockaddr *)&address, sizeof address);
}

static void name_one(struct actor *actor)
{
    const char *from = any_path(actor);
    const char *to = any_path(actor);
    AUTO(free) char *open_file = xformat("/proc/self/fd/%d", *any_fd(actor));
    switch (below(actor, 12)) {
    case 0:
        (void)!link(from, to);
        break;
    case 1:
        (void)!linkat(AT_FDCWD, open_file, AT_FDCWD, to, AT_SYMLINK_FOLLOW);
        break;
    case 2:
        (void)!symlink(path_base_name(from), to);
        break;
    case 3:
    case 4:
        mkdir(to, 0755);
        break;
    case 5:
    case 6:
        remove(from);
        break;
    case 7:
        renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_EXCHANGE);
        break;
    case 8:
        if (below(actor, 3) == 0)
            bind_one(to);
        else
            chmod(to, below(actor, 2) ? 0700 : 0755);
        break;
    default:
        rename(from, to);
    }
}

static void sync_one(struct actor *actor)
{
    AUTO(fd) const int folder = open(below(actor, 2) ? "." : "d", O_RDONLY);
    const int fd = below(actor, 3) ? *any_fd(actor) : folder;
    if (below(actor, 8) == 0)
        syncfs(fd);
    else if (below(actor, 2))
        fsync(fd);
    else
        fdatasync(fd);
}

/* Alone, or another could cut the file short under the mapping. */
static void store_one(struct actor *actor)
{
    const int fd = *any_fd(actor);
    struct stat status;
    if (!actor->sealed || fstat(fd, &status) < 0 || status.st_size == 0)
        return;
    const size_t size = (size_t)status.st_size;
    char *map = mmap(NULL, size, below(actor, 2) ? PROT_READ : PROT_WRITE, MAP_SHARED, fd, 0);
    if (map == MAP_FAILED)
        return;
    mprotect(map, size, PROT_READ | PROT_WRITE);
    for (unsigned stores = below(actor, 4); stores > 0; stores--)
        map[below(actor, (unsigned)size)]++;
    if (below(actor, 2))
        msync(map, size, MS_SYNC);
    munmap(map, size);
}

static void write_in_child(struct actor *actor)
{
    const pid_t child = actor->sealed ? fork() : -1;
    if (child == 0) {
        write_one(actor);
        _exit(0);
    }
    if (child > 0)
        waitpid(child, NULL, 0);
}

static void seal_one(struct actor *actor)
{
    struct sealed_files *sealed = actor->sealed;
    if (!sealed || sealed->count == MOST_SEALED)
        return;
    enum { BY_FSYNC, BY_FDATASYNC, BY_FLAG, BY_MSYNC, BY_SYNCFS, WAYS };
    const unsigned way = below(actor, WAYS);
    AUTO(free) char *path = xformat("sealed/%" PRIu64, (uint64_t)sealed->count);
    const char *first_name = below(actor, 2) ? path : "d.new";
    AUTO(fd)
    const int fd =
        open(first_name, O_RDWR | O_CREAT | O_TRUNC | (way == BY_FLAG ? O_SYNC : 0), 0644);
    AUTO(fd) const int folder = open("sealed", O_RDONLY);
    const size_t length = fresh_bytes(actor);
    if (way == BY_MSYNC && ftruncate(fd, (off_t)length) == 0) {
        char *map = mmap(NULL, length, PROT_WRITE, MAP_SHARED, fd, 0);
        memcpy(map, actor->bytes, length);
        msync(map, length, MS_SYNC);
        munmap(map, length);
    } else {
        (void)!write(fd, actor->bytes, length / 2);
        (void)!write(fd, actor->bytes + length / 2, length - length / 2);
    }
    if (way == BY_FSYNC || way == BY_FDATASYNC)
        (way == BY_FSYNC ? fsync : fdatasync)(fd);
    rename(first_name, path);
    (way == BY_SYNCFS ? syncfs : fsync)(folder);
    sealed->hashes[sealed->count] = XXH3_64bits(actor->bytes, length);
    sealed->count++;
}

void random_files_run(uint64_t seed, int steps, struct sealed_files *sealed)
{
    static void (*const actions[])(struct actor *) = {
        open_one,   open_one, open_one, write_one, write_one, write_one,      copy_one, name_one,
        resize_one, name_one, name_one, sync_one,  store_one, write_in_child, seal_one};
    struct actor actor = {.random = {seed}, .fds = {-1, -1, -1, -1}, .sealed = sealed};
    while (steps-- > 0)
        actions[below(&actor, COUNT_OF(actions))](&actor);
}

uint64_t file_hash(const char *path)
{
    AUTO(text) struct text content = {0};
    return file_read(path, SIZE_MAX, &content, NULL) < 0
               ? 0
               : XXH3_64bits(content.bytes, content.length);
}

void tree_describe(const char *folder, struct text *out) /* NOLINT(misc-no-recursion) */
{
    AUTO(text_list) text_list names = {0};
    tree_list(AT_FDCWD, folder, &names);
    for (size_t i = 0; i < names.count; i++) {
        AUTO(free) char *path = tree_join(folder, names.items[i]);
        struct stat status = {0};
        char target[64] = "";
        lstat(path, &status);
        (void)!readlink(path, target, sizeof target - 1);
        text_format(out, "%s %o %s", path, status.st_mode, target);
        if (S_ISREG(status.st_mode))
            text_format(out, "%d links, %d bytes, %" PRIx64, (int)status.st_nlink,
                        (int)status.st_size, file_hash(path));
        text_add(out, "\n");
        if (S_ISDIR(status.st_mode))
            tree_describe(path, out);
    }
}
