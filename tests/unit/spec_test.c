/* The fault expression and the fault table. */
#include "inject/base/clock.h"
#include "inject/base/memory.h"
#include "inject/base/random.h"
#include "inject/fault/injector.h"
#include "tests/support/test.h"

#include <errno.h>
#include <seccomp.h>

#define PICK(random, array) ((array)[random_below((random), COUNT_OF(array))])

static struct fault_spec parsed(const char *text)
{
    struct fault_spec spec = {0};
    struct error err = {""};
    ck_assert_msg(fault_spec_parse(text, &spec, &err) == 0, "%s", err.message);
    return spec;
}

static bool same_text(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static bool same_fault(const struct fault_spec *a, const struct fault_spec *b)
{
    return memcmp(&a->calls, &b->calls, sizeof a->calls) == 0 &&
           same_text(a->function, b->function) && a->error == b->error &&
           a->has_retval == b->has_retval && a->retval == b->retval &&
           a->short_count == b->short_count && a->delay_enter == b->delay_enter &&
           a->delay_exit == b->delay_exit && a->signal == b->signal && a->has_when == b->has_when &&
           memcmp(&a->when, &b->when, sizeof a->when) == 0 && a->chance_ppm == b->chance_ppm &&
           same_text(a->path, b->path) && same_text(a->in, b->in) &&
           same_text(a->module, b->module) && same_text(a->program, b->program) &&
           a->site == b->site && a->persist == b->persist;
}

TEST(every_field_is_read)
{
    AUTO(fault_spec)
    struct fault_spec spec =
        parsed("fsync,write:error=EIO:signal=SIGUSR1:delay_enter=1.5ms:delay_exit=20:when=2..9+3:"
               "chance=0.25:path=a\\:b*:in=ns::save:module=libz*:program=sh:site=00c0ffee:persist");
    struct fault_spec expected = {
        .error = EIO,
        .signal = SIGUSR1,
        .delay_enter = 1500 * MICROSECOND,
        .delay_exit = 20 * MICROSECOND,
        .has_when = true,
        .when = {2, 9, 3},
        .chance_ppm = 250000,
        .path = (char[]){"a:b*"},
        .in = (char[]){"ns::save"},
        .module = (char[]){"libz*"},
        .program = (char[]){"sh"},
        .site = 0xc0ffee,
        .persist = true,
    };
    call_set_add(&expected.calls, SYS_fsync);
    call_set_add(&expected.calls, SYS_write);
    ck_assert(same_fault(&spec, &expected));
}

TEST(strace_spellings_mean_the_same)
{
    static const char *const pairs[][2] = {
        {"inject=write:error=ENOSPC", "write:error=ENOSPC"},
        {"fault=write", "write:error=ENOSYS"},
        {"fault=write:error=EIO:when=3", "write:error=EIO:when=3"},
        {"write:error=28", "write:error=ENOSPC"},
        {"write:error=eio:", "write:error=EIO"},
        {"write:error=EWOULDBLOCK", "write:error=EAGAIN"},
        {"write:error=EIO:syscall=getpid", "write:error=EIO"},
        {"write:error=EIO:when=2+1", "write:error=EIO:when=2+"},
        {"write:error=EIO:when=2..4+", "write:error=EIO:when=2..4"},
        {"write:retval=0x10", "write:retval=16"},
        {"write:retval=18446744073709551615", "write:retval=-1"},
        {"write:signal=term", "write:signal=SIGTERM"},
        {"write:signal=IO", "write:signal=29"},
        {"write:signal=SIGRTMIN", "write:signal=32"},
        {"write:signal=SIGRT_2", "write:signal=34"},
        {"write:delay_enter=2000", "write:delay_enter=2ms"},
        {"write:delay_exit=0.5s", "write:delay_exit=500ms"},
        {"!!??nothing,write@64,read@32:error=EIO", "write:error=EIO"},
    };
    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        AUTO(fault_spec) struct fault_spec given = parsed(pairs[i][0]);
        AUTO(fault_spec) struct fault_spec plain = parsed(pairs[i][1]);
        ck_assert_msg(same_fault(&given, &plain), "%s is not %s", pairs[i][0], pairs[i][1]);
    }
}

