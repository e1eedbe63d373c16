#include "inject/base/random.h"
#include "inject/variable/expression.h"
#include "inject/variable/inspector.h"
#include "tests/support/command.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <errno.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#define SOURCES SOURCE_DIR "/tests/fixtures/variables"

static struct tracer tracer;
static struct inspector *inspector;
static pid_t subject;

static void require(const char *program)
{
    if (sh("command -v %s", program).status != 0)
        test_skip(xformat("%s is not installed", program));
}

static void build(const char *compiler, const char *library_flags, const char *program_flags)
{
    require(compiler);
    ck_assert_status(sh("%1$s -w %2$s -shared -fPIC -o libvars.so " SOURCES "/library.c && "
                        "%1$s -w %3$s -o subject " SOURCES "/main.c " SOURCES "/other.c "
                        "-L. -lvars -Wl,-rpath,'$ORIGIN'",
                        compiler, library_flags, program_flags),
                     0);
}

static void start(const char *argument)
{
    int ends[2];
    ck_assert_int_eq(pipe(ends), 0);
    subject = fork();
    if (subject == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        dup2(ends[1], STDOUT_FILENO);
        execl("./subject", "subject", argument, NULL);
        _exit(127);
    }
    close(ends[1]);
    char ready[64];
    ck_assert_int_gt(read(ends[0], ready, sizeof ready), 0);
    close(ends[0]);
    if (!inspector) {
        tracer_init(&tracer);
        inspector = inspector_new();
    }
    ck_assert_int_eq(tracer_seize(&tracer, subject), 0);
}

/* Resumes whatever a reading has stopped, for one tick. */
static void let_it_run(void)
{
    struct trace_event tick;
    tracer_set_ticking(true);
    tracer_wait(&tracer, &tick);
    tracer_set_ticking(false);
}

static void finish(void)
{
    tracer_kill_all(&tracer, NULL, 0);
    inspector_free(STEAL(inspector));
    tracer_release(&tracer);
}

static void read_all(struct reading *readings, size_t count)
{
    inspector_read(inspector, &tracer, tracer_process(&tracer, subject), readings, count);
}

/* The value or the problem, until the next call. */
static const char *shown(const char *expression, int result)
{
    static struct text text;
    struct reading reading = {.expression = expression};
    read_all(&reading, 1);
    text_clear(&text);
    if (reading.problem)
        text_add(&text, reading.problem);
    else
        value_format(&reading.value, &text);
    ck_assert_msg(reading.result == result, "%s gave %d: %s", expression, reading.result,
                  text.bytes);
    reading_clear(&reading);
    return text.bytes;
}

static void expect_values(const char *const (*values)[2], size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const char *value = shown(values[i][0], 0);
        ck_assert_msg(strcmp(value, values[i][1]) == 0, "%s is %s, not %s", values[i][0], value,
                      values[i][1]);
    }
}

static void expect_problem(const char *expression, int result, const char *part)
{
    const char *problem = shown(expression, result);
    ck_assert_contains(problem, part);
}

static const char *const c_values[][2] = {
    {"tiny", "-128"},
    {"huge", "18446744073709551615"},
    {"vast", "-1267650600228229401496703205376"},
    {"yes", "true"},
    {"falling", "FALLING"},
    {"rising", "RISING"},
    {"unnamed", "7"},
    {"third", "0.33333334"},
    {"tenth", "0.1"},
    {"extended", "2.5"},
    {"atomic", "9"},
    {"full", "\"abc\""},
    {"padded", "\"hi\""},
    {"padded[1]", "105"},
    {"nasty", "\"a\\\"\\n\\x1b[0m\\xff\""},
    {"no_text", "NULL"},
    {"octets", "{0, 1, 255}"},
    {"grid", "{{1, 2, 3}, {4, 5, 6}}"},
    {"grid[1]", "{4, 5, 6}"},
    {"grid[1][2]", "6"},
    {"**grid", "1"},
    {"*cell", "5"},
    {"(*handle)[-1]", "4"},
    {"server->clients[1].fd", "4"},
    {"server.clients->name", "\"first\""},
    {"clients", "{{fd = 3, name = \"first\"}, {fd = 4, name = \"second\"}}"},
    {"pool.high", "2"},
    {"*pool.next", "{clients = NULL, next = 0x8, word = 0, low = 0, high = 0}"},
    {"flags", "{on = 1, level = -3, wide = 1152921504606846975, direction = FALLING, last = true}"},
    {"flags.level", "-3"},
    {"hidden->secret", "42"},
    {"*foreign", "{depth = 12}"},
    {"'main.c'::counter", "11"},
    {"'variables/other.c'::counter", "22"},
    {"main::visits", "5"},
    {"library_copied", "100"},
    {"library_own", "5"},
    {"'libvars.so'::library_static", "3"},
    {"optind", "116"},
    {"split.idle", "11"},
    {"split.busy", "-1"},
    {"two_valued", "30"},
};

