/* Allocation faults in models, and the check for leaks. */
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <stdbool.h>
#include <string.h>

#define OPTIONS " --seed 1 --jobs 1 --json - "
#define MEMORY "memory" OPTIONS

static const json_t *passes(struct ran ran)
{
    ck_assert_status(ran, 0);
    return ran_json(ran);
}

static json_int_t number_at(const json_t *root, const char *path)
{
    return json_integer_value(at(root, path));
}

static const json_t *finds(struct ran ran, const char *kind)
{
    ck_assert_status(ran, 1);
    const json_t *finding = at(ran_json(ran), "findings.0");
    ck_assert_str_eq(string_at(finding, "kind"), kind);
    return finding;
}

static bool has_function(const json_t *stack, const char *function)
{
    for (size_t i = 0; i < json_array_size(stack); i++)
        if (strcmp(string_at(json_array_get(stack, i), "function"), function) == 0)
            return true;
    return false;
}

static void expect_short_and_replayable(const json_t *finding)
{
    ck_assert_uint_eq(json_array_size(at(finding, "steps")), 1);
    const json_t *again = finds(sh("memory replay --json - %s", string_at(finding, "case")),
                                string_at(finding, "kind"));
    ck_assert_str_eq(string_at(again, "id"), string_at(finding, "id"));
}

static const json_t *replayed(const char *with, const char *rest)
{
    return passes(
        sh("echo '{\"format\": 1, \"model\": {\"name\": \"memory\"}, "
           "\"set\": {\"with\": \"%s\"}, %s}' >case.json && memory replay --json - case.json",
           with, rest));
}

/* The fixture aborts if an allocation fails in another hook, and knows which steps had a fault. */
LOOP_TEST(a_sound_model_passes_with_faults_and_the_check_for_leaks, 4)
{
    static const char *const options[] = {"", "--set with=thread", "--set with=file",
                                          "--parallel 2 --cases 4 --repeat 2"};
    const json_t *result = passes(sh(MEMORY "--faults alloc --leaks %s", options[_i]));
    ck_assert_int_gt(number_at(result, "faults_fired"), 5);
}

TEST(an_unchecked_allocation_is_found_shrunk_and_replayed)
{
    const json_t *finding = finds(sh(MEMORY "--faults alloc --set bug=unchecked"), "crash");
    ck_assert_uint_eq(json_array_size(at(finding, "faults")), 1);
    ck_assert_str_eq(string_at(finding, "faults.0.stack.0.function"), "make_note");
    expect_short_and_replayable(finding);
}

TEST(the_c_librarys_own_allocations_fail_too)
{
    const json_t *finding =
        finds(sh(MEMORY "--fault fn/malloc:error=ENOMEM --set bug=lost-text"), "status");
    /* Only a failed strdup brings this bug out. */
    ck_assert(has_function(at(finding, "faults.0.stack"), "make_note"));
}

TEST(a_model_with_a_reset_hook_gets_faults)
{
    finds(sh("MEMORY_RESET=1 " MEMORY "--faults alloc --set bug=unchecked"), "crash");
}

TEST(a_steps_fault_counts_and_persists_within_that_step)
{
    /* Each `add` allocates twice, and stops at the first failure. */
    const json_t *result = replayed(
        "nothing",
        "\"steps\": [{\"command\": \"add\", \"faults\": [\"fn/malloc:error=ENOMEM:when=3\"]},"
        "{\"command\": \"add\", \"faults\": [\"fn/malloc:error=ENOMEM:when=2:persist\"]},"
        "{\"command\": \"add\"}]");
    ck_assert_int_eq(number_at(result, "faults_fired"), 1);
}

TEST(a_whole_runs_fault_spares_the_other_hooks_and_mishap)
{
    const json_t *result = replayed(
        "nothing", "\"faults\": [\"fn/malloc:error=ENOMEM:when=3:persist\"], \"steps\": "
                   "[{\"command\": \"add\"},"
                   "{\"command\": \"add\"}, {\"command\": \"complain\"}, {\"command\": \"add\"}]");
    ck_assert_int_eq(number_at(result, "faults_fired"), 2);
}

LOOP_TEST(faults_reach_late_libraries_and_started_programs, 2)
{
    static const char *const rows[][2] = {
        {"library", "\"steps\": [{\"command\": \"add\", \"faults\": "
                    "[\"fn/malloc:error=ENOMEM:module=libsqlite3*\"]}]"},
        {"program", "\"steps\": [{\"command\": \"add\", \"faults\": "
                    "[\"fn/malloc:error=ENOMEM:program=cat:persist\"]}]"},
    };
    ck_assert_int_gt(number_at(replayed(rows[_i][0], rows[_i][1]), "faults_fired"), 0);
}