TEST(call_lists_select_what_they_name)
{
    static const struct {
        const char *list;
        long in, out;
    } lists[] = {
        {"read,write", SYS_write, SYS_writev}, {"!read,write", SYS_writev, SYS_write},
        {"/^p?write", SYS_pwritev2, SYS_read}, {"%file", SYS_openat, SYS_read},
        {"%desc", SYS_read, SYS_unlink},       {"network", SYS_connect, SYS_read},
        {"%process", SYS_clone3, SYS_read},    {"%stat", SYS_stat, SYS_fstat},
        {"%%stat", SYS_statx, SYS_statfs},     {"%pure", SYS_getpid, SYS_read},
        {"all", SYS_getpid, CALL_LIMIT},       {"!none", SYS_getpid, -1},
    };
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        AUTO(free) char *text = xformat("%s:error=EIO", lists[i].list);
        AUTO(fault_spec) struct fault_spec spec = parsed(text);
        ck_assert_msg(call_set_has(&spec.calls, lists[i].in), "%s lacks a call", text);
        ck_assert_msg(!call_set_has(&spec.calls, lists[i].out), "%s has a call too many", text);
    }
}

TEST(when_counts_as_in_strace)
{
    static const char *const patterns[][2] = {
        {"3", "..x....."},    {"3+", "..xxxxxx"},     {"2+3", ".x..x..x"},
        {"2..4", ".xxx...."}, {"1..6+2", "x.x.x..."},
    };
    for (size_t i = 0; i < COUNT_OF(patterns); i++) {
        AUTO(free) char *text = xformat("read:error=EIO:when=%s", patterns[i][0]);
        AUTO(fault_spec) struct fault_spec spec = parsed(text);
        for (uint64_t n = 1; patterns[i][1][n - 1]; n++)
            ck_assert_int_eq(occurrences_include(&spec.when, n), patterns[i][1][n - 1] == 'x');
    }
}

TEST(mistakes_name_the_fault_and_the_remedy)
{
    static const char *const mistakes[][2] = {
        {"", "start with one"},
        {"write", "no effect; add one"},
        {"wriet:error=EIO", "did you mean 'write'"},
        {"deflateInit:error=EIO", "fn/NAME"},
        {"read,,write:error=EIO", "name is missing"},
        {"/zzz:error=EIO", "no syscall matches"},
        {"/(:error=EIO", "no regular expression"},
        {"/((((((((((((((((((((((((a+)+)+)+)+)+)+)+)+)+)+)+)+)+)+)+)+)+)+)+)+)+)+)+):error=EIO",
         "may have 200 bytes"},
        {"write:eror=EIO", "did you mean 'error'"},
        {"write:zzzzzz", "selectors: when="},
        {"write:error", "errno name such as"},
        {"write:error=ENOPE", "not 'ENOPE'"},
        {"write:error=4096", "1 to 4095"},
        {"write:error=4294967301", "1 to 4095"},
        {"write:error=EIO:error=EIO", "given twice"},
        {"write:error=EIO:retval=1", "only one of"},
        {"write:short=0", "1 or more"},
        {"fsync:short=1", "moves bytes"},
        {"write:short=1:persist", "use when=N+"},
        {"write:signal=65", "such as SIGTERM"},
        {"write:delay_enter=soon", "such as 200ms"},
        {"write:error=EIO:when=0", "counting from 1"},
        {"write:error=EIO:when=5..2", "FIRST..LAST"},
        {"write:error=EIO:when=99999999999999999999", "FIRST..LAST"},
        {"write:error=EIO:chance=1.5", "at most 1"},
        {"write:error=EIO:site=12", "eight hex digits"},
        {"write:error=EIO:in=f\\", "lone backslash"},
        {"write:poke_enter=@arg1=00", "not supported"},
        {"fn/:error=EIO", "function's name"},
    };
    for (size_t i = 0; i < COUNT_OF(mistakes); i++) {
        struct fault_spec spec = {0};
        struct error err = {""};
        ck_assert_msg(fault_spec_parse(mistakes[i][0], &spec, &err) == -EINVAL, "'%s' parsed",
                      mistakes[i][0]);
        AUTO(free) char *place = xformat("fault '%s': ", mistakes[i][0]);
        ck_assert_contains(err.message, place);
        ck_assert_contains(err.message, mistakes[i][1]);
    }
}