static const char *const builds[][3] = {
    {"gcc", "-gdwarf-5", "-gdwarf-5 -O2 -fPIE -pie"},
    {"gcc", "-gdwarf-4 -gz", "-gdwarf-4 -fno-pie -no-pie -fdebug-types-section"},
    {"gcc", "-g -gsplit-dwarf", "-g -gsplit-dwarf"},
    {"clang", "-gdwarf-5", "-gdwarf-5 -O2 -fPIE -pie"},
    {"clang", "-gdwarf-4", "-gdwarf-4 -fno-pie -no-pie"},
};

LOOP_TEST(every_kind_of_value_is_read_from_every_kind_of_build, COUNT_OF(builds))
{
    build(builds[_i][0], builds[_i][1], builds[_i][2]);
    start(NULL);
    expect_values(c_values, COUNT_OF(c_values));
    finish();
}

static const char *const cpp_builds[][2] = {
    {"g++", "-gdwarf-5 -O2"}, {"g++", "-gdwarf-4"}, {"clang++", "-gdwarf-5 -O2"}};

LOOP_TEST(namespaces_bases_and_references_are_followed, COUNT_OF(cpp_builds))
{
    static const char *const values[][2] = {
        {"var", "60"},
        {"::var", "60"},
        {"ns::var", "6"},
        {"alias", "6"},
        {"ns::unnamed", "7"},
        {"ns::inner::mode", "On"},
        {"ns::Both::instances", "5"},
        {"ns::Both::limit", "-8"},
        {"ns::Both::next::calls", "9"},
        {"ns::inner::both.right", "3"},
        {"ns::inner::both.root", "1"},
        {"ns::inner::both.shadowed", "4"},
        {"*left", "{ns::Root = {root = 1}, left = 2, shadowed = 0}"},
    };
    require(cpp_builds[_i][0]);
    ck_assert_status(
        sh("%s %s -o subject " SOURCES "/classes.cpp", cpp_builds[_i][0], cpp_builds[_i][1]), 0);
    start(NULL);
    expect_values(values, COUNT_OF(values));
    expect_problem("both", -ENOENT, "did you mean ns::inner::both?");
    finish();
}

TEST(each_mistake_has_its_own_message)
{
    build("gcc", "-g", "-g -O2");
    start(NULL);
    expect_problem("sever", -ENOENT, "did you mean server?");
    expect_problem("'other.c'::tiny", -ENOENT, "did you mean 'main.c'::tiny?");
    expect_problem("counter", -EINVAL, "write 'main.c'::counter or 'other.c'::counter");
    expect_problem("server->client", -EINVAL,
                   "server has no member client\n  did you mean clients?");
    expect_problem("pool.zzz", -EINVAL, "it has clients, next, word, low, high");
    expect_problem("tiny.x", -EINVAL, "tiny is an integer, which has no members");
    expect_problem("*pool", -EINVAL, "pool is a struct, not a pointer or an array");
    expect_problem("grid[1][3]", -EINVAL, "grid[1] has 3 elements, so there is no [3]");
    expect_problem("*anything", -EINVAL, "anything points to void");
    expect_problem("*nowhere", -ENODATA, "nowhere is only declared");
    expect_problem("never_read", -ENODATA, "never_read is optimised out");
    expect_problem("per_thread", -ENOTSUP, "per_thread is thread-local");
    expect_problem("no_server->next", -EFAULT, "no_server is NULL");
    expect_problem("server->next->next->word", -EFAULT, "server->next->next is a bad pointer: 0x8");
    expect_problem("wild_text", -EFAULT, "wild_text is a bad pointer: 0x10");
    expect_problem("pool.", -EINVAL, "expected the name of a member at the end");

    const char *cut = shown("endless", 0);
    ck_assert_uint_eq(strlen(cut), VALUE_STRING_BYTES + strlen("\"\"..."));
    cut = shown("many", 0);
    ck_assert_uint_eq(strlen(cut), VALUE_ARRAY_ITEMS * strlen("0, ") + strlen("{...}"));
    finish();
}

