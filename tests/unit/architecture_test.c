/* Whatever is particular to a processor lies in its folder of inject/arch. */
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <string.h>

/*
 * Names of the processor, its registers, its decoder, its instructions and its sizes. "@x32" is
 * none: it belongs to the syntax of faults, which is the same everywhere.
 */
static const char words[] =
    "x86|X86|amd64|i386|[^@[:alnum:]]x32|Zydis|__float128|user_(fp)?regs_struct|PTRACE_[GS]ET(FP)?"
    "REGS\\b|"
    "(registers|regs)(\\.|->)raw\\b|\\b(orig_)?r[a-d]x\\b|\\br[sd]i\\b|\\br[sbi]p\\b|\\bREG_R|"
    "fs_base|eflags|\\bint3\\b|\\b0xcc\\b|endbr|(RED_ZONE|PAGE)(_BYTES|_SIZE)? =? ?[0-9]|"
    "__asm__( volatile)? ?\\(\"[a-z]";

static struct ran search(const char *root)
{
    return sh("cd '%s' && grep -rnE --include='*.[ch]' --include='*.cmake' --exclude-dir=x86_64 "
              "'%s' harness inject",
              root, words);
}

TEST(no_other_folder_knows_the_processor)
{
    const struct ran ran = search(SOURCE_DIR);
    ck_assert_msg(ran.status == 1, "move these to inject/arch/x86_64:\n%.3000s%s", ran.out,
                  ran.err);
}

static const char *const particular_lines[] = {
    "return thread->registers.raw.rip;",
    "struct user_regs_struct saved;",
    "machine == EM_X86_64",
    "enum { PAGE = 4096 };",
    "#define RED_ZONE 128",
    "__asm__ volatile(\"syscall\");",
};

LOOP_TEST(a_particular_line_is_found_only_outside_that_folder, COUNT_OF(particular_lines))
{
    sh("mkdir -p harness/run inject/arch/x86_64; echo '%s' >inject/arch/x86_64/a.c",
       particular_lines[_i]);
    ck_assert_status(search("."), 1);
    sh("cp inject/arch/x86_64/a.c harness/run");
    ck_assert_contains(search(".").out, "harness/run/a.c:1:");
}

TEST(the_build_refuses_another_processor_and_says_what_it_supports)
{
    const struct ran ran = sh("cmake -S '" SOURCE_DIR
                              "' -B build -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=vax");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.err, "does not support the processor 'vax'");
    ck_assert_contains(ran.err, "it supports: x86_64");
}
