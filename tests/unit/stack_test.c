#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "inject/base/text.h"
#include "inject/process/remote.h"
#include "inject/stack/symbols.h"
#include "inject/stack/trail.h"
#include "inject/stack/unwinder.h"
#include "tests/support/test.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <signal.h>
#include <string.h>
#include <sys/personality.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#define FIXTURE(name) BUILD_DIR "/fixtures/stack_" name
#define START(...) start((const char *const[]){__VA_ARGS__, NULL})

static const char *const builds[] = {FIXTURE("shapes"), FIXTURE("optimised"), FIXTURE("static")};

static struct unwinder *unwinder;
static struct {
    pid_t pid, tid;
    struct address_space *space;
    struct registers registers;
} traced;

static void finish(void)
{
    if (traced.pid == 0)
        return;
    kill(traced.pid, SIGKILL);
    while (waitpid(-1, NULL, __WALL) > 0) {
    }
    address_space_free(traced.space);
    traced.pid = 0;
}

static void start(const char *const *argv)
{
    finish();
    if (!unwinder)
        unwinder = unwinder_new();
    atexit(finish);
    traced.tid = traced.pid = fork();
    if (traced.pid == 0) {
        ptrace(PTRACE_TRACEME, 0, NULL, NULL);
        execv(argv[0], (char *const *)argv);
        _exit(127);
    }
    int status = 0;
    waitpid(traced.pid, &status, 0);
    ck_assert_msg(WIFSTOPPED(status), "cannot run %s", argv[0]);
    ptrace(PTRACE_SETOPTIONS, traced.pid, NULL,
           PTRACE_O_EXITKILL | PTRACE_O_TRACESYSGOOD | PTRACE_O_TRACECLONE);
    traced.space = address_space_new(unwinder);
}

/* Runs until some thread enters the call, or crashes. */
static void run_to(long call)
{
    for (long pending = 0;;) {
        ptrace(PTRACE_SYSCALL, traced.tid, NULL, pending);
        int status = 0;
        traced.tid = waitpid(-1, &status, __WALL);
        ck_assert_msg(WIFSTOPPED(status), "the program ended before call %ld", call);
        ck_assert_int_eq(registers_read(traced.tid, &traced.registers), 0);
        pending = WSTOPSIG(status) == SIGUSR1 ? SIGUSR1 : 0;
        if (WSTOPSIG(status) == SIGSEGV ||
            (WSTOPSIG(status) == (SIGTRAP | 0x80) && registers_call(&traced.registers) == call &&
             registers_result(&traced.registers) == -ENOSYS))
            return;
    }
}

/* Every capture also checks that libunwind and the memo, before and after learning, agree. */
static const struct stack *capture(size_t depth)
{
    const struct stack *stack = stack_capture(traced.space, traced.tid, &traced.registers, depth);
    ck_assert_ptr_eq(stack, stack_capture(traced.space, traced.tid, &traced.registers, depth));
    ck_assert_ptr_eq(stack,
                     stack_capture_afresh(traced.space, traced.tid, &traced.registers, depth));
    return stack;
}

static const struct stack *capture_at(long call)
{
    run_to(call);
    return capture(BACKTRACE_DEPTH);
}

/* The functions, innermost first, with inlined ones in brackets. */
static const char *names(const struct stack *stack)
{
    static struct text text;
    struct source_frame frames[2 * BACKTRACE_DEPTH];
    const size_t count = stack_describe(stack, frames, COUNT_OF(frames));
    text_clear(&text);
    for (size_t i = 0; i < count; i++)
        text_format(&text, frames[i].inlined ? "[%s] " : "%s ",
                    frames[i].function ? frames[i].function : "?");
    return text_string(&text);
}

static void copy_file(const char *from, const char *to)
{
    AUTO(text) struct text bytes = {0};
    ck_assert_int_eq(file_read(from, 1 << 26, &bytes, NULL), 0);
    unlink(to);
    AUTO(fd) const int fd = open(to, O_WRONLY | O_CREAT | O_CLOEXEC, 0755);
    ck_assert_int_eq(fd_write_all(fd, bytes.bytes, bytes.length), 0);
}

