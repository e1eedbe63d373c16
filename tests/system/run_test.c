/* `mishap run`, and what it shares with `sweep` and `sites`: refusals and limits. */
#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <elf.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>

struct example {
    const char *given, *expected;
};

/* What strace 6.1 gives for `runnee writes`. */
static const struct example strace_examples[] = {
    {"write:error=ENOSPC", "ENOSPC ENOSPC ENOSPC ENOSPC ENOSPC ENOSPC 0"},
    {"write:error=5:when=2", "4 EIO 4 4 4 4 0"},
    {"write:error=enospc:when=3+", "4 4 ENOSPC ENOSPC ENOSPC ENOSPC 0"},
    {"write:error=EIO:when=2+3", "4 EIO 4 4 EIO 4 0"},
    {"write:error=EIO:when=2..4", "4 EIO EIO EIO 4 4 0"},
    {"write:when=1..4+2:error=EIO", "EIO 4 EIO 4 4 4 0"},
    {"write:retval=2:when=6", "4 4 4 4 4 2 0"},
    {"fsync,fdatasync:error=EIO", "4 4 4 4 4 4 EIO"},
    {"/^f.*sync$:error=EROFS", "4 4 4 4 4 4 EROFS"},
    {"?no_such_call,fsync:retval=7", "4 4 4 4 4 4 7"},
    {"fsync:delay_enter=100:error=EIO", "4 4 4 4 4 4 EIO"},
    {"fsync:signal=SIGTERM", ""},
};

LOOP_TEST(an_expression_of_strace_gives_what_strace_gives, COUNT_OF(strace_examples))
{
    const struct example *example = &strace_examples[_i];
    const struct ran ours = sh("mishap run --fault '%s' -- runnee writes", example->given);
    ck_assert_str_eq(ours.out, example->expected);
    if (sh("strace -o /dev/null true").status != 0)
        test_skip("strace is missing, so only its recorded answer was compared");
    const struct ran theirs =
        sh("strace -o /dev/null -e 'inject=%s' runnee writes", example->given);
    ck_assert_str_eq(ours.out, theirs.out);
    ck_assert_status(ours, theirs.status);
}

static const struct example own_examples[] = {
    {"write:error=EIO:when=1 --fault write:error=ENOSPC:when=3", "EIO 4 ENOSPC 4 4 4 0"},
    {"write:error=EIO:when=2 --fault write:error=ENOSPC:when=2..3", "4 EIO ENOSPC 4 4 4 0"},
    {"'write,fsync:error=EIO:path=*.wal'", "4 4 4 EIO EIO EIO EIO"},
    {"'write:error=EIO:path=*.wal:when=2'", "4 4 4 4 EIO 4 0"},
    {"write:short=1:in=write_header", "1 4 4 1 4 4 0"},
    {"write:error=EIO:module=runnee:when=1", "EIO 4 4 4 4 4 0"},
    {"'write:error=EIO:module=libz*'", "4 4 4 4 4 4 0"},
    {"write:error=EIO:program=runnee:when=1", "EIO 4 4 4 4 4 0"},
    {"write:error=EIO:program=gzip", "4 4 4 4 4 4 0"},
    {"write:error=EIO:when=2:persist", "4 EIO EIO 4 4 4 0"},
};

LOOP_TEST(selectors_and_several_rules_choose_their_calls, COUNT_OF(own_examples))
{
    const struct ran ran = sh("mishap run --fault %s -- runnee writes", own_examples[_i].given);
    ck_assert_str_eq(ran.out, own_examples[_i].expected);
}

TEST(a_full_disk_persists_for_every_file_and_spares_a_pipe)
{
    const struct ran ran =
        sh("mishap run --fault write:error=ENOSPC:when=2:persist runnee writes | cat");
    ck_assert_str_eq(ran.out, "4 ENOSPC ENOSPC EBADF EBADF EBADF EBADF");
}

TEST(occurrences_count_over_the_process_tree)
{
    const struct ran ran =
        sh("mishap run --fault fsync:error=EIO:when=2 -- sh -c 'runnee writes; runnee writes'");
    ck_assert_str_eq(ran.out, "4 4 4 4 4 4 04 4 4 4 4 4 EIO");
}

TEST(a_fault_that_sites_lists_can_be_run)
{
    const json_t *sites = ran_json(sh("mishap sites --faults io --json - -- runnee writes"));
    const json_t *list = at(sites, "site_list");
    const char *fault = string_at(json_array_get(list, json_array_size(list) - 1), "faults.0");
    ck_assert_contains(fault, "site=");
    const struct ran ran = sh("mishap run --fault '%s' -- runnee writes", fault);
    ck_assert_lacks(ran.err, "never fired");
    ck_assert_str_ne(ran.out, "4 4 4 4 4 4 0");
}

