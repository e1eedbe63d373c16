#include "harness/probe/usual.h"
#include "inject/agent/protocol.h"
#include "inject/base/clock.h"
#include "tests/support/sandboxed.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/personality.h>

#define FAULTS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define NO_FAULTS ((const char *const[]){NULL})

static struct engine *engine;
static struct usual_probes probes;
static const char *program = "./allocating";
static int loop;
static bool randomised;

/* The spawner lives on between runs, so it reads the command from a file. */
static void run_script(struct runner_entry *entry)
{
    (void)entry;
    static const char *const argv[] = {"sh", "script", NULL};
    untraced_call(SYS_execve, (long)"/bin/sh", (long)argv, (long)environ, 0);
}

static void prepare(struct runner_entry *entry)
{
    (void)entry;
    if (randomised)
        personality(PER_LINUX);
    setenv("ASAN_OPTIONS", "verify_asan_link_order=0:detect_leaks=0", 1);
    setenv("P", program, 1);
    allocations_preload(&probes.allocations);
}

static int try_run(const char *script, const char *const *faults, bool lifted, struct error *err)
{
    static struct run_plan plan;
    static struct runner_entry entry = {prepare, run_script};
    engine_mark_dirty(engine);
    struct error reset;
    if (engine_begin(engine, &reset) < 0)
        sandboxed_fail(__LINE__, reset.message);
    AUTO(free) char *path = xformat("%s/script", sandbox_directory(engine_sandbox(engine)));
    FILE *file = fopen(path, "we");
    REQUIRE(file && fputs(script, file) >= 0 && fclose(file) == 0);
    AUTO(fd) const int nothing = open("/dev/null", O_RDONLY | O_CLOEXEC);
    plan = (struct run_plan){
        .launch = {.streams = {nothing, engine_output(engine), engine_output(engine)},
                   .entry = &entry,
                   .execs = true},
        .recording = !*faults,

        .timeout = 60 * SECOND,
        .deadline = NEVER,
        .limits = {.output = 1 << 30, .memory = 1 << 30, .disk = 1 << 30, .tasks = 100},
    };
    for (; *faults; faults++) {
        AUTO(fault_spec) struct fault_spec spec = {0};
        REQUIRE(fault_spec_parse(*faults, &spec, err) == 0);
        injector_add(engine_injector(engine), &spec, ANY_STEP);
    }
    engine_injector(engine)->lifted = lifted;
    const int r = engine_run(engine, &plan, err);
    engine_end(engine);
    return r;
}

static void expect_output(int line, const char *expected)
{
    AUTO(free) char *output = output_tail(engine_output(engine));
    if (engine_result(engine)->end != RUN_EXITED || engine_result(engine)->status != 0 ||
        (expected && strcmp(output, expected) != 0))
        sandboxed_fail(
            line, xformat("status %#x, output:\n%.1000s", engine_result(engine)->status, output));
}

/* The script succeeds, and prints `expected` unless that is NULL. */
#define RUN(script, faults, expected)                                                              \
    (REQUIRE(try_run(script, faults, false, NULL) == 0), expect_output(__LINE__, expected))

/* The first site of that call whose innermost frame is in that function. */
static const struct site *site_in(const char *call, const char *function)
{
    for (const struct site *site = engine_sites(engine)->sites; site; site = site->hh.next) {
        const char *name = site->key.stack->depth ? frame_symbol(site->key.stack->frames, 0) : NULL;
        if (strcmp(site->call, call) == 0 && name && strcmp(name, function) == 0)
            return site;
    }
    sandboxed_fail(__LINE__, xformat("no site of %s in %s", call, function));
}

static uint64_t calls_below(const char *function, bool in_scope)
{
    uint64_t count = 0;
    for (const struct site *site = engine_sites(engine)->sites; site; site = site->hh.next)
        if (site->in_scope == in_scope && stack_has_function(site->key.stack, function))
            count += site->count;
    return count;
}

static char *aim(const struct site *site, const char *when)
{
    static char spec[128];
    snprintf(spec, sizeof spec, "%s:error=ENOMEM:site=%08x:when=%s", site->call, site->id, when);
    return spec;
}

static void (*test_body)(void);

