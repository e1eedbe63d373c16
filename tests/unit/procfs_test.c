#include "inject/process/procfs.h"

#include "inject/base/memory.h"
#include "tests/support/test.h"

#include <errno.h>
#include <sys/wait.h>

TEST(a_mapping_is_read_field_by_field)
{
    struct maps_line line;
    ck_assert(
        procfs_parse_mapping("7f10-7f2a r-xp 0001c000 fe:01 4711    /a b/c (deleted)", &line));
    ck_assert(line.start == 0x7f10 && line.end == 0x7f2a && line.file_offset == 0x1c000);
    ck_assert(line.readable && !line.writable && line.executable && !line.shared);
    ck_assert_uint_eq(line.inode, 4711);
    ck_assert_str_eq(line.path, "/a b/c (deleted)");

    ck_assert(procfs_parse_mapping("1000-2000 -w-s 00000000 00:00 0", &line));
    ck_assert(!line.readable && line.writable && !line.executable && line.shared);
    ck_assert_str_eq(line.path, "");
}

TEST(other_lines_are_no_mappings)
{
    static const char *const lines[] = {"", "Anonymous:   4 kB", "FilePmdMapped: 0 kB", "10-20 r",
                                        "10-20 rw-p 0 00"};
    for (size_t i = 0; i < COUNT_OF(lines); i++)
        ck_assert_msg(!procfs_parse_mapping(lines[i], &(struct maps_line){0}), "%s", lines[i]);
}

TEST(a_listing_holds_our_own_stack)
{
    AUTO(text) struct text listing = {0};
    const uintptr_t here = (uintptr_t)__builtin_frame_address(0);
    char *rest = procfs_maps(getpid(), &listing);
    const char *holder = "";
    for (struct maps_line line; procfs_next_mapping(&rest, &line);)
        if (line.start <= here && here < line.end)
            holder = line.path;
    ck_assert_str_eq(holder, "[stack]");
}

TEST(threads_and_children_are_listed_by_their_ids)
{
    AUTO(id_list) id_list threads = {0};
    ck_assert_int_eq(procfs_list(getpid(), "task", &threads), 0);
    ck_assert(threads.count == 1 && threads.items[0] == getpid());

    const pid_t child = fork();
    if (child == 0)
        _exit(0);
    AUTO(id_list) id_list children = procfs_children(getpid());
    ck_assert(children.count == 1 && children.items[0] == child);
    ck_assert_int_eq(waitpid(child, NULL, 0), child);
    ck_assert(procfs_is_dead(child));
    ck_assert_int_eq(procfs_list(child, "task", &threads), -ENOENT);
}