TEST(the_seed_decides_a_chance)
{
    const char *const command = "mishap run --fault write:error=EIO:chance=0.5";
    const struct ran first = sh("%s --seed 1 -- runnee writes", command);
    ck_assert_contains(first.out, "EIO");
    ck_assert_contains(first.out, "4");
    ck_assert_str_eq(sh("%s --seed 1 -- runnee writes", command).out, first.out);
    ck_assert_str_ne(sh("%s --seed 2 -- runnee writes", command).out, first.out);
    ck_assert_contains(sh("%s -- runnee writes", command).err, "seed ");
}

TEST(an_allocation_fails)
{
    const struct ran ran = sh("mishap run --fault fn/malloc:error=ENOMEM:when=3 runnee allocate");
    ck_assert_str_eq(ran.out, "1 1 ENOMEM 1");
}

static const char *const like_env[] = {
    "printf 'a\\0b' | $RUN cat | od -c",
    "$RUN sh -c 'echo out; echo err >&2; exit 42' 2>&1",
    "$RUN sh -c 'exit 125'",
    "$RUN sh -c 'kill -TERM $$'",
    "$RUN sh -c 'kill -KILL $$'",
    "$RUN runnee crash",
    "$RUN no-such-command",
    "$RUN ./no-such-file",
    "$RUN /etc/passwd",
    "$RUN /",
    "touch plain; PATH=$PATH:$PWD $RUN plain",
    "touch plain; $RUN plain/below",
    "echo '#!/no/such/shell' >s; chmod +x s; $RUN ./s",
    "echo '#!/etc/passwd' >s; chmod +x s; $RUN ./s",
    "echo 'echo $1' >s; chmod +x s; $RUN ./s word",
    "printf 'a\\nb\\n' >in; { $RUN sh -c 'read x'; cat; } <in",
    "echo old >log; $RUN echo new >>log; cat log",
    "exec 3>&1; { $RUN yes; echo $? >&3; } | head -1 >/dev/null",
    "exec 3>&1; trap '' PIPE; { $RUN yes; echo $? >&3; } | head -1 >/dev/null",
    "trap '' HUP USR1; $RUN grep SigIgn /proc/self/status",
    "$RUN echo word >&-",
    "$RUN cat <&-",
    "$RUN sh -c 'echo word >&2 || echo failed' 2>&-",
    "$RUN echo word >/dev/full",
    "$RUN sh -c 'echo word >/dev/stdout' | cat",
    "umask 027; ulimit -n 99; $RUN sh -c 'umask; ulimit -n; nproc'",
    "$RUN grep Cpus_allowed: /proc/self/status",
};

LOOP_TEST(input_output_and_status_pass_through_as_with_env, COUNT_OF(like_env))
{
    const struct ran theirs = sh("RUN=env; %s", like_env[_i]);
    const struct ran ours = sh("RUN='mishap run --'; %s", like_env[_i]);
    ck_assert_msg(ours.status == theirs.status && strcmp(ours.out, theirs.out) == 0,
                  "%s\ngave %d, not %d, and\n%s\nnot\n%s\n%s", like_env[_i], ours.status,
                  theirs.status, ours.out, theirs.out, ours.err);
}

TEST(it_dies_by_the_signal_that_killed_the_program)
{
    const pid_t child = fork();
    if (child == 0)
        _exit(execl(BUILD_DIR "/mishap", "mishap", "run", "sh", "-c", "kill -USR1 $$", NULL));
    int status = 0;
    waitpid(child, &status, 0);
    ck_assert_int_eq(status, SIGUSR1);
}

static const struct example own_errors[] = {
    {"--fault write:error=EBOGUS -- true", "EBOGUS"},
    {"--no-such-option -- true", "--no-such-option"},
    {"--fault write:error=EIO", "give a command"},
    {"--json - -- true", "give --json a file"},
    {"--stdin missing -- true", "missing"},
    {"--keep /etc -- true", "not empty"},
    {"--timeout 100ms -- sleep 20", "no progress"},
    {"--budget 100ms -- sleep 20", "--budget"},
};

LOOP_TEST(its_own_errors_give_125, COUNT_OF(own_errors))
{
    const struct ran ran = sh("mishap run %s", own_errors[_i].given);
    ck_assert_status(ran, 125);
    ck_assert_contains(ran.err, own_errors[_i].expected);
    ck_assert_str_eq(ran.out, "");
}