TEST(statics_are_found_after_link_time_optimisation)
{
    static const char *const values[][2] = {
        {"'main.c'::counter", "11"}, {"'other.c'::counter", "22"}, {"main::visits", "5"}};
    build("gcc", "-g", "-g -O2 -flto");
    start(NULL);
    expect_values(values, COUNT_OF(values));
    finish();
}

TEST(a_member_that_clang_has_dropped_is_optimised_out)
{
    build("clang", "-g", "-g -O2");
    start(NULL);
    expect_problem("split.unused", -ENODATA, "split.unused is optimised out");
    ck_assert_str_eq(shown("split", 0), "{idle = 11, unused = <optimised out>, busy = -1}");
    finish();
}

TEST(a_static_of_a_library_does_not_pass_for_a_variable_of_a_stripped_program)
{
    build("gcc", "-g", "-s");
    start(NULL);
    expect_problem("library_static", -ENOENT, "did you mean 'library.c'::library_static?");
    ck_assert_str_eq(shown("'library.c'::library_static", 0), "3");
    ck_assert_str_eq(shown("library_copied", 0), "100");
    finish();
}

TEST(missing_debug_information_is_named)
{
    build("gcc", "", "");
    start(NULL);
    expect_problem("tiny", -ENOENT, "subject has no debug information; build it with -g");
    expect_problem("library_own", -ENOENT, "libvars.so has no debug information");
    finish();
}

#define SPLIT                                                                                      \
    "objcopy --only-keep-debug subject subject.debug && "                                          \
    "objcopy --strip-all --add-gnu-debuglink=subject.debug subject"

TEST(a_linked_debug_file_is_used_only_if_it_belongs)
{
    build("gcc", "-g", "-g -Wl,--build-id=none");
    ck_assert_status(sh(SPLIT " && mkdir .debug && mv subject.debug .debug"), 0);
    start(NULL);
    expect_values(c_values, COUNT_OF(c_values));
    finish();
    ck_assert_status(sh("echo >> .debug/subject.debug"), 0);
    start(NULL);
    expect_problem("tiny", -ENOENT, "subject has no debug information");
    finish();
}

TEST(a_debug_file_is_found_by_build_id_below_a_root)
{
    build("gcc", "-g", "-g -Wl,--build-id=0xabcdef12");
    ck_assert_status(sh("d=root/usr/lib/debug/.build-id/ab && mkdir -p $d && "
                        "objcopy --only-keep-debug subject $d/cdef12.debug && strip subject"),
                     0);
    struct module_set modules = {0};
    struct catalog *catalog = catalog_new(module_from_file(&modules, "/s", "subject"), "root");
    ck_assert_ptr_nonnull(catalog_find(catalog, "tiny"));
    catalog_free(catalog);
    module_set_clear(&modules);
}

TEST(what_dwz_has_moved_out_is_found)
{
    require("dwz");
    build("gcc", "-g", "-g");
    ck_assert_status(sh("cp subject twin && dwz -m common.debug subject twin && " SPLIT), 0);
    start(NULL);
    expect_values(c_values, COUNT_OF(c_values));
    finish();
    ck_assert_int_eq(unlink("common.debug"), 0);
    start(NULL);
    expect_problem("tiny", -ENOENT, "needs common.debug, which is missing");
    finish();
}

TEST(a_second_process_loads_nothing_again)
{
    build("gcc", "-g", "-g");
    start(NULL);
    ck_assert_str_eq(shown("library_own", 0), "5");
    const size_t loaded = inspector_modules_loaded(inspector);
    start(NULL);
    ck_assert_str_eq(shown("library_own", 0), "5");
    ck_assert_uint_eq(inspector_modules_loaded(inspector), loaded);
    finish();
}

TEST(a_library_is_read_only_while_it_is_loaded)
{
    ck_assert_status(sh("gcc -g -shared -fPIC -o plugin.so " SOURCES
                        "/library.c && gcc -g -o subject " SOURCES "/loading.c -ldl"),
                     0);
    start(NULL);
    expect_problem("library_own", -ENOENT, "no variable library_own");
    for (int turn = 1; turn <= 2; turn++) {
        ck_assert_status(sh("touch turn%d", turn), 0);
        while (atoi(shown("turns", 0)) < turn)
            let_it_run();
        if (turn == 1)
            ck_assert_str_eq(shown("library_own", 0), "2");
    }
    expect_problem("library_own", -ENOENT, "no variable library_own");
    finish();
}

