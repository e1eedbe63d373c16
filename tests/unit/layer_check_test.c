/* .ci/check-layers, on a small tree that keeps the rules until a row breaks one. */
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <string.h>

static const char tree[] =
    "mkdir -p harness/low harness/left harness/right harness/top/inner harness/top/outer "
    "harness/low/free inject/base inject/trace include targets/one targets/two\n"
    "for folder in $(find * -type d); do touch $folder/a.h; done\n"
    "printf '# Lowest first.\\n\\nlow: a\\nleft, right: b: c\\ntop: d' >harness/LAYERS\n"
    "printf 'inner: a\\nouter: b\\n' >harness/top/LAYERS\n"
    "printf 'base: a\\ntrace: b\\n' >inject/LAYERS\n"
    "add() { echo \"#include \\\"$2\\\"\" >>$1/a.c; }\n"
    "add harness/left harness/low/a.h; add harness/left harness/left/a.h; add harness/left a.h\n"
    "add harness/low inject/trace/a.h; add inject/trace inject/base/a.h\n"
    "add harness/low/free harness/low/a.h; add harness/low harness/low/free/a.h\n"
    "add harness/top harness/top/outer/a.h; add harness/top/outer harness/top/inner/a.h\n"
    "add harness/top/inner harness/right/a.h; add targets/two ../one/a.h\n";

static struct ran check_after(const char *change)
{
    return sh("%s%s\n'" SOURCE_DIR "/.ci/check-layers' .", tree, change);
}

TEST(includes_that_point_down_pass)
{
    const struct ran ran = check_after("");
    ck_assert_status(ran, 0);
    ck_assert_str_eq(ran.err, "");
}

static const struct {
    const char *change, *complaint;
} breaches[] = {
    {"add harness/low harness/left/a.h",
     "harness/low/a.c:3: includes harness/left/a.h, but harness/left is above harness/low"},
    {"add harness/low/free harness/top/inner/a.h", "harness/top is above harness/low"},
    {"add harness/left harness/right/a.h", "harness/right is a peer of harness/left"},
    {"add inject/base inject/trace/a.h", "inject/trace is above inject/base"},
    {"add inject/trace harness/low/a.h", "inject/ may not include harness/"},
    {"add include inject/base/a.h", "include/ may not include inject/"},
    {"add targets/one harness/low/a.h", "targets/ may not include harness/"},
    {"add harness/top tests/support/test.h", "harness/ may not include tests/"},
    {"add harness/top/inner harness/top/outer/a.h", "top/outer is above harness/top/inner"},
    {"add harness/top/outer harness/top/a.h", "above all the folders of harness/top"},
    {"add harness/low ../left/a.h", "harness/left is above harness/low"},
    {"add harness/low harness/low/../left/a.h", "harness/left is above harness/low"},
    {"add harness/low ./harness/left/a.h", "harness/left is above harness/low"},
    {"add harness/low ../harness/left/a.h", "write its path from the root"},
    {"add targets/one ../../inject/base/a.h", "targets/ may not include inject/"},
    {"echo ' #  include <harness/top/a.h>' >harness/low/a.h", "harness/top is above"},
    {"mkdir harness/new", "harness/new is not listed"},
    {"mkdir harness/top/new", "harness/top/new is not listed"},
    {"rm -r harness/right", "there is no folder harness/right"},
    {"echo 'base: again' >>inject/LAYERS", "base is listed twice"},
    {"echo 'base' >>inject/LAYERS", "inject/LAYERS:3: expected"},
    {"rm inject/LAYERS", "inject/LAYERS is missing"},
};

LOOP_TEST(breach_of_the_layers_fails, COUNT_OF(breaches))
{
    const struct ran ran = check_after(breaches[_i].change);
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.err, breaches[_i].complaint);
}
