/* The recorder and the states built from its log, against the real files of seeded programs. */
#include "harness/base/shared_memory.h"
#include "harness/base/tree.h"
#include "harness/probe/record/recorder.h"
#include "harness/run/engine.h"
#include "inject/base/clock.h"
#include "inject/base/file.h"
#include "tests/support/command.h"
#include "tests/support/random_files.h"
#include "tests/support/sandboxed.h"
#include "tests/support/test.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/xattr.h>

struct shared_state {
    uint64_t seed;
    void (*program)(struct shared_state *);
    struct sealed_files sealed;
};

struct snapshot {
    size_t position;
    char *files;
};

static struct engine *engine;
static int spool;
static struct recorder *recorder;
static struct shared_state *shared;
static struct run_plan plan;
static ARRAY(struct snapshot) snapshots;
static struct error err;

#define MUST(call) ((call) >= 0 ? (void)0 : sandboxed_fail(__LINE__, err.message))

static uint64_t seeds(void)
{
    return getenv("MISHAP_TEST_LONG") ? 100 : 3;
}

static char *real_files(void)
{
    struct text files = {0};
    tree_describe(".", &files);
    return text_take(&files);
}

static uint64_t count_sealed(struct recording_observer *observer)
{
    (void)observer;
    return shared->sealed.count;
}

static void take_snapshot(struct recording_observer *observer, size_t first)
{
    (void)observer, (void)first;
    ARRAY_PUSH(snapshots, (struct snapshot){recorder_log(recorder)->ops.count, real_files()});
}

static struct recording_observer observer = {.printed = count_sealed};

static void runner(struct runner_entry *entry)
{
    (void)entry;
    shared->program(shared);
    _exit(0);
}

static void start(struct sandbox *sandbox)
{
    static struct runner_entry entry = {.run = runner};
    MUST(engine_new(sandbox, &engine, &err));
    spool = unnamed_file_create();
    MUST(recorder_new(engine, spool, &observer, &recorder, &err));
    engine_add_probe(engine, recorder_probe(recorder));
    shared = shared_map(sizeof *shared);
    const uint64_t roomy = UINT64_C(1) << 40;
    plan = (struct run_plan){
        .launch = {.streams = {0, engine_output(engine), engine_output(engine)}, .entry = &entry},
        .timeout = 60 * SECOND,
        .deadline = NEVER,
        .limits = {roomy, roomy, roomy, 0, roomy},
    };
    tracer_set_ticking(true);
}

static void finish(void)
{
    recorder_free(recorder);
    engine_free(engine);
    close(spool);
}

static void record_more(void (*program)(struct shared_state *), uint64_t seed)
{
    shared->program = program;
    shared->seed = seed;
    MUST(engine_run(engine, &plan, &err));
    engine_end(engine);
    REQUIRE(engine_result(engine)->end == RUN_SPOILT ||
            (engine_result(engine)->end == RUN_EXITED && engine_result(engine)->status == 0));
    MUST(recorder_finish(recorder, &err));
}

static void record(void (*program)(struct shared_state *), uint64_t seed, const char *fault)
{
    do {
        while (snapshots.count > 0)
            free(snapshots.items[--snapshots.count].files);
        engine_mark_dirty(engine);
        MUST(engine_begin(engine, &err));
        if (fault) {
            AUTO(fault_spec) struct fault_spec spec = {0};
            MUST(fault_spec_parse(fault, &spec, &err));
            injector_add(engine_injector(engine), &spec, ANY_STEP);
        }
        recorder_begin(recorder);
        shared->sealed.count = 0;
        record_more(program, seed);
    } while (engine_result(engine)->end == RUN_SPOILT);
}

static void build(const struct disk *disk, const struct cut *cut)
{
    sandboxed_reset(engine_sandbox(engine));
    MUST(disk_build(disk, cut, NULL, &err));
}

static void require_state(size_t position, const char *expected)
{
    AUTO(disk) struct disk *disk = disk_open(recorder_log(recorder), DISK_ORDERED);
    build(disk, &(const struct cut){CUT_KILL, position});
    AUTO(free) char *built = real_files();
    if (strcmp(built, expected) != 0)
        sandboxed_fail(__LINE__, xformat("seed %" PRIu64 ", after %zu:\n%s\nnot\n%s", shared->seed,
                                         position, built, expected));
}

static void require_log_leads_to_real_files(void)
{
    AUTO(free) char *real = real_files();
    AUTO(words) char **notes = recorder_notes(recorder);
    if (notes[0])
        sandboxed_fail(__LINE__, notes[0]);
    require_state(recorder_log(recorder)->ops.count, real);
}