LOOP_TEST(frames_are_named_from_the_call_to_the_entry_point, COUNT_OF(builds))
{
    START(builds[_i]);
    const char *found = names(capture_at(SYS_getppid));
    ck_assert_msg(starts_with(found, "getppid [folded] inner outer main "), "%s", found);
    ck_assert_msg(ends_with(found, " _start "), "%s", found);
}

TEST(inlined_frame_and_its_caller_have_their_own_lines)
{
    START(FIXTURE("optimised"));
    struct source_frame frames[3];
    ck_assert_uint_eq(stack_describe(capture_at(SYS_getppid), frames, 3), 3);
    ck_assert_ptr_eq(frames[1].frame, frames[2].frame);

    const char *const expected[] = {NULL, "    getppid();", "    folded();"};
    for (size_t i = 1; i < 3; i++) {
        AUTO(text) struct text source = {0};
        ck_assert_int_eq(file_read(frames[i].file, 1 << 20, &source, NULL), 0);
        const char *line = source.bytes;
        for (int number = 1; number < frames[i].line; number++)
            line = strchr(line, '\n') + 1;
        ck_assert(starts_with(line, expected[i]));
    }
}

TEST(stripped_program_gives_module_offset_and_build_id)
{
    START(FIXTURE("stripped"));
    const struct stack *stack = capture_at(SYS_getppid);
    ck_assert_contains(names(stack), "getppid ? ? ? ");
    ck_assert(module_is_runtime(stack->frames[0].module));
    ck_assert(!module_is_runtime(stack->frames[1].module));
    ck_assert_str_eq(module_name(stack->frames[1].module), "stack_stripped");
    ck_assert_ptr_nonnull(module_build_id(stack->frames[0].module));
}

TEST(debug_link_gives_names_and_leaves_the_signature_alone)
{
    START(FIXTURE("split"));
    const struct stack *with = capture_at(SYS_getppid);
    ck_assert_contains(names(with), "[folded] inner outer main");
    const uint32_t signature = stack_signature(with);

    finish();
    unwinder_free(STEAL(unwinder));
    copy_file(FIXTURE("split"), "stack_split");
    START("./stack_split");
    const struct stack *without = capture_at(SYS_getppid);
    ck_assert_lacks(names(without), "inner");
    ck_assert_uint_eq(stack_signature(without), signature);
}

TEST(code_without_cfi_is_walked_by_frame_pointers)
{
    START(FIXTURE("no_cfi"));
    ck_assert_contains(names(capture_at(SYS_getppid)), "getppid inner outer main ");
}

TEST(generated_code_is_crossed)
{
    START(FIXTURE("shapes"), "generated");
    ck_assert_contains(names(capture_at(SYS_getppid)), "outer ? call_generated_code main ");
}

LOOP_TEST(thread_has_its_own_stack, COUNT_OF(builds))
{
    START(builds[_i], "thread");
    const char *found = names(capture_at(SYS_getppid));
    ck_assert_contains(found, "inner outer in_thread ");
    ck_assert_lacks(found, "main");
}

LOOP_TEST(signal_frame_is_crossed_and_marked, COUNT_OF(builds))
{
    START(builds[_i], "signal");
    const struct stack *stack = capture_at(SYS_getppid);
    ck_assert_contains(names(stack), "outer on_signal ");
    ck_assert_contains(names(stack), " main ");
    for (size_t i = 0; i < stack->depth; i++)
        ck_assert_int_eq(stack->frames[i].is_signal, i == 4);
    ck_assert(!stack->frames[5].is_return && stack->frames[6].is_return);

    stack = capture_at(SYS_rt_sigreturn);
    ck_assert(stack->frames[0].is_signal && stack_has_function(stack, "main"));
}

TEST(vdso_is_unwound_from_memory)
{
    START(FIXTURE("optimised"), "vdso");
    const struct stack *stack = capture_at(SYS_clock_gettime);
    ck_assert_str_eq(module_name(stack->frames[0].module), "[vdso]");
    ck_assert(module_is_runtime(stack->frames[0].module));
    ck_assert_contains(names(stack), "clock_gettime main ");
}

LOOP_TEST(call_through_null_keeps_its_callers, COUNT_OF(builds))
{
    START(builds[_i], "null");
    const struct stack *stack = capture_at(SYS_exit_group);
    ck_assert_ptr_null(stack->frames[0].module);
    ck_assert_contains(names(stack), "? call main ");
}

