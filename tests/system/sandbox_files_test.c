/* What a run sees of the files, and what a reset brings back. */
#include "harness/sandbox/confine.h"
#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "tests/support/sandboxed.h"
#include "tests/support/test.h"

#include <stdio.h>
#include <sys/resource.h>

static void on_host(const char *script)
{
    ck_assert_msg(sandboxed_shell(NULL, script), "failed: %s", script);
}

static void check_faithful_copy(struct sandbox *sandbox, int channel)
{
    (void)channel;
    for (int run = 0; run < 2; run++) {
        REQUIRE(sandboxed_shell(sandbox,
                                "test \"$(stat -c '%a %X %Y %h' d/file)\" = '640 1000 1000 2'\n"
                                "test \"$(stat -c '%a %Y' d)\" = '750 2000'; test d/file -ef twin\n"
                                "test $(readlink link) = d/file; test -p fifo; test ! -e d/out\n"
                                "test $(stat -c %b holes) -lt 100; test $(tail -c 3 holes) = end\n"
                                "test -e secret; test $(cat twin) = text; test $PWD = $(pwd -P)\n"
                                "rm -rf d twin link fifo holes secret"));
        sandboxed_reset(sandbox);
    }
}

LOOP_TEST(copy_keeps_modes_times_links_and_holes_and_the_original_is_untouched, AT_BOTH_LEVELS)
{
    struct sandbox_options options = sandboxed_setting(_i);
    options.hidden = "d/out";
    on_host("mkdir -p d/out; echo text > d/file; ln d/file twin; ln -s d/file link; mkfifo fifo\n"
            "truncate -s 50M holes; printf end >> holes; echo x > secret; chmod 0 secret\n"
            "chmod 640 d/file; chmod 750 d; touch -d @1000 d/file; touch -d @2000 d");
    sandboxed_run(&options, check_faithful_copy);
    on_host("test $(stat -c %X twin) = 1000; test $(cat twin) = text; test -d d/out");
}

/* Works in "work", beside a readable folder that $OUTSIDE names. */
static void run_beside_outside(struct sandbox_options options, sandboxed_body *body)
{
    on_host("mkdir -p work/d outside; echo in > work/d/kept; echo out > outside/kept");
    AUTO(free) char *outside = realpath("outside", NULL);
    setenv("OUTSIDE", outside, 1);
    options.visible = (const char *const[]){outside, NULL};
    ck_assert_int_eq(chdir("work"), 0);
    sandboxed_run(&options, body);
    on_host("test $(ls $OUTSIDE) = kept; test $(cat $OUTSIDE/kept) = out");
}

static void leave_a_mess(struct sandbox *sandbox, int channel)
{
    (void)channel;
    REQUIRE(setrlimit(RLIMIT_NOFILE, &(struct rlimit){100, 100}) == 0);
    const pid_t child = sandboxed_fork(sandbox);
    if (child == 0) {
        for (int depth = 0; depth < 3000; depth++)
            REQUIRE(mkdir("deep", 0700) == 0 && chdir("deep") == 0);
        _exit(0);
    }
    REQUIRE(sandboxed_succeeds(child));
    REQUIRE(sandboxed_shell(sandbox, "mkdir -p a/b $TMPDIR/c; touch a/b/f; rm -r d\n"
                                     "ln -s $OUTSIDE d; ln -s $OUTSIDE a/link\n"
                                     "chmod 0 a/b a $TMPDIR/c ."));
    AUTO(text) struct text changes = {0};
    sandboxed_changes(sandbox, &changes);
    REQUIRE(strstr(changes.bytes, "\n+ a/b/f\n") && strstr(changes.bytes, "\n- d/kept\n"));
    REQUIRE(strstr(changes.bytes, "\nT+ /"));
    sandboxed_reset(sandbox);
    REQUIRE(
        sandboxed_shell(sandbox, "test $(ls) = d; test $(cat d/kept) = in; test ! -e $TMPDIR/c"));
}

LOOP_TEST(reset_removes_locked_and_very_deep_folders_and_follows_no_link, AT_BOTH_LEVELS)
{
    run_beside_outside(sandboxed_setting(_i), leave_a_mess);
}

static void write_outside(struct sandbox *sandbox, int channel)
{
    (void)channel;
    REQUIRE(sandboxed_shell(sandbox, "cat $OUTSIDE/kept > /dev/null; touch f; mv f $TMPDIR"));
    REQUIRE(!sandboxed_shell(sandbox, "exec 2>/dev/null; echo new > $OUTSIDE/kept"));
    REQUIRE(!sandboxed_shell(sandbox, "exec 2>/dev/null; rm -f $OUTSIDE/kept"));
    REQUIRE(!sandboxed_shell(sandbox, "exec 2>/dev/null; mkdir $OUTSIDE/d"));
}

LOOP_TEST(files_outside_can_be_read_but_not_changed, AT_BOTH_LEVELS)
{
    const struct sandbox_options options = sandboxed_setting(_i);
    if (options.level == SANDBOX_BASIC && !landlock_is_usable())
        test_skip("Landlock is not available");
    run_beside_outside(options, write_outside);
}