static void one_thread(struct shared_state *context)
{
    random_files_run(context->seed, 60, &context->sealed);
}

static void run_on_originals(int loop, sandboxed_body *body)
{
    const struct sandbox_options options = sandboxed_setting(loop);
    ck_assert_status(sh("%s", random_files_originals), 0);
    sandboxed_run(&options, body);
}

static void compare_each_point(struct sandbox *sandbox, int channel)
{
    (void)channel;
    observer.on_recorded = take_snapshot;
    start(sandbox);
    for (uint64_t seed = 1; seed <= seeds(); seed++) {
        record(one_thread, seed + 1000 * (sandbox_level(sandbox) + 2 * (geteuid() != 0)), NULL);
        REQUIRE(snapshots.count > 5);
        require_log_leads_to_real_files();
        for (size_t i = 0; i < snapshots.count; i++)
            require_state(snapshots.items[i].position, snapshots.items[i].files);
    }
    finish();
}

LOOP_TEST(the_state_that_loses_nothing_is_the_real_directory_at_every_point, AT_BOTH_LEVELS)
{
    run_on_originals(_i, compare_each_point);
}

static void check_sealed_files(struct sandbox *sandbox, int channel)
{
    (void)channel;
    start(sandbox);
    size_t checked = 0;
    for (uint64_t seed = 1; seed <= 2 * seeds(); seed++) {
        record(one_thread, seed, NULL);
        const struct disk_log *log = recorder_log(recorder);
        AUTO(disk) struct disk *disk = disk_open(log, seed % 2 ? DISK_POSIX : DISK_ORDERED);
        AUTO(state_plan) struct state_plan states = {0};
        const struct state_choice choice = {.power_cuts = true,
                                            .output_matters = true,
                                            .limit = 60,
                                            .seed = seed,
                                            .deadline = NEVER};
        MUST(disk_plan(disk, choice, &states, &err));
        for (const struct cut *cut = states.cuts.items; cut < states.cuts.items + states.cuts.count;
             cut++) {
            build(disk, cut);
            for (uint64_t i = 0; i < cut_printed(log, cut); i++, checked++) {
                AUTO(free) char *path = xformat("sealed/%" PRIu64, i);
                if (file_hash(path) != shared->sealed.hashes[i])
                    sandboxed_fail(__LINE__, xformat("seed %" PRIu64 ": %s loses %s", seed,
                                                     cut_to_spec(disk, cut), path));
            }
        }
    }
    REQUIRE(checked > 100);
    finish();
}

LOOP_TEST(every_state_holds_all_that_was_synced, WITH_NAMESPACES)
{
    run_on_originals(3 * _i, check_sealed_files);
}

static void *thread_main(void *seed)
{
    random_files_run((uintptr_t)seed, 100000, NULL);
    return NULL;
}

static void threads_cut_short(struct shared_state *context)
{
    pthread_t thread;
    for (uintptr_t i = 1; i <= 3; i++)
        pthread_create(&thread, NULL, thread_main, (void *)(context->seed * 4 + i));
    random_files_run(context->seed * 4, 40, NULL);
}

static void compare_after_threads(struct sandbox *sandbox, int channel)
{
    (void)channel;
    start(sandbox);
    for (uint64_t seed = 1; seed <= 2 * seeds(); seed++) {
        record(threads_cut_short, seed, NULL);
        require_log_leads_to_real_files();
    }
    finish();
}

LOOP_TEST(threads_that_race_and_die_inside_calls_are_recorded_in_the_real_order, WITH_NAMESPACES)
{
    run_on_originals(3 * _i, compare_after_threads);
}

static void compare_after_restarts(struct sandbox *sandbox, int channel)
{
    (void)channel;
    start(sandbox);
    for (uint64_t seed = 1; seed <= seeds(); seed++) {
        record(one_thread, seed, NULL);
        for (uint64_t life = 1; life <= 3; life++) {
            AUTO(disk) struct disk *disk = disk_open(recorder_log(recorder), DISK_POSIX);
            AUTO(fault_spec) struct fault_spec spec = {0};
            MUST(fault_spec_parse(life == 2 ? "power" : "power:lose=1,3/zeros,6-7", &spec, &err));
            AUTO(cut) struct cut cut = {0};
            cut_from_spec(&spec, recorder_log(recorder), &cut);
            MUST(recorder_cut_power(recorder, disk, &cut, &err));
            record_more(one_thread, seed * 100 + life);
        }
        require_log_leads_to_real_files();
    }
    finish();
}

LOOP_TEST(recording_goes_on_after_a_power_cut, WITH_NAMESPACES)
{
    run_on_originals(3 * _i, compare_after_restarts);
}