LOOP_TEST(a_leak_on_an_error_path_is_found_with_the_stack_that_took_it, 2)
{
    const json_t *finding = finds(
        sh(MEMORY "--faults alloc --leaks --set bug=error-path %s", _i ? "--set with=thread" : ""),
        "leak");
    ck_assert_str_eq(string_at(finding, "stack.0.function"), "make_note");
    ck_assert_int_eq(number_at(finding, "leak.bytes"), 2 * sizeof(void *));
    ck_assert_int_eq(number_at(finding, "leak.descriptors"), 0);
    ck_assert_contains(string_at(finding, "summary"), "taken in step 1");
    ck_assert(!json_is_true(at(finding, "flaky")));
    expect_short_and_replayable(finding);
}

TEST(a_descriptor_left_open_is_a_leak)
{
    const json_t *finding =
        finds(sh(MEMORY "--faults alloc --leaks --set bug=descriptor --set with=file"), "leak");
    ck_assert_contains(string_at(finding, "summary"), "1 descriptor (log)");
    ck_assert(has_function(at(finding, "stack"), "file_works"));
    expect_short_and_replayable(finding);
}

TEST(a_reference_in_the_model_keeps_no_block_alive)
{
    const json_t *finding =
        finds(sh("MEMORY_LEAKS=1 MEMORY_RESET=1 " MEMORY "--set bug=handle"), "leak");
    ck_assert_str_eq(string_at(finding, "stack.0.function"), "make_handle");
    expect_short_and_replayable(finding);
}

TEST(leaks_are_looked_for_only_on_request)
{
    passes(sh(MEMORY "--set bug=handle"));
}

TEST(one_time_initialisation_is_no_leak)
{
    ck_assert_int_gt(number_at(passes(sh(MEMORY "--leaks --set with=once")), "steps"), 20);
}

LOOP_TEST(a_library_may_keep_a_descriptor_but_not_lose_one, 2)
{
    write_file("library.c", "#include <fcntl.h>\n"
                            "void use_library(void) { STORAGE int fd = -1; "
                            "if (fd < 0) fd = open(\"/dev/null\", O_RDONLY); }\n");
    ck_assert_status(
        sh("cc -shared -fPIC -DSTORAGE=%s library.c -o library.so", _i ? "auto" : "static"), 0);
    const struct ran ran =
        sh("ASAN_OPTIONS=verify_asan_link_order=0 LD_PRELOAD=$PWD/library.so " MEMORY "--leaks");
    if (_i)
        ck_assert(has_function(at(finds(ran, "leak"), "stack"), "use_library"));
    else
        passes(ran);
}

LOOP_TEST(leaks_are_found_however_the_model_is_built, 2)
{
    static const char *const flags[] = {"-fsanitize=address", "-O2 -fno-pic -no-pie"};
    const json_t *finding =
        finds(sh("mishap check" OPTIONS "--faults alloc --leaks --set bug=error-path %s " SOURCE_DIR
                 "/tests/fixtures/models/memory.c",
                 flags[_i]),
              "leak");
    ck_assert(has_function(at(finding, "stack"), "make_note"));
    ck_assert_uint_eq(json_array_size(at(finding, "faults")), 1);
}

/* There mishap's code lies in the program itself, and its calls must still not be the system's. */
LOOP_TEST(the_static_library_gives_the_same_results_as_the_shared_one, 4)
{
    static const char *const options[] = {
        "--faults alloc --leaks", "--faults alloc --leaks --set bug=error-path",
        "--fault fn/vsnprintf:retval=0 --fault fn/strlen:retval=0", "--fault fn/xstrdup:retval=0"};
    const struct ran shared = sh(MEMORY "--cases 10 --out shared %s", options[_i]);
    const struct ran linked = sh("strip -g -o linked \"$(command -v memory_static)\" && "
                                 "./linked" OPTIONS "--cases 10 --out static %s",
                                 options[_i]);
    ck_assert_status(linked, shared.status);
    ck_assert_int_eq(number_at(ran_json(linked), "faults_fired"),
                     number_at(ran_json(shared), "faults_fired"));
    ck_assert_str_eq(string_at(ran_json(linked), "findings.0.kind"),
                     string_at(ran_json(shared), "findings.0.kind"));
}

TEST(a_model_with_its_own_allocator_is_refused_the_check)
{
#ifdef __SANITIZE_ADDRESS__
    test_skip("a sanitized library cannot run with another free");
#endif
    write_file("own.c",
               "void __libc_free(void *);\nvoid free(void *block) { __libc_free(block); }\n");
    const struct ran ran =
        sh("mishap check --leaks own.c " SOURCE_DIR "/tests/fixtures/models/memory.c");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "defines malloc and free itself");
}

TEST(sqlite_survives_allocation_faults_and_leaks_nothing)
{
    const json_t *result = passes(sh("sqlite_model" OPTIONS "--faults alloc --leaks --cases 12"));
    ck_assert_int_gt(number_at(result, "faults_fired"), 20);
}