TEST(values_are_read_where_process_vm_readv_is_forbidden)
{
    build("gcc", "-g", "-g");
    user_forbid_call(SYS_process_vm_readv, EPERM);
    start(NULL);
    expect_values(c_values, COUNT_OF(c_values));
    finish();
}

TEST(the_values_of_a_busy_process_are_of_one_instant)
{
    build("gcc", "-g", "-g");
    start("spin");
    __int128 last = 0;
    for (int changes = 0; changes < 10;) {
        struct reading pair[] = {{.expression = "follower"}, {.expression = "leader"}};
        read_all(pair, COUNT_OF(pair));
        ck_assert(pair[0].result == 0 && pair[1].result == 0);
        ck_assert_uint_le((uint64_t)(pair[1].value.integer - pair[0].value.integer), 1);
        changes += pair[0].value.integer != last;
        last = pair[0].value.integer;
        let_it_run();
    }
    finish();
}

static char *formatted(const char *text)
{
    AUTO(expression) struct expression expression = {0};
    struct error err = {""};
    if (expression_parse(text, &expression, &err) == 0)
        return expression_format(&expression, expression.count);
    ck_assert_msg(err.message[0] && !strchr(err.message, '\033'), "%s", err.message);
    return NULL;
}

TEST(a_formatted_expression_parses_to_itself)
{
    struct random random = {1};
    for (int i = 0; i < 2000; i++) {
        struct expression made = {.file = random_percent(&random, 30) ? "a b.c" : NULL,
                                  .name = random_percent(&random, 50) ? "ns::größe" : "_v1",
                                  .count = random_below(&random, EXPRESSION_OPERATORS + 1)};
        for (size_t j = 0; j < made.count; j++)
            made.operations[j] = (struct operation){(enum operator_kind)random_below(&random, 4),
                                                    "m", (int64_t)random_next(&random) >> 40};
        AUTO(free) char *text = expression_format(&made, made.count);
        AUTO(expression) struct expression parsed = {0};
        ck_assert_msg(expression_parse(text, &parsed, NULL) == 0, "%s", text);
        ck_assert_pstr_eq(parsed.file, made.file);
        ck_assert_str_eq(parsed.name, made.name);
        ck_assert_uint_eq(parsed.count, made.count);
        bool same = true;
        for (size_t j = 0; j < made.count; j++)
            same &= parsed.operations[j].kind == made.operations[j].kind &&
                    (made.operations[j].kind != OPERATOR_INDEX ||
                     parsed.operations[j].index == made.operations[j].index);
        ck_assert_msg(same, "%s", text);
    }
}

TEST(any_text_is_refused_or_has_a_stable_meaning)
{
    static const char *const pieces[] = {"a",   "b", ".",    "->",   "[",    "]",
                                         "[1]", "*", "(",    ")",    "::",   "'",
                                         " ",   "-", "0x1f", "\xff", "\033", "'f'::"};
    struct random random = {2};
    size_t accepted = 0;
    for (int i = 0; i < 20000; i++) {
        AUTO(text) struct text text = {0};
        for (uint64_t left = random_below(&random, 7); left > 0; left--)
            text_add(&text, pieces[random_below(&random, COUNT_OF(pieces))]);
        AUTO(free) char *once = formatted(text_string(&text));
        AUTO(free) char *twice = once ? formatted(once) : NULL;
        ck_assert_pstr_eq(once, twice);
        accepted += once != NULL;
    }
    ck_assert_uint_gt(accepted, 200);
}

TEST(the_limits_of_an_expression_are_enforced)
{
    char text[EXPRESSION_BYTES + 2] = "";
    struct expression expression = {0};
    struct error err;
    memset(text, 'a', EXPRESSION_BYTES + 1);
    ck_assert_int_eq(expression_parse(text, &expression, &err), -EINVAL);
    ck_assert_contains(err.message, "512 bytes at most");
    text[EXPRESSION_BYTES] = '\0';
    memset(text, '*', EXPRESSION_OPERATORS + 1);
    ck_assert_int_eq(expression_parse(text, &expression, &err), -EINVAL);
    ck_assert_contains(err.message, "32 operators at most");
    ck_assert_int_eq(expression_parse("a[99999999999999999999]", &expression, &err), -EINVAL);
    ck_assert_contains(err.message, "64 bits");
}
