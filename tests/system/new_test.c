/* `mishap new`. */
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <string.h>

TEST(the_steps_that_it_prints_pass_and_then_find_the_planted_bug)
{
    ck_assert_status(sh("mishap new store >steps"), 0);
    const struct ran ran = sh("sed -n '/^Next:/,$s/^  //p' steps | "
                              "sed 's/model.c/& -Wall -Wextra -Werror --seed 1 --cases 10/' | sh");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "PASS  store: 10 cases");
    ck_assert_contains(strstr(ran.out, "FAIL") ?: "", "counter_add  counter.h:");
    ck_assert_status(sh("cd store && mishap replay mishap-out"), 1);
}

static const struct {
    const char *folder, *name;
} names[] = {
    {"a/b/my-store/", "my_store"},
    {"it's \"$(odd)\" \\ @NAME@;", "it_s_odd_NAME"},
    {"-dash", "dash"},
    {"\xff\033[31m\n", "31m"},
    {"日本", "my"},
    {"outer/.", "outer"},
};

LOOP_TEST(an_odd_name_makes_that_folder_and_a_plain_model_name, COUNT_OF(names))
{
    setenv("FOLDER", names[_i].folder, 1);
    const struct ran ran = sh("mishap new -- \"$FOLDER\"");
    ck_assert_status(ran, 0);
    ck_assert_lacks(ran.out, "\033");
    const char *files = sh("cd \"./$FOLDER\" && cat model.c CMakeLists.txt").out;
    AUTO(free) char *field = xformat("MH_MAIN(.name = \"%s\",", names[_i].name);
    AUTO(free) char *target = xformat("add_executable(%s_model ", names[_i].name);
    ck_assert_contains(files, field);
    ck_assert_contains(files, target);

    write_file("steps", ran.out);
    ck_assert_status(sh("bash -c \"$(grep '^  cd ' steps) && test -f counter.h\""), 0);
}

static const struct {
    const char *before, *arguments, *message;
} refusals[] = {
    {"mkdir x; echo mine >x/CMakeLists.txt", "x", "x/CMakeLists.txt exists already"},
    {"mkdir x; ln -s ../elsewhere x/model.c", "x/", "x/model.c exists already"},
    {"echo mine >x", "x", "x exists, and is no folder"},
    {"echo mine >x", "x/y", "x is not a folder"},
    {":", "", "give the model one name"},
    {":", "''", "give the model one name"},
    {":", "my store", "give the model one name"},
};

LOOP_TEST(a_refusal_changes_nothing, COUNT_OF(refusals))
{
    const char *const state = "find . -printf '%p %y %s\\n' | sort";
    const char *before = sh("%s; %s", refusals[_i].before, state).out;
    const struct ran ran = sh("mishap new %s", refusals[_i].arguments);
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, refusals[_i].message);
    ck_assert_str_eq(sh("%s", state).out, before);
}

TEST(a_full_disk_leaves_no_half_of_a_model)
{
    const struct ran ran =
        sh("mishap run --keep left --fault write:error=ENOSPC:when=2 -- mishap new x");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "No space left on device");
    ck_assert_str_eq(sh("find left").out, "left\n");
}