TEST(the_json_and_a_note_tell_which_faults_fired)
{
    const struct ran ran = sh("mishap run --json result --fault write:error=EIO:when=9 "
                              "--fault fsync:error=EIO -- runnee writes");
    ck_assert_status(ran, 0);
    ck_assert_contains(ran.err, "write:error=EIO:when=9 never fired; 6 calls matched it");
    ck_assert_lacks(ran.err, "fsync");
    const json_t *result = ran_json(sh("cat result"));
    ck_assert_int_eq(json_integer_value(at(result, "faults_fired")), 1);
    ck_assert_int_eq(json_integer_value(at(result, "faults_missed")), 1);
    ck_assert_str_eq(string_at(result, "faults.0.call"), "fsync");
    ck_assert_str_eq(string_at(result, "faults.0.path"), "b.wal");
}

TEST(a_crash_comes_with_its_stack)
{
    const struct ran ran = sh("mishap run --json result -- runnee crash");
    ck_assert_status(ran, 128 + SIGSEGV);
    ck_assert_contains(ran.err, "runnee.c:");
    const json_t *result = ran_json(sh("cat result"));
    ck_assert_str_eq(string_at(result, "findings.0.stack.0.function"), "main");
    ck_assert_int_eq(json_integer_value(at(result, "status")), 128 + SIGSEGV);
}

LOOP_TEST(files_stay_unchanged_and_keep_copies_what_the_run_left, 2)
{
    ck_assert_status(sh("printf old >a.log; printf old >gone; mishap run %s --keep kept "
                        "--fault write:short=1:when=2:path=a.log -- "
                        "sh -c 'rm gone; mkdir d; ln -s ../a.log d/link; runnee writes'",
                        _i ? "--sandbox basic" : ""),
                     0);
    ck_assert_str_eq(sh("ls; cat a.log gone").out, "a.log\ngone\nkept\noldold");
    ck_assert_str_eq(sh("ls kept; cat kept/d/link").out, "a.log\nb.wal\nd\nheadbbody");
}

TEST(keep_copies_the_files_of_a_run_that_was_stopped)
{
    ck_assert_status(sh("mishap run --keep kept --max-tasks 8 -- runnee exceed processes"), 125);
    ck_assert_status(sh("test -f kept/big"), 0);
}

/* Only an ordinary user's overlay cannot rename a folder. */
static struct ran rename_beside_a_file_of(const char *size)
{
    ck_assert_status(sh("mkdir -p work/d; touch work/d/f; fallocate -l %s work/large", size), 0);
    user_copy_program(BUILD_DIR "/mishap");
    user_become_ordinary();
    return sh("cd work; echo word | ../mishap run -- sh -c 'echo start; cat; mv d e; ls e'");
}

TEST(renaming_a_folder_of_a_large_directory_does_not_repeat_the_run)
{
    const struct ran ran = rename_beside_a_file_of("9M");
    ck_assert_status(ran, 0);
    ck_assert_str_eq(ran.out, "start\nword\nf\n");
}

TEST(a_directory_too_large_to_copy_stops_such_a_run)
{
    const struct ran ran = rename_beside_a_file_of("257M");
    if (ran.status == 0 && strstr(ran.err, "basic sandbox"))
        test_skip("an ordinary user has no namespaces here");
    ck_assert_status(ran, 125);
    ck_assert_str_eq(ran.out, "start\nword\n");
    ck_assert_contains(ran.err, "--sandbox basic");
}

static const int interrupts[] = {SIGINT, SIGTERM, SIGHUP};

LOOP_TEST(an_interrupt_ends_every_process_and_then_mishap, COUNT_OF(interrupts))
{
    int ends[2];
    ck_assert_int_eq(pipe2(ends, O_CLOEXEC), 0);
    const pid_t child = fork();
    if (child == 0) {
        signal(SIGHUP, SIG_DFL);
        dup2(ends[1], STDOUT_FILENO);
        dup2(open("log", O_WRONLY | O_CREAT | O_CLOEXEC, 0600), STDERR_FILENO);
        _exit(execl(BUILD_DIR "/mishap", "mishap", "run", "sh", "-c",
                    "trap '' INT TERM HUP; setsid sleep 100 & echo; wait", NULL));
    }
    close(ends[1]);
    char byte = 0;
    ck_assert_int_eq(read(ends[0], &byte, 1), 1);
    kill(child, interrupts[_i]);
    int status = 0;
    waitpid(child, &status, 0);
    ck_assert_int_eq(status, interrupts[_i]);
    /* A process that was left would still hold the pipe. */
    fcntl(ends[0], F_SETFL, O_NONBLOCK);
    ck_assert_int_eq(read(ends[0], &byte, 1), 0);
}