TEST(cuts_parse_back_from_their_text)
{
    static const char *const cuts[] = {
        "kill", "kill:when=3", "power", "power:lose=none",
        "power:when=7:disk=posix:lose=1,3-5,6/zeros,7/after512,8/before100,9/rest"};
    for (size_t i = 0; i < COUNT_OF(cuts); i++) {
        AUTO(fault_spec) struct fault_spec spec = parsed(cuts[i]);
        AUTO(free) char *text = fault_spec_format(&spec);
        ck_assert_int_eq(spec.cut, i < 2 ? CUT_KILL : CUT_POWER);
        ck_assert_str_eq(text, cuts[i]);
    }
}

TEST(kill_with_an_effect_is_the_syscall)
{
    AUTO(fault_spec) struct fault_spec spec = parsed("kill:error=EPERM:when=2+");
    ck_assert(spec.cut == CUT_NONE && call_set_has(&spec.calls, SYS_kill));
}

TEST(mistakes_in_a_cut_are_refused)
{
    static const char *const mistakes[] = {
        "kill:lose=1",   "kill:path=a",      "power:error=EIO",  "power:when=2+",
        "power:lose=0",  "power:lose=3-2",   "power:lose=1,",    "power:lose=1/after",
        "power:lose=1x", "power:lose=all,1", "power:disk=btrfs", "write:error=EIO:lose=1"};
    for (size_t i = 0; i < COUNT_OF(mistakes); i++) {
        struct fault_spec spec;
        struct error err = {""};
        ck_assert_msg(fault_spec_parse(mistakes[i], &spec, &err) < 0, "%s", mistakes[i]);
        ck_assert_contains(err.message, mistakes[i]);
    }
}

TEST(length_is_limited)
{
    AUTO(free) char *longest = xformat("write:error=EIO:path=%0*d", SPEC_MAX_BYTES - 21, 0);
    AUTO(fault_spec) struct fault_spec spec = parsed(longest);
    AUTO(free) char *longer = xformat("%s0", longest);
    struct error err = {""};
    ck_assert_int_eq(fault_spec_parse(longer, &spec, &err), -EINVAL);
    ck_assert_contains(err.message, "limit of 4096 bytes");
}

static void add_noise(struct text *text, struct random *random, size_t most)
{
    static const char noise[] = "::\\\\*?[]=+.,!/%@()a01 \n\xff";
    for (size_t left = random_below(random, most + 1); left > 0; left--)
        text_add_bytes(text, &noise[random_below(random, sizeof noise - 1)], 1);
}

static void add_random_fault(struct text *text, struct random *random)
{
    static const char *const subjects[] = {"write", "read,readv",  "!close",     "fault=sendto",
                                           "?none", "fn/ns::open", "inject=read"};
    static const char *const fields[] = {
        "error=EIO",        "error=4095",   "retval=-7", "short=3",       "signal=34",
        "delay_enter=1.5s", "delay_exit=7", "when=1+",   "when=2..2+3",   "when=4..9+2",
        "when=3",           "chance=0.001", "chance=1",  "site=0000abcd", "persist"};
    static const char *const patterns[] = {"path=", "in=", "module=", "program="};
    text_add(text, PICK(random, subjects));
    for (size_t left = 1 + random_below(random, 4); left > 0; left--) {
        const bool is_pattern = random_percent(random, 35);
        text_format(text, ":%s", is_pattern ? PICK(random, patterns) : PICK(random, fields));
        add_noise(text, random, is_pattern ? 5 : 0);
    }
}

/* Returns whether it was a fault. */
static bool check_round_trip(const char *text)
{
    AUTO(fault_spec) struct fault_spec spec = {0};
    struct error err = {""};
    if (fault_spec_parse(text, &spec, &err) < 0) {
        ck_assert_contains(err.message, "fault '");
        return false;
    }
    AUTO(free) char *formatted = fault_spec_format(&spec);
    AUTO(fault_spec) struct fault_spec again = parsed(formatted);
    ck_assert_msg(same_fault(&spec, &again), "%s became %s", text, formatted);
    return true;
}

TEST(any_fault_parses_back_from_its_text)
{
    struct random random = {1};
    int faults = 0;
    for (int i = 0; i < 5000; i++) {
        AUTO(text) struct text text = {0};
        add_random_fault(&text, &random);
        faults += check_round_trip(text.bytes);
    }
    ck_assert_int_gt(faults, 1000);
}