TEST(a_large_folder_on_an_overlay_is_recorded_too)
{
    const struct sandbox_options options = sandboxed_setting(0);
    ck_assert_status(sh("seq 900 >a; seq 50 >b; head -c 9M /dev/zero >sealed"), 0);
    sandboxed_run(&options, compare_after_threads);
}

static void retry_a_sync(struct shared_state *context)
{
    (void)context;
    const int fd = open("a", O_WRONLY);
    _exit(write(fd, "new", 3) != 3 || fsync(fd) == 0 || fsync(fd) < 0);
}

static void lose_after_failed_sync(struct sandbox *sandbox, int channel)
{
    (void)channel;
    start(sandbox);
    call_set_add(&plan.launch.traced, SYS_fsync);
    const uint64_t original = file_hash("a");
    record(retry_a_sync, 0, "fsync:error=EIO:when=1");
    REQUIRE(file_hash("a") != original);
    AUTO(disk) struct disk *disk = disk_open(recorder_log(recorder), DISK_ORDERED);
    AUTO(fault_spec) struct fault_spec spec = {0};
    MUST(fault_spec_parse("power", &spec, &err));
    AUTO(cut) struct cut cut = {0};
    cut_from_spec(&spec, recorder_log(recorder), &cut);
    build(disk, &cut);
    REQUIRE(file_hash("a") == original);

    record(retry_a_sync, 0, "fsync:error=EINTR:when=1");
    AUTO(disk) struct disk *interrupted = disk_open(recorder_log(recorder), DISK_ORDERED);
    REQUIRE(disk_unsynced(interrupted, recorder_log(recorder)->ops.count) == 0);
    finish();
}

TEST(a_failed_sync_loses_data_though_the_retry_succeeds)
{
    run_on_originals(0, lose_after_failed_sync);
}

static void *splice_main(void *ends)
{
    (void)!splice(((int *)ends)[0], NULL, open("spliced", O_WRONLY | O_CREAT, 0644), NULL, 4, 0);
    close(open("fifo", O_WRONLY | O_CREAT, 0644));
    return NULL;
}

static void wait_for_each_other(struct shared_state *context)
{
    (void)context;
    int ends[2];
    pthread_t thread;
    if (pipe(ends) < 0 || mkfifo("fifo", 0644) < 0)
        _exit(1);
    pthread_create(&thread, NULL, splice_main, ends);
    while (access("spliced", F_OK) < 0)
        sched_yield();
    for (int i = 0; i < 20; i++)
        mkdir("meanwhile", 0755), rmdir("meanwhile");
    (void)!write(ends[1], "data", 4);
    for (int i = 0; i < 20; i++)
        mkdir("meanwhile", 0755), rmdir("meanwhile");
    close(open("fifo", O_RDONLY));
    pthread_join(thread, NULL);
}

static void compare_after_waits(struct sandbox *sandbox, int channel)
{
    (void)channel;
    start(sandbox);
    record(wait_for_each_other, 0, NULL);
    REQUIRE(file_hash("spliced") == XXH3_64bits("data", 4));
    require_log_leads_to_real_files();
    finish();
}

TEST(a_call_that_waits_for_a_pipe_holds_up_no_other)
{
    run_on_originals(0, compare_after_waits);
}

static void use_what_is_not_modelled(struct shared_state *context)
{
    (void)context;
    unsigned long queue = 0;
    syscall(SYS_io_setup, 1, &queue);
    syscall(SYS_io_submit, queue, 0, NULL);
    context->sealed.count = setxattr("a", "user.x", "y", 1, 0) == 0;
    removexattr("a", "user.x");
    close(creat("/dev/shm/in-memory", 0644));
}

static void expect_notes(struct sandbox *sandbox, int channel)
{
    (void)channel;
    start(sandbox);
    record(use_what_is_not_modelled, 0, NULL);
    AUTO(words) char **notes = recorder_notes(recorder);
    AUTO(text) struct text all = {0};
    for (char **note = notes; *note; note++)
        text_format(&all, "%s\n", *note);
    const char *text = text_string(&all);
    REQUIRE(strstr(text, "io_submit starts asynchronous I/O"));
    REQUIRE(!shared->sealed.count || strstr(text, "setxattr on a sets an extended attribute"));
    REQUIRE(!shared->sealed.count || strstr(text, "removexattr on a removes an extended"));
    REQUIRE(recorder_log(recorder)->ops.count == 0);
    finish();
}

TEST(what_cannot_be_modelled_is_named_in_a_note)
{
    run_on_originals(0, expect_notes);
}