/* It calls exit(0). */
static void write_32_bit_program(const char *path)
{
    enum { BASE = 0x8048000 };
    const struct image {
        Elf32_Ehdr header;
        Elf32_Phdr segment;
        unsigned char code[12];
    } image = {
        {.e_ident = {ELFMAG0, 'E', 'L', 'F', ELFCLASS32, ELFDATA2LSB, EV_CURRENT},
         .e_type = ET_EXEC,
         .e_machine = EM_386,
         .e_version = EV_CURRENT,
         .e_entry = BASE + offsetof(struct image, code),
         .e_phoff = sizeof image.header,
         .e_ehsize = sizeof image.header,
         .e_phentsize = sizeof image.segment,
         .e_phnum = 1},
        {PT_LOAD, 0, BASE, BASE, sizeof image, sizeof image, PF_R | PF_X, 4096},
        {0x31, 0xdb, 0x31, 0xc0, 0x40, 0xcd, 0x80},
    };
    AUTO(fd) const int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0755);
    ck_assert_int_eq(fd_write_all(fd, (const char *)&image, sizeof image), 0);
}

static const struct example refusals[] = {
    {"no-such-command", "command not found: no-such-command"},
    {"/etc/passwd", "no executable file"},
    {"./old", "32-bit"},
    {"sh -c 'echo the cause >&2; exit 3'", "the cause"},
    {"runnee crash", "SIGSEGV"},
};

LOOP_TEST(a_command_that_cannot_be_swept_is_refused_with_the_cause, 2 * COUNT_OF(refusals))
{
    write_32_bit_program("old");
    const struct ran ran =
        sh("mishap %s -- %s", _i % 2 ? "sites" : "sweep", refusals[_i / 2].given);
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, refusals[_i / 2].expected);
    ck_assert_str_eq(sh("ls").out, "old\n");
}

static const char *const commands[] = {"run", "sites", "sweep"};

LOOP_TEST(a_32_bit_program_behind_a_script_is_refused, COUNT_OF(commands))
{
    write_32_bit_program("old");
    if (sh("./old").status != 0)
        test_skip("this kernel runs no 32-bit program");
    const struct ran ran = sh("mishap %s -- sh -c './old; echo done'", commands[_i]);
    ck_assert_status(ran, _i ? 2 : 125);
    ck_assert_contains(ran.err, "old is a 32-bit program");
}

LOOP_TEST(a_write_outside_the_sandbox_gets_a_hint, 2)
{
    const struct ran ran = sh("mishap %s -- runnee open-self", commands[1 + _i]);
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "/fixtures/runnee, which is read-only in the sandbox");
    if (!strstr(ran.err, "basic sandbox"))
        ck_assert_contains(ran.err, "add --writable ");
}

static const struct {
    const char *what, *option, *message;
} limits[] = {
    {"disk", "--max-disk 8M", "8 MiB of new files (--max-disk)"},
    {"memory", "--max-memory 8M", "8 MiB of memory (--max-memory)"},
    {"processes", "--max-tasks 8", "8 processes and threads (--max-tasks)"},
    {"threads", "--max-tasks 8", "8 processes and threads (--max-tasks)"},
    {"output", "--max-output 8M", "8 MiB of output (--max-output)"},
};

LOOP_TEST(a_limit_stops_a_program_without_end, COUNT_OF(limits) * COUNT_OF(commands))
{
    const size_t command = (size_t)_i % COUNT_OF(commands);
    const size_t limit = (size_t)_i / COUNT_OF(commands);
    const struct ran ran = sh("mishap %s %s -- runnee exceed %s >out", commands[command],
                              limits[limit].option, limits[limit].what);
    ck_assert_status(ran, command ? 2 : 125);
    ck_assert_contains(ran.err, limits[limit].message);
}

LOOP_TEST(a_limit_stops_a_program_that_a_fault_sends_on_without_end, COUNT_OF(limits))
{
    const struct ran ran = sh("mishap sweep --jobs 1 --fault fsync:error=EIO %s -- runnee "
                              "exceed-after-fault %s",
                              limits[_i].option, limits[_i].what);
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, limits[_i].message);
}

TEST(what_a_file_held_before_is_no_output)
{
    ck_assert_status(sh("truncate -s 9M log; mishap run --max-output 8M sleep 0.1 >>log"), 0);
}

TEST(full_disk_does_not_spread_to_a_folder_that_exists)
{
    const struct ran ran = sh(
        "mkdir old; mishap run --fault mkdir:error=ENOSPC:persist:path=new -- mkdir new old newer");
    ck_assert_contains(ran.err, "File exists");
    ck_assert_contains(strstr(ran.err, "newer"), "No space left");
}
