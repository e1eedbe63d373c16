/* Reading pasted backtraces and core files, and telling one crash from another. */
#include "harness/sweep/reproduce/backtrace.h"
#include "harness/sweep/reproduce/likeness.h"
#include "inject/base/random.h"
#include "inject/core/contents.h"
#include "tests/support/test.h"

#include <sys/procfs.h>

static const char ours[] = "[{\"function\": \"strlen\", \"module\": \"libc.so.6\", \"offset\": "
                           "1400000, \"runtime\": true},"
                           " {\"function\": \"db::Table<int>::load\", \"file\": \"/src/table.cc\", "
                           "\"line\": 12, \"module\": \"app\", \"offset\": 4660},"
                           " {\"function\": \"run\", \"file\": \"/src/main.cc\", \"line\": 30, "
                           "\"module\": \"app\", \"offset\": 8738},"
                           " {\"function\": \"main\", \"file\": \"/src/main.cc\", \"line\": 41, "
                           "\"module\": \"app\", \"offset\": 13107}]";

static const struct {
    const char *text;
    enum crash_likeness likeness;
} texts[] = {
    {"Program received signal SIGSEGV, Segmentation fault.\r\n"
     "#0  __strlen_evex () at ../sysdeps/x86_64/multiarch/strlen-evex.S:79\r\n"
     "#1  0x0000555555555234 in db::Table<int>::load (this=0x0, name=0x1 \"at (x) from\",\r\n"
     "    flags=3) at table.cc:12\r\n"
     "#2  0x0000555555556222 in run ()\r\n    at main.cc:30\r\n"
     "#3  0x0000555555557333 in main (argc=1, argv=0x7ffc) at main.cc:41\r\n",
     CRASH_IS_THE_SAME},
    {"[app] ==7==ERROR: AddressSanitizer: SEGV on unknown address\n"
     "[app]     #0 0x7f01 in __interceptor_strlen ../../src/libsanitizer/common.inc:389\n"
     "[app]     #1 0x5501 in db::Table<int>::load(char const*, int) const /build/table.cc:12:9\n"
     "worker #2 is idle\n"
     "[app]     #2 0x5502 in run() /build/main.cc:30:3\n\n"
     "freed by thread T0 here:\n    #0 0x7f02 in free (/lib/libasan.so.8+0xb76a8)\n    #1 0x55 in "
     "drop x.c:1\n",
     CRASH_IS_THE_SAME},
    {"Dec 21 host systemd-coredump[9]: Stack trace of thread 77:#012"
     "#0  0x00007f0a1c28aeec raise (libc.so.6 + 0x8aeec)#012"
     "#1  0x000055d0c0001111 on_crash (app + 0x1111)#012"
     "#2  0x00007f0a1c23c050 n/a (libc.so.6 + 0x3c050)#012"
     "#3  0x000055d0c0001234 _ZN2db5TableIiE4loadEPKci (app + 0x1234)#012"
     "#4  0x000055d0c0002222 n/a (app + 0x2222)#012#012Stack trace of thread 78:#012"
     "#0  0x00007f0a1c2fc1df poll (libc.so.6 + 0xfc1df)",
     CRASH_IS_THE_SAME},
    {"Thread 2 (Thread 0x7f (LWP 8)):\n#0  0x00007f01 in poll () from /lib/libc.so.6\n#1  0x5509 "
     "in idle () at a.c:1\n\n"
     "Thread 1 (Thread 0x7e (LWP 7)):\n#0  \033[34m0x0000555555555234\033[m in ?? ()\n#1  "
     "0x0000555555556222 in ?? ()\n",
     CRASH_IS_THE_SAME},
    {"#0  db::Table<int>::load (this=0x0) at table.cc:19\n#1  0x5502 in run () at main.cc:30\n",
     CRASH_IN_SAME_FUNCTIONS},
    {"#0  db::Table<int>::load (this=0x0) at table.cc:12\n#1  0x5502 in reload () at main.cc:70\n",
     CRASH_ELSEWHERE},
    {"#0  0x0000555555555999 in ?? ()\n#1  0x0000555555556222 in ?? ()\n", CRASH_ELSEWHERE},
};

static named_stack our_stack(void)
{
    AUTO(json) json_t *stack = json_loads(ours, 0, NULL);
    return named_stack_from_json(stack);
}

LOOP_TEST(pasted_text_is_compared_with_a_crash, COUNT_OF(texts))
{
    AUTO(named_stack) named_stack stack = our_stack();
    AUTO(known_crash) struct known_crash known = {.stack = backtrace_parse(texts[_i].text)};
    AUTO(json) json_t *frames = named_stack_to_json(&known.stack);
    AUTO(free) char *shown = json_dumps(frames, 0);
    ck_assert_msg(known_crash_likeness(&known, &stack) == texts[_i].likeness, "%s", shown);
}

