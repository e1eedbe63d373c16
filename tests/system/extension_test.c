/* The probe and the search of docs/architecture.md, as CMake has copied them out of the page. */
#include "architecture_examples.h"
#include "harness/cli/options.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

TEST(the_search_adds_up_what_the_probe_counts_in_ten_runs)
{
    AUTO(config) struct config config = {0};
    char *const words[] = {"--jobs", "2", "--", "sync", "a", "b", "a", NULL};
    struct error err;
    int64_t total = 0;
    ck_assert_status(sh("touch a b"), 0);
    ck_assert_int_eq(options_parse(&config, COMMAND_SWEEP, words, &err), 0);
    ck_assert_msg(count_syncs(&config, &total, &err) == 0, "%s", err.message);
    ck_assert_int_eq(total, 30);
}