TEST(vfork_keeps_its_caller_in_a_register)
{
    START(FIXTURE("optimised"), "vfork");
    ck_assert_contains(names(capture_at(SYS_vfork)), "vfork main ");
}

TEST(smashed_stack_ends_at_the_damage)
{
    START(FIXTURE("shapes"), "smash");
    ck_assert_str_eq(names(capture_at(SYS_getppid)), "getppid smash ");
}

TEST(deep_stack_is_cut_at_the_depth_asked_for)
{
    START(FIXTURE("optimised"), "deep");
    run_to(SYS_getppid);
    const size_t depths[] = {SITE_DEPTH, BACKTRACE_DEPTH, 1, 0, SITE_DEPTH};
    for (size_t i = 0; i < COUNT_OF(depths); i++)
        ck_assert_uint_eq(capture(depths[i])->depth, depths[i]);
}

LOOP_TEST(frames_of_varying_size_neither_fool_nor_miss_the_memo, COUNT_OF(builds))
{
    START(builds[_i], "alloca");
    const struct stack *first[4];
    for (size_t i = 0; i < 4; i++)
        first[i] = capture_at(SYS_getppid);
    ck_assert_contains(names(first[2]), "getppid recurse recurse recurse main ");
    const size_t misses = unwinder->misses;
    for (size_t i = 4; i < 64; i++)
        ck_assert_ptr_eq(capture_at(SYS_getppid), first[i % 4]);
    ck_assert_uint_eq(unwinder->misses, misses);
}

/* This passes through prologues, epilogues, the PLT and the loader's lazy binding. */
TEST(memo_agrees_with_libunwind_at_every_instruction)
{
    START(FIXTURE("optimised"), "dlopen", FIXTURE("plugin_200.so"), "plugin_200");
    run_to(SYS_getppid);
    for (int i = 0; i < 1500; i++) {
        ptrace(PTRACE_SINGLESTEP, traced.tid, NULL, NULL);
        waitpid(traced.tid, NULL, 0);
        ck_assert_int_eq(registers_read(traced.tid, &traced.registers), 0);
        ck_assert(stack_has_function(capture(BACKTRACE_DEPTH), "main"));
    }
}

TEST(other_code_at_the_same_address_is_not_confused)
{
    personality(ADDR_NO_RANDOMIZE);
    for (int i = 0; i < 4; i++) {
        const char *entry = i % 2 ? "plugin_900" : "plugin_200";
        AUTO(free) char *library = xformat(FIXTURE("%s.so"), entry);
        AUTO(free) char *expected = xformat("outer %s call main ", entry);
        START(FIXTURE("optimised"), "dlopen", library, entry);
        capture_at(SYS_getppid);
        ck_assert_contains(names(capture_at(SYS_getppid)), expected);
    }
}

TEST(deleted_library_is_still_unwound)
{
    copy_file(FIXTURE("plugin_200.so"), "gone.so");
    START(FIXTURE("optimised"), "dlopen", "./gone.so", "plugin_200", "unlink");
    run_to(SYS_getppid);
    const struct stack *stack = capture_at(SYS_getppid);
    ck_assert(stack_has_module(stack, "gone.so"));
    ck_assert_contains(names(stack), " call main ");
}

TEST(deleted_program_with_spaces_keeps_its_names)
{
    copy_file(FIXTURE("optimised"), "my program");
    START("./my program", "unlink");
    const struct stack *stack = capture_at(SYS_getppid);
    ck_assert_str_eq(module_name(stack->frames[1].module), "my program");
    ck_assert_contains(names(stack), "inner outer main");
}

TEST(fresh_copy_of_a_program_gives_the_same_stack_without_a_miss)
{
    const struct stack *stacks[2];
    for (size_t i = 0; i < 2; i++) {
        copy_file(FIXTURE("optimised"), "program");
        START("./program");
        stacks[i] = capture_at(SYS_getppid);
    }
    ck_assert_ptr_eq(stacks[0], stacks[1]);
    ck_assert_uint_eq(stacks[0]->index, 0);
    ck_assert_uint_eq(unwinder->misses, 1);
}