TEST(site_in_the_crashing_function_is_nearer_than_one_in_its_caller)
{
    AUTO(known_crash) struct known_crash known = {.stack = our_stack()};
    int64_t last = -1;
    const char *const sites[] = {"#0 alloc () at a.c:1\n#1 load () at table.cc:11",
                                 "#0 load () at table.cc:3", "#0 run () at main.cc:29",
                                 "#0 main () at main.cc:40", "#0 other () at b.c:1"};
    for (size_t i = 0; i < COUNT_OF(sites); i++) {
        AUTO(named_stack) named_stack site = backtrace_parse(sites[i]);
        ck_assert_int_gt(site_distance(&known, &site), last);
        last = site_distance(&known, &site);
    }
}

TEST(site_in_the_same_helper_under_another_caller_is_not_near)
{
    AUTO(known_crash) struct known_crash known = {.stack = our_stack()};
    AUTO(named_stack) named_stack in_caller = backtrace_parse("#0 run () at main.cc:29");
    AUTO(named_stack)
    named_stack elsewhere = backtrace_parse("#0 load () at table.cc:12\n#1 setup () at main.cc:9\n"
                                            "#2 main () at main.cc:40");
    ck_assert_int_lt(site_distance(&known, &in_caller), site_distance(&known, &elsewhere));
}

TEST(any_mangled_text_gives_bounded_frames_that_compare_safely)
{
    AUTO(named_stack) named_stack stack = our_stack();
    for (uint64_t seed = 0; seed < 5000; seed++) {
        struct random random = {seed};
        AUTO(free) char *text = xstrdup(texts[seed % COUNT_OF(texts)].text);
        const size_t length = strlen(text);
        for (uint64_t edits = 1 + random_below(&random, 8); edits > 0; edits--)
            text[random_below(&random, length)] =
                " #()<>:+0x9\n\033\377"[random_below(&random, 15)];
        AUTO(known_crash) struct known_crash known = {.stack = backtrace_parse(text)};
        ck_assert_uint_le(known.stack.count, BACKTRACE_MAX_FRAMES);
        ck_assert_int_ge(site_distance(&known, &stack), 0);
        ck_assert(known.stack.count > 0 || known_crash_likeness(&known, &stack) == CRASH_ELSEWHERE);
    }
}

struct small_core {
    Elf64_Ehdr header;
    Elf64_Phdr segments[2];
    struct __attribute__((packed)) {
        Elf64_Nhdr thread_header;
        char thread_owner[8];
        struct elf_prstatus thread;
        Elf64_Nhdr files_header;
        char files_owner[8];
        uint64_t files[5];
        char path[8];
    } notes;
    char memory[64];
};

static const struct small_core small_core = {
    {{ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS64, ELFDATA2LSB, EV_CURRENT},
     ET_CORE,
     EM_X86_64,
     EV_CURRENT,
     .e_phoff = sizeof(Elf64_Ehdr),
     .e_phentsize = sizeof(Elf64_Phdr),
     .e_phnum = 2},
    {{PT_NOTE, .p_offset = offsetof(struct small_core, notes), .p_filesz = sizeof small_core.notes},
     {PT_LOAD, .p_offset = offsetof(struct small_core, memory), .p_vaddr = 4096, .p_filesz = 64,
      .p_memsz = 4096}},
    {{5, sizeof(struct elf_prstatus), NT_PRSTATUS},
     "CORE",
     {.pr_cursig = 11},
     {5, 48, NT_FILE},
     "CORE",
     {1, 4096, 4096, 8192, 0},
     "/app"},
    "stored",
};

TEST(core_is_refused_when_cut_anywhere_and_read_safely_when_damaged)
{
    for (uint64_t seed = 0; seed < 5000; seed++) {
        struct random random = {seed};
        const size_t size = seed < sizeof small_core ? seed : sizeof small_core;
        AUTO(free) char *bytes = memcpy(xmalloc(size + 1), &small_core, size);
        for (int edits = 0; seed > sizeof small_core && edits < 3; edits++)
            bytes[random_below(&random, size)] = (char)random_next(&random);
        AUTO(core_contents) struct core_contents core = {0};
        struct error err;
        const int r = core_parse(bytes, size, &core, &err);
        char stored[128] = "";
        core_copy(&core, 4096, stored, sizeof stored - 1);
        if (seed < sizeof small_core)
            ck_assert_msg(r < 0 && strstr(err.message, "truncated"), "at %zu bytes", size);
        if (seed == sizeof small_core)
            ck_assert(r == 0 && core.signal == 11 &&
                      strcmp(core.files.items[0].path, "/app") == 0 &&
                      strcmp(stored, "stored") == 0);
    }
}
