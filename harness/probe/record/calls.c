/* The calls that change files. Their operands are in the table of inject/fault. */
#include "harness/probe/record/parts.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <sys/mman.h>

/* clang-format off */
#define ROW(name, first, ...) {SYS_##name, .before = first, .after = __VA_ARGS__}

static const struct recorded_call rows[] = {
    ROW(write,           before_write,     after_write),
    ROW(writev,          before_write,     after_write),
    ROW(pwrite64,        before_write,     after_write, .offset = 4),
    ROW(pwritev,         before_write,     after_write, .offset = 4),
    ROW(pwritev2,        before_write,     after_write, .offset = 4, .flags = 6),
    ROW(sendfile,        before_write,     after_write),
    ROW(copy_file_range, before_write,     after_write, .offset = 4),
    ROW(splice,          before_write,     after_write, .offset = 4),
    ROW(ioctl,           before_file_call, after_clone, .flags = 2),
    ROW(io_submit,       before_submit,    after_submit),
    ROW(truncate,        before_file_call, after_resize),
    ROW(ftruncate,       before_file_call, after_resize),
    ROW(fallocate,       before_file_call, after_fallocate, .flags = 2),
    ROW(fsync,           before_sync,      after_sync),
    ROW(fdatasync,       before_sync,      after_sync),
    ROW(sync,            before_sync,      after_sync),
    ROW(syncfs,          before_sync,      after_sync),
    ROW(mmap,            before_mmap,      NULL, .flags = 4),
    ROW(mprotect,        before_mprotect,  NULL, .flags = 3),
    ROW(msync,           before_msync,     after_msync, .flags = 3),
    ROW(mkdir,           before_making,    after_making),
    ROW(mkdirat,         before_making,    after_making),
    ROW(mknod,           before_making,    after_making),
    ROW(mknodat,         before_making,    after_making),
    ROW(symlink,         before_making,    after_making),
    ROW(symlinkat,       before_making,    after_making),
    ROW(bind,            before_bind,      after_making),
    ROW(link,            before_link,      after_link),
    ROW(linkat,          before_link,      after_link, .flags = 5),
    ROW(unlink,          before_unlink,    after_unlink),
    ROW(unlinkat,        before_unlink,    after_unlink),
    ROW(rmdir,           before_unlink,    after_unlink),
    ROW(rename,          before_rename,    after_rename),
    ROW(renameat,        before_rename,    after_rename),
    ROW(renameat2,       before_rename,    after_rename, .flags = 5),
};
/* clang-format on */

struct call_set recorder_calls(void)
{
    struct call_set calls = calls_with_traits(CALL_OPENS | CALL_CHANGES_METADATA);
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        call_set_add(&calls, rows[i].number);
    return calls;
}

const struct recorded_call *recorded_call_find(long number)
{
    static const struct recorded_call opening = {.before = before_open, .after = after_open};
    static const struct recorded_call of_attributes = {.before = before_attributes,
                                                       .after = after_attributes};
    const unsigned traits = call_row(number) ? call_row(number)->traits : 0;
    if (traits & (CALL_OPENS | CALL_CHANGES_METADATA))
        return traits & CALL_OPENS ? &opening : &of_attributes;
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        if (rows[i].number == number)
            return &rows[i];
    return NULL;
}

bool recorded_call_syncs(const struct recorded_call *row)
{
    return row->before == before_sync || row->before == before_msync;
}

bool sync_loses_data(int64_t result)
{
    return result == -EIO || result == -ENOSPC || result == -EDQUOT;
}

static bool may_be_on_a_file(const struct call *call)
{
    char route[PATH_MAX];
    struct stat status;
    if (!operand_route(call, call->row->object, route))
        return false;
    return stat(route, &status) == 0 ? S_ISREG(status.st_mode) : errno != ENOENT;
}

bool recorded_call_may_matter(const struct recorded_call *row, const struct call *call)
{
    const uint64_t flags = row->flags ? call_arg(call, row->flags) : 0;
    if (row->before == before_open)
        return call_open_flags(call) & (O_CREAT | O_TRUNC | (O_TMPFILE & ~O_DIRECTORY));
    if (row->after == after_clone)
        return (uint32_t)flags == FICLONE || (uint32_t)flags == FICLONERANGE;
    if (row->before == before_mmap)
        return flags & MAP_SHARED && !(flags & MAP_ANONYMOUS);
    if (row->before == before_mprotect)
        return flags & PROT_WRITE;
    return row->before != before_write || may_be_on_a_file(call);
}