TEST(truncating_a_program_does_not_lose_its_names)
{
    copy_file(FIXTURE("optimised"), "program");
    START("./program");
    const struct stack *stack = capture_at(SYS_getppid);
    finish();
    ck_assert_int_eq(truncate("program", 0), 0);
    ck_assert_contains(names(stack), "inner outer main");
}

TEST(signature_outlives_a_rebuild_and_tells_sites_apart)
{
    START(FIXTURE("optimised"));
    const struct stack *before = capture_at(SYS_getppid);
    START(FIXTURE("shifted"));
    const struct stack *after = capture_at(SYS_getppid);
    ck_assert_uint_ne(before->frames[2].offset, after->frames[2].offset);
    ck_assert_uint_eq(stack_signature(before), stack_signature(after));
    /* Case files store it. */
    ck_assert_uint_eq(stack_signature(before), 3236891122);

    START(FIXTURE("optimised"), "thread");
    ck_assert_uint_ne(stack_signature(before), stack_signature(capture_at(SYS_getppid)));
}

TEST(stacks_inside_the_loader_have_signatures_of_their_own)
{
    START(FIXTURE("optimised"));
    const struct stack *first = capture_at(SYS_brk), *second = capture_at(SYS_close);
    ck_assert(module_is_loader(first->frames[0].module));
    ck_assert_uint_ne(stack_signature(first), stack_signature(second));
}

TEST(globs_match_functions_aliases_and_modules)
{
    START(FIXTURE("static"));
    const struct stack *stack = capture_at(SYS_getppid);
    for (int again = 0; again < 2; again++) {
        ck_assert(stack_has_function(stack, "fold*") && stack_has_function(stack, "__getppid"));
        ck_assert(!stack_has_function(stack, "fold") && !stack_has_function(stack, "stack_*"));
        ck_assert(stack_has_module(stack, "stack_*") && stack_has_module(stack, "*/fixtures/*"));
        ck_assert(!stack_has_module(stack, "libc.so*"));
    }
}

TEST(trail_finds_the_callers_and_the_words_that_decide_them)
{
    START(FIXTURE("shapes"), "alloca");
    const struct stack *whole = capture_at(SYS_getppid);
    /* Without optimisation, the caller of getppid has a frame pointer. */
    const uint64_t frame = unwind_registers_of(&traced.registers).value[UNWIND_FP];
    struct trail trail;
    const struct stack *stack =
        stack_capture_trail(traced.space, traced.tid, frame, 1 << 20, BACKTRACE_DEPTH, &trail);
    ck_assert(trail.conclusive && trail.words[1].is_frame_pointer);
    ck_assert_uint_eq(stack->depth, whole->depth - 2);
    ck_assert_mem_eq(stack->frames, whole->frames + 2, stack->depth * sizeof *stack->frames);
    for (size_t i = 0; i < trail.count; i++) {
        uint64_t word = 0;
        remote_read(traced.tid, trail.words[i].slot, &word, sizeof word);
        ck_assert_uint_eq(word, trail.words[i].value);
    }
}

TEST(symbols_are_in_order_of_address_with_the_public_alias_first)
{
    struct image image = {0};
    ck_assert(image_open(&image, FIXTURE("static")));
    struct symbols *symbols = symbols_read(&image);
    ck_assert_uint_gt(symbols->count, 500);
    const char *first_alias = "";
    for (size_t i = 1; i < symbols->count; i++) {
        const struct symbol *symbol = &symbols->items[i];
        ck_assert(symbol[-1].start <= symbol->start);
        if (strcmp(symbol->name, "__getppid") == 0 && symbols_find(symbols, symbol->start, &symbol))
            first_alias = symbol->name;
    }
    ck_assert_str_eq(first_alias, "getppid");
    symbols_free(symbols);
    image_close(&image);
}

TEST(lists_of_patterns_match_as_fnmatch_does)
{
    static const char *const words[] = {"", "a", "ab", "*b", "?b", "[ab]b", "\\[b", "[b", "b*"};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        for (size_t j = 0; j < COUNT_OF(words); j++)
            ck_assert(matches_any(words[i], &words[j], 1) == (fnmatch(words[j], words[i], 0) == 0));
}