static void outlast_a_growing_log(struct sandbox *sandbox, int channel)
{
    char go;
    REQUIRE(read(channel, &go, 1) == 1);
    AUTO(text) struct text changes = {0};
    sandboxed_changes(sandbox, &changes);
    REQUIRE(strcmp(changes.bytes, "\n") == 0);
    REQUIRE(sandboxed_shell(sandbox, "rm log gone"));
    sandboxed_reset(sandbox);
    REQUIRE(sandboxed_shell(sandbox, "test $(cat log) = one; test $(cat gone) = x; test ! -e new"));

    AUTO(free) char *path = xformat("%s/log", sandbox_directory(sandbox));
    AUTO(fd) const int original = sandbox_open_original(sandbox, path);
    AUTO(text) struct text content = {0};
    REQUIRE(fd_read_all(original, 100, &content) == 0 && strcmp(content.bytes, "one\n") == 0);
}

LOOP_TEST(changes_to_the_original_do_not_reach_a_copy, AT_BOTH_LEVELS)
{
    const struct sandbox_options options = sandboxed_setting(_i);
    on_host("echo one > log; echo x > gone");
    struct sandboxed started = sandboxed_start(&options, outlast_a_growing_log);
    on_host("echo two >> log; rm gone; touch new");
    ck_assert_int_eq(write(started.channel, "", 1), 1);
    sandboxed_finish(&started);
}

static void write_everywhere(struct sandbox *sandbox, int channel)
{
    (void)channel;
    for (int run = 0; run < 3; run++) {
        REQUIRE(sandboxed_shell(sandbox,
                                "cd ..; test ! -e unseen; test $(cat tool alias | uniq) = tool\n"
                                "test $(cat lib/so) = so; test ! -w lib/so; test ! -w tool\n"
                                "for f in one lib/data/f lib/data/sub/f work/f; do\n"
                                "  test $(cat $f) = old; echo new > $f\n"
                                "done\n"
                                "mv $PWD $PWD.moved 2>/dev/null && exit 1\n"
                                "for f in stray /tmp/t /var/tmp/t /dev/shm/t /run/t; do\n"
                                "  test ! -e $f; touch $f\n"
                                "done"));
        AUTO(free) char *tool = realpath("../tool", NULL), *one = realpath("../one", NULL);
        REQUIRE(!sandbox_is_private(sandbox, tool) && sandbox_is_private(sandbox, one));
        REQUIRE(!sandbox_is_private(sandbox, "/usr") && sandbox_is_private(sandbox, "/tmp/t"));
        AUTO(text) struct text changes = {0};
        sandboxed_changes(sandbox, &changes);
        AUTO(free) char *expected = xformat("\n~ %s\n", one);
        REQUIRE(strstr(changes.bytes, expected) && strstr(changes.bytes, "\nT+ /dev/shm/t\n"));
        sandboxed_reset(sandbox);
    }
}

LOOP_TEST(nested_writable_and_visible_paths_below_tmp_survive_resets, WITH_NAMESPACES)
{
    struct sandbox_options options = sandboxed_setting(_i);
    on_host("mkdir -p work lib/data/sub; touch unseen\n"
            "echo tool > tool; ln -s tool alias; echo so > lib/so\n"
            "for f in one lib/data/f lib/data/sub/f work/f; do echo old > $f; done");
    ck_assert_int_eq(chdir("work"), 0);
    options.writable = (const char *const[]){"../lib/data/sub", "../one", "../lib/data", ".", NULL};
    options.visible =
        (const char *const[]){"../alias", "../lib", "../lib/so", "f", "../missing", NULL};
    sandboxed_run(&options, write_everywhere);
    on_host(
        "cd ..; test ! -e stray; test $(cat one lib/data/f lib/data/sub/f work/f | uniq) = old");
}

static void rename_original_folder(struct sandbox *sandbox, int channel)
{
    (void)channel;
    AUTO(free) char *path = xformat("%s/many", sandbox_directory(sandbox));
    REQUIRE(sandboxed_shell(sandbox, "test ! -e d/out; test -e d/f; mkdir d/out"));
    sandboxed_reset(sandbox);
    REQUIRE((rename("many", "moved") < 0) == sandbox_cannot_rename(sandbox, path));
    sandbox_use_copies(sandbox);
    sandboxed_reset(sandbox);
    REQUIRE(!sandbox_cannot_rename(sandbox, path) && rename("many", "moved") == 0);
    sandboxed_reset(sandbox);
    REQUIRE(sandboxed_shell(sandbox, "test ! -e d/out; test -e many/600; test ! -e moved"));
}

LOOP_TEST(large_folder_hides_the_output_and_can_turn_into_a_copy, AT_BOTH_LEVELS)
{
    struct sandbox_options options = sandboxed_setting(_i);
    options.hidden = "d/out";
    on_host("mkdir -p d/out many; touch d/f d/out/case; cd many; seq 600 | xargs touch");
    sandboxed_run(&options, rename_original_folder);
}

static void fill_space(struct sandbox *sandbox, int channel)
{
    (void)channel;
    REQUIRE(sandbox_space_used(sandbox) == 0);
    REQUIRE(sandboxed_shell(sandbox, "head -c 1M /dev/zero > a; head -c 2M /dev/zero > $TMPDIR/b"));
    REQUIRE(sandbox_space_used(sandbox) >> 20 == 3);
    sandboxed_reset(sandbox);
    REQUIRE(sandbox_space_used(sandbox) == 0);
}

LOOP_TEST(space_used_counts_only_what_a_run_adds, AT_BOTH_LEVELS)
{
    const struct sandbox_options options = sandboxed_setting(_i);
    on_host("head -c 1M /dev/zero > original");
    sandboxed_run(&options, fill_space);
}