TEST(damaged_text_is_refused_or_understood)
{
    struct random random = {2};
    int faults = 0;
    for (int i = 0; i < 3000; i++) {
        AUTO(text) struct text whole = {0};
        AUTO(text) struct text damaged = {0};
        add_random_fault(&whole, &random);
        const size_t cut = random_below(&random, whole.length);
        text_add_bytes(&damaged, whole.bytes, cut);
        add_noise(&damaged, &random, 3);
        text_add(&damaged, whole.bytes + cut + random_below(&random, 2));
        faults += check_round_trip(text_string(&damaged));
    }
    ck_assert(faults > 100 && faults < 2900);
}

TEST(any_file_name_survives_as_a_pattern)
{
    struct random random = {3};
    for (int i = 0; i < 2000; i++) {
        AUTO(text) struct text name = {0};
        text_add(&name, "f");
        add_noise(&name, &random, 8);
        AUTO(fault_spec) struct fault_spec spec = parsed("write:error=EIO");
        spec.path = glob_escape(name.bytes);
        AUTO(free) char *text = fault_spec_format(&spec);
        AUTO(fault_spec) struct fault_spec again = parsed(text);
        ck_assert_msg(file_name_matches(again.path, name.bytes), "%s misses %s", text, name.bytes);
        text_add(&name, "x");
        ck_assert_msg(!file_name_matches(again.path, name.bytes), "%s takes %s", text, name.bytes);
    }
}

TEST(persistent_fault_stops_every_call_that_shares_its_cause)
{
    AUTO(fault_spec) struct fault_spec once = parsed("write:error=ENOSPC");
    AUTO(fault_spec) struct fault_spec lasting = parsed("write:error=ENOSPC:persist");
    const struct call_set few = fault_spec_calls(&once);
    const struct call_set many = fault_spec_calls(&lasting);
    ck_assert(call_set_has(&few, SYS_write) && !call_set_has(&few, SYS_pwritev2));
    ck_assert(call_set_has(&many, SYS_pwritev2) && call_set_has(&many, SYS_mkdirat));
    ck_assert(!call_set_has(&many, SYS_read));
}

static void check_hazard(const struct call_row *row, const struct hazard *hazard)
{
    const bool is_short = hazard->error == 0;
    const bool is_retried = is_short || hazard->error == EINTR ||
                            (hazard->error == EAGAIN && hazard->fault_class != CLASS_PROC);
    ck_assert_msg(!is_retried || hazard->reach == NEVER_PERSISTS, "%s", row->name);
    ck_assert_msg(hazard->error != EINTR || hazard->needs & IF_INTERRUPTIBLE, "%s", row->name);
    ck_assert_msg(hazard->error != ENOSPC || !(hazard->needs & (ON_PIPE | ON_SOCKET)), "%s",
                  row->name);
    ck_assert_msg(!is_short || row->traits & (CALL_READS | CALL_WRITES), "%s", row->name);
    ck_assert_msg(!(is_short && row->traits & CALL_READS && hazard->needs & ON_FILE), "%s",
                  row->name);
    ck_assert_int_le(__builtin_popcount(hazard->needs & OBJECT_FACTS), 1);
    if (hazard->needs & OBJECT_FACTS || hazard->reach == SAME_OBJECT)
        ck_assert_msg(row->object.fd || row->object.path, "%s has no object", row->name);
}

TEST(table_is_consistent)
{
    int hazards = 0;
    for (long number = 0; number < CALL_LIMIT; number++) {
        const struct call_row *row = call_row(number);
        if (!row)
            continue;
        ck_assert_int_eq(call_number(row->name), number);
        const int known = seccomp_syscall_resolve_name(row->name);
        ck_assert_msg(known == number || known < 0, "%s is call %d", row->name, known);
        const int sizes = !!row->count + !!row->vector + !!row->message;
        ck_assert_msg(sizes == !!(row->traits & (CALL_READS | CALL_WRITES)), "%s", row->name);
        ck_assert_msg(!(row->traits & CALL_RENAMES) || row->source.path, "%s", row->name);
        for (const struct hazard *hazard = row->hazards; hazard && hazard->fault_class; hazard++) {
            check_hazard(row, hazard);
            hazards++;
        }
    }
    ck_assert_int_gt(hazards, 100);
}