static void with_engine(struct sandbox *sandbox, int channel)
{
    (void)channel;
    REQUIRE(usual_engine_new(sandbox, &probes, &engine, NULL) == 0);
    probes.allocations.enabled = true;
    tracer_set_ticking(true);
    test_body();
    tracer_set_ticking(false);
    usual_engine_free(engine, &probes);
}

static void run_test(int setting, const char *const *fixtures, void (*body)(void))
{
    for (; *fixtures; fixtures++) {
        AUTO(free) char *path = xformat(BUILD_DIR "/fixtures/%s", *fixtures);
        user_copy_program(path);
    }
    const struct sandbox_options options = sandboxed_setting(setting);
    test_body = body;
    sandboxed_run(&options, with_engine);
}

/* The body runs in a worker, with the fixtures named in its directory. */
#define ENGINE_TEST(name, loops, setting, ...)                                                     \
    static void name##_in_worker(void);                                                            \
    LOOP_TEST(name, loops)                                                                         \
    {                                                                                              \
        loop = _i;                                                                                 \
        run_test(setting, (const char *const[]){__VA_ARGS__, NULL}, name##_in_worker);             \
    }                                                                                              \
    static void name##_in_worker(void)

enum { BASIC = WITH_NAMESPACES };

ENGINE_TEST(every_allocator_fails_at_the_occurrence_named, AT_BOTH_LEVELS, loop, "allocating")
{
    for (enum allocator allocator = 0; allocator < ALLOCATORS; allocator++) {
        const char *name = allocator_name(allocator);
        AUTO(free) char *call = xformat("fn/%s", name);
        AUTO(free) char *expected = xformat("%s 2\n", name);
        const char *function = strstr(name, "realloc") ? "grow" : "each";
        RUN("$P each", NO_FAULTS, "");
        const struct site *site = site_in(call, function);
        REQUIRE(allocations_cover(name) && !probes.allocations.without_agent[0]);
        REQUIRE(site->count == 3 && site->first.at_site == 1 && site->last.at_site == 3);
        REQUIRE(site->in_scope && strcmp(site->program, "allocating") == 0);
        REQUIRE(site->hazards->fault_class == CLASS_ALLOC && site->hazards->error == ENOMEM);
        const struct stack *stack = site->key.stack;

        RUN("$P each", FAULTS(aim(site, "2")), expected);
        const struct firing *firing = engine_injector(engine)->firings.items;
        REQUIRE(engine_injector(engine)->firings.count == 1 &&
                engine_injector(engine)->rules.items[0].fired == 1);
        REQUIRE(firing->stack == stack && firing->occurrence == 2 && !strcmp(firing->call, call));
    }
    REQUIRE(!allocations_cover("free"));
}

static int refuse_agent_file(struct change_reader *reader, const struct file_change *change)
{
    (void)reader;
    return strstr(change->path, AGENT_NAME) ? -EEXIST : 0;
}

ENGINE_TEST(agent_files_are_no_change_and_outlast_a_reset, AT_BOTH_LEVELS, loop, "allocating")
{
    for (int i = 0; i < 2; i++) {
        RUN("$P each", FAULTS("fn/valloc:error=ENOMEM:when=3"), "valloc 3\n");
        REQUIRE(sandbox_each_change(engine_sandbox(engine), refuse_agent_file, NULL, NULL) == 0);
    }
}

ENGINE_TEST(occurrences_are_exact_over_threads_and_processes, 2, BASIC, "allocating")
{
    randomised = loop;
    RUN("$P crowd", NO_FAULTS, "");
    const struct site *site = site_in("fn/malloc", "busy");
    REQUIRE(site->count == 60000 && site->first.at_site == 1 && site->last.at_site == 60000);
    RUN("$P crowd", FAULTS(aim(site, "20000+20000")), "busy 0\nbusy 0\nbusy 0\n");
    uint64_t sum = 0;
    for (size_t i = 0; i < engine_injector(engine)->firings.count; i++)
        sum += engine_injector(engine)->firings.items[i].occurrence;
    REQUIRE(sum == 120000 && engine_injector(engine)->rules.items[0].seen == 60000);
}

ENGINE_TEST(persistent_fault_spreads_to_every_allocator_until_lifted, 1, BASIC, "allocating")
{
    const char *const *faults = FAULTS("fn/posix_memalign:error=ENOMEM:when=3:persist");
    RUN("exec $P each", faults, "posix_memalign 3\naligned_alloc 3\nmemalign 3\nvalloc 3\n");
    REQUIRE(engine_injector(engine)->rules.items[0].fired == 4);
    REQUIRE(try_run("exec $P each", faults, true, NULL) == 0);
    expect_output(__LINE__, "");
}

ENGINE_TEST(odd_stacks_keep_their_sites_from_run_to_run, 2, BASIC, "allocating",
            "allocating_optimised")
{
    static const char *const functions[] = {"with_alloca", "realigned", "in_handler",
                                            "in_coroutine"};
    program = loop ? "./allocating_optimised" : program;
    for (size_t i = 0; i < COUNT_OF(functions); i++) {
        RUN("$P shapes", NO_FAULTS, "");
        const struct site *site = site_in("fn/malloc", functions[i]);
        REQUIRE(site->count == 100 && !probes.allocations.without_agent[0]);
        AUTO(free) char *expected = xformat("%s 0\n", functions[i]);
        RUN("$P shapes", FAULTS(aim(site, "100+")), expected);
    }
}

ENGINE_TEST(stacks_beyond_the_limit_are_still_counted, 1, BASIC, "allocating")
{
    RUN("$P branches 10; $P branches 8", NO_FAULTS, "");
    uint64_t calls = 0;
    for (const struct site *site = engine_sites(engine)->sites; site; site = site->hh.next)
        calls += site->count;
    REQUIRE(HASH_COUNT(engine_sites(engine)->sites) <= AGENT_ORIGINS && calls >= 59049 + 6561);
    RUN("$P branches 3", NO_FAULTS, "");
    REQUIRE(calls_below("branch", true) == 27);
}

ENGINE_TEST(agent_is_left_out_of_a_backtrace, 1, BASIC, "allocating")
{
    /* The signal arrives while the thread is in the agent. */
    REQUIRE(try_run("exec $P each", FAULTS("fn/valloc:signal=SIGUSR2"), false, NULL) == 0);
    REQUIRE(engine_result(engine)->status == SIGUSR2);
    REQUIRE(try_run("exec $P trapped", FAULTS("fn/valloc:signal=SIGUSR2"), false, NULL) == 0);
    REQUIRE(engine_result(engine)->crashes.count == 1);
    const struct stack *stack = engine_result(engine)->crashes.items[0].stack;
    REQUIRE(stack_has_function(stack, "each") && !stack_has_module(stack, AGENT_NAME));
}

ENGINE_TEST(selectors_choose_allocations, 1, BASIC, "allocating")
{
    RUN("$P deep", FAULTS("fn/malloc:error=ENOMEM:in=far_above"), "far_above 0\n");
    RUN("$P deep", FAULTS("fn/malloc:error=ENOMEM:in=descend:when=3"), "main 0\n");
    RUN("$P deep", FAULTS("fn/malloc:error=ENOMEM:program=alloc*:when=2"), "far_above 0\n");
    RUN("$P deep", FAULTS("fn/malloc:error=ENOMEM:module=allocating:when=2"), "far_above 0\n");
    RUN("$P deep", FAULTS("fn/malloc:error=ENOMEM:module=other"), "");
    RUN("$P deep", FAULTS("fn/malloc:retval=0:in=far_above"), "far_above 0 with another errno\n");
    RUN("$P deep", FAULTS("fn/malloc:delay_enter=1ms:in=far_above"), "");
    REQUIRE(engine_injector(engine)->rules.items[0].fired == 1);
    RUN("$P threads", FAULTS("fn/malloc:error=ENOMEM:in=busy:chance=0.01"), NULL);
    REQUIRE(engine_injector(engine)->rules.items[0].fired > 100 &&
            engine_injector(engine)->rules.items[0].fired < 300);
}

ENGINE_TEST(what_a_program_can_do_without_is_out_of_scope, 2, BASIC, "allocating",
            "allocating_optimised")
{
    program = loop ? "./allocating_optimised" : program;
    RUN("$P library", NO_FAULTS, "");
    REQUIRE(calls_below("optional", true) == 0 && calls_below("optional", false) > 10);
    REQUIRE(calls_below("needed", true) == 4 && calls_below("needed", false) == 0);
    RUN("exec $P library", FAULTS("fn/malloc:error=ENOMEM:in=needed:persist"),
        "strdup 1\nstrdup 1\n");
    REQUIRE(engine_injector(engine)->rules.items[0].fired == 4);
}

ENGINE_TEST(library_in_the_place_of_another_has_its_own_sites, 1, BASIC, "allocating",
            "allocating_one.so", "allocating_two.so")
{
    for (int i = 0; i < 2; i++) {
        RUN("$P plugins ./*one.so ./*two.so ./*one.so", NO_FAULTS, "");
        REQUIRE(site_in("fn/malloc", "plugin_one")->count == 2);
        REQUIRE(site_in("fn/malloc", "plugin_two")->count == 1);
    }
}

ENGINE_TEST(sanitizer_stays_the_allocator, 1, BASIC, "allocating_asan")
{
    program = "./allocating_asan";
    RUN("$P each", NO_FAULTS, "");
    REQUIRE(!probes.allocations.without_agent[0]);
    RUN("$P each", FAULTS(aim(site_in("fn/realloc", "grow"), "3")), "realloc 3\n");
}

ENGINE_TEST(program_out_of_reach_is_named, 1, BASIC, "allocating", "reacting_stripped")
{
    REQUIRE(try_run("./reacting_stripped report", NO_FAULTS, false, NULL) == 0);
    REQUIRE(strcmp(probes.allocations.without_agent, "reacting_stripped") == 0);
    RUN("env $P each; /lib64/ld-linux-x86-64.so.2 $P each", NO_FAULTS, "");
    REQUIRE(!probes.allocations.without_agent[0]);
}

static const char *const without_agent[] = {"./allocating_static", "./allocating_own",
                                            "env -i ./allocating"};

ENGINE_TEST(breakpoints_count_and_fail_as_the_agent_does, COUNT_OF(without_agent), BASIC,
            "allocating", "allocating_static", "allocating_own")
{
    program = without_agent[loop];
    RUN("./allocating each", NO_FAULTS, "");
    const uint64_t by_agent = calls_below("each", true);
    RUN("$P each", NO_FAULTS, "");
    REQUIRE(calls_below("each", true) == by_agent && !probes.allocations.without_agent[0]);
    RUN("$P each", FAULTS(aim(site_in("fn/realloc", "grow"), "2")), "realloc 2\n");
    RUN("$P each",
        FAULTS("fn/calloc:error=ENOMEM:in=each:when=1", "fn/reallocarray:error=ENOMEM:when=2",
               "fn/posix_memalign:error=ENOMEM:when=3", "fn/valloc:error=ENOMEM:when=3"),
        "calloc 1\nreallocarray 2\nposix_memalign 3\nvalloc 3\n");
    RUN("$P each", FAULTS("fn/valloc:error=ENOMEM:when=3:persist", "fn/memalign:retval=0:when=999"),
        "valloc 3\n");

    RUN("$P library", NO_FAULTS, "");
    REQUIRE(calls_below("needed", true) == 4 && calls_below("needed", false) == 0);
    REQUIRE(calls_below("optional", true) == 0 && calls_below("optional", false) > 0);
}

ENGINE_TEST(agent_and_breakpoints_share_their_counts, 1, BASIC, "allocating", "allocating_static")
{
    RUN("$P each; ./allocating_static each; echo; $P each",
        FAULTS("fn/valloc:error=ENOMEM:when=2..8+3"), "valloc 2\nvalloc 2\n\nvalloc 2\n");
    RUN("$P each; ./allocating_static each", FAULTS("fn/valloc:error=ENOMEM:when=4"), "valloc 1\n");
}

ENGINE_TEST(too_many_rules_are_refused, 1, BASIC, "allocating")
{
    const char *faults[AGENT_RULES + 2] = {NULL};
    for (size_t i = 0; i <= AGENT_RULES; i++)
        faults[i] = "fn/valloc:error=ENOMEM:when=1";
    struct error err;
    REQUIRE(try_run("true", faults, false, &err) == -E2BIG && strstr(err.message, "at most 64"));
    RUN("$P each", faults + 1, "valloc 1\n");
}
