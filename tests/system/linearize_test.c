#include "inject/base/file.h"
#include "inject/base/memory.h"
#include "tests/support/command.h"
#include "tests/support/test.h"

#include <stdio.h>
#include <string.h>

#define HISTORIES SOURCE_DIR "/../shared/histories"
#define REGISTER "mishap linearize --model cas-register "

#define WRITE_1 "0 :invoke :write 1\n0 :ok :write 1\n"
#define STALE_READ WRITE_1 "1 :invoke :read nil\n1 :ok :read nil\n"
#define EDN_WRITE "{:process 0, :type :invoke, :f :write, :value 1}\n"

TEST(gives_the_known_verdicts_of_the_public_histories)
{
    AUTO(text) struct text table = {0};
    if (file_read(HISTORIES "/expected.tsv", 1 << 20, &table, NULL) < 0)
        test_skip("the public histories are absent");
    int count = 0;
    for (char *row = strchr(table.bytes, '\n') + 1; *row; row = strchr(row, '\n') + 1, count++) {
        char file[64], model[16], answer[4];
        ck_assert_int_eq(sscanf(row, "%63s %15s %3s", file, model, answer), 3);
        const struct ran ran =
            sh("mishap linearize --failed-cas-compares --json - --model %s '%s/%s'", model,
               HISTORIES, file);
        const bool expected = strcmp(answer, "yes") == 0;
        ck_assert_status(ran, !expected);
        ck_assert(at(ran_json(ran), "histories.0.linearizable") == json_boolean(expected));
    }
    ck_assert_int_eq(count, 108);
}

TEST(a_finding_shows_the_longest_order_and_what_cannot_follow)
{
    write_file("h", STALE_READ);
    const struct ran ran = sh(REGISTER "--json - h");
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.err, "h:4: not linearizable: read -> nil");
    ck_assert_contains(ran.err, "lines 1-2          process 0    write 1\n"
                                "  the value is then 1, so this cannot follow:\n"
                                "    lines 3-4          process 1    read -> nil\n");
    const json_t *result = ran_json(ran);
    ck_assert_str_eq(string_at(result, "histories.0.file"), "h");
    ck_assert_str_eq(string_at(result, "findings.0.kind"), "not-linearizable");
    ck_assert_int_eq(json_integer_value(at(result, "findings.0.history.order.0")), 1);
    ck_assert_int_eq(json_integer_value(at(result, "findings.0.history.blocked")), 3);
}

static const char *const stale_reads[] = {
    "lein test\n\nINFO  jepsen.core - Worker 0 starting\n"
    "INFO [2020-01-01 10:00:00,000] jepsen worker 0 - jepsen.util 0\t:invoke\t:write\t1\n"
    "INFO  jepsen.util - :nemesis\t:info\t:start\t\"Cut off {\n"
    "WARN  jepsen.core - Process 2 indeterminate\njava.io.IOException\n\tat Client.java\n"
    "2020-01-01 10:00:00{GMT}\tINFO\t[jepsen worker 0] jepsen.print: 0\t:ok\t:write\t1\n"
    "1 :invoke :read nil\n1 :ok :read nil\n"
    "INFO  jepsen.core - Analysis invalid\n{:op {:process 1, :type :ok, :f :read}}",

    "; a comment\n[#jepsen.history.Op{:index 0 :process 0 :type :invoke :f :write :value 1}\n"
    " {:process :nemesis :type :info :f :start :value [:cut {\"n1\" #{\"n2\"}}]}\n"
    " {:process 0 :type :ok\n  :f :write :value 1 :at #inst \"2020\"}\n\n"
    " {:process 1 :type :invoke :f :read} {:process 1 :type :ok :f :read :value nil}]\n",

    "#_[] [#_{:process 9} {:process 0 :type :invoke #_:f :f :write :value #_2 1 #_3}\n"
    " {:process 0 :type :ok :f :write :value 1 :node #:db{:id 1}} #_ #_ {:a 1} {:b 2}\n"
    " {:process 1 :type :invoke :f :read} {:process 1 :type :ok :f :read} #_{}] #_[]\n",

    "# a remark\n```json\n[\n {\"process\": \"a\", \"type\": \"invoke\", \"f\": \"write\", "
    "\"value\": 1.0},\n"
    " {\"process\": \"nemesis\", \"type\": \"info\", \"f\": \"kill\", \"value\": {\"n\": []}},\n"
    " {\"process\": \"a\", \"type\": \"ok\", \"f\": \"write\", \"value\": 1},\n"
    " {\"process\": 1, \"type\": \"invoke\", \"f\": \"read\", \"value\": null},\n"
    " {\"process\": 1, \"type\": \"ok\", \"f\": \"read\", \"value\": null}\n]\n```\n// the end",
};

LOOP_TEST(format_noise_and_encoding_do_not_change_a_finding, COUNT_OF(stale_reads))
{
    write_file("plain", STALE_READ);
    write_file("h", stale_reads[_i]);
    const struct ran ran = sh("sed 's/$/\\r/' h >crlf; iconv -t UTF-16 crlf >wide; "
                              "printf '\\357\\273\\277' | cat - h >marked; " REGISTER
                              "--json - plain - crlf wide marked <h");
    ck_assert_status(ran, 1);
    const json_t *findings = at(ran_json(ran), "findings");
    ck_assert_uint_eq(json_array_size(findings), 5);
    for (size_t i = 1; i < 5; i++) {
        ck_assert_str_eq(string_at(json_array_get(findings, i), "id"), string_at(findings, "0.id"));
        ck_assert(json_equal(at(json_array_get(findings, i), "detail"), at(findings, "1.detail")));
    }
}

static const struct {
    const char *text, *message;
} malformed[] = {
    {"", "h:1: the history is empty"},
    {"[]", "h:1: the history is empty"},
    {":nemesis :info :start nil\n", "h:1: the history is empty"},
    {"\nsome prose\n", "h:2: this is no operation"},
    {"WARN  a record\n1 :okk :read 1\n" WRITE_1, "h:2: expected a process, then"},
    {WRITE_1 "garbage\n", "h:3: this is neither"},
    {WRITE_1 "INFO  jepsen.util - 1 :invok :read nil\n", "h:3: expected a process, then"},
    {WRITE_1 "INFO  jepsen.util - 1", "h:3: expected a process, then"},
    {"0 :invoke :read nil\n0 :ok :read", "h:2: a value is missing"},
    {"0 :invoke :write 1 2\n", "h:1: expected the end of the line"},
    {WRITE_1 "0 :ok :write 1\n", "h:3: this completes a call, but none is open in process 0"},
    {EDN_WRITE EDN_WRITE, "h:2: this process still has a call open, from line 1"},
    {"0 :invoke :write 1\n0 :ok :read 1\n", "h:2: this completes the call on line 1, but"},
    {"0 :invoke :cas 1\n", "h:1: a cas takes [from to], not 1"},
    {"0 :invoke :cas [1 2]\n0 :ok :cas false\n", "h:2: a cas that did not store"},
    {"0 :invoke :put [1 2]\n", "try --model kv"},
    {"{:process 0 :type :invoke :f :write}", "h:1: this write has no value"},
    {"{:type :invoke :f :read}", "h:1: this operation has no field process"},
    {"{:process 0 :type :begin :f :read}", "h:1: the type must be"},
    {"{:process 0 :process 1}", "h:1: the field process occurs twice"},
    {EDN_WRITE "{:process 1 :type :invoke :f :read :key 1}", "h:2: this call has a key"},
    {"{:process 1, :type :invoke\n" EDN_WRITE, "h:1: the closing '}'"},
    {"{:process 1, :value \"a}\n" EDN_WRITE, "h:1: a string is not closed"},
    {EDN_WRITE "garbage\n", "h:2: expected an operation"},
    {EDN_WRITE "#_", "h:2: a value is missing"},
    {EDN_WRITE "#:op{:process 0, :type :ok}", "h:2: expected an operation"},
    {"{:value #:a 1}", "h:1: expected a map after a namespace"},
    {"[" EDN_WRITE, "h:1: the closing ']'"},
    {"[" EDN_WRITE "][]", "h:2: this follows the end"},
    {"{\"process\": 0, \"value\": nul}", "h:1: expected a JSON value, not \"nul\""},
    {"{\"process\" 0}", "h:1: expected ':'"},
};

TEST(a_malformed_history_gets_its_file_and_line)
{
    for (size_t i = 0; i < COUNT_OF(malformed); i++) {
        write_file("h", malformed[i].text);
        const struct ran ran = sh(REGISTER "h");
        ck_assert_contains(ran.err, malformed[i].message);
        ck_assert_status(ran, 2);
        ck_assert_lacks(ran.out, "PASS");
    }
}

TEST(nesting_is_limited)
{
    const struct ran ran =
        sh("{ printf '{:value '; head -c 100000 /dev/zero | tr '\\0' [; } >h; " REGISTER "h");
    ck_assert_status(ran, 2);
    ck_assert_contains(ran.err, "h:1: a value is nested more than 64 deep");
    ck_assert_contains(sh("yes '#_' | head -n 100000 >h; " REGISTER "h").err, "more than 64 deep");
}

TEST(an_unreadable_file_costs_the_others_nothing)
{
    write_file("good", WRITE_1);
    write_file("bad", STALE_READ);
    const struct ran ran = sh(REGISTER "--json - absent good bad");
    ck_assert_status(ran, 2);
    ck_assert(json_is_null(at(ran_json(ran), "histories.0.linearizable")));
    ck_assert_contains(string_at(ran_json(ran), "histories.0.error"), "absent");
    ck_assert(json_is_true(at(ran_json(ran), "histories.1.linearizable")));
    ck_assert(json_is_false(at(ran_json(ran), "histories.2.linearizable")));
}

TEST(a_signal_ends_the_wait_for_input)
{
    ck_assert_status(sh("mkfifo pipe; " REGISTER "pipe & exec 3>pipe; kill $!; wait $!"), 143);
}

TEST(the_model_and_the_files_must_be_named)
{
    ck_assert_contains(sh("mishap linearize h").err, "--model cas-register or --model kv");
    ck_assert_contains(sh("mishap linearize --model set h").err, "unknown model 'set'");
    ck_assert_status(sh(REGISTER), 2);
}

TEST(a_failed_cas_compared_only_if_asked_for_and_without_a_reason)
{
    write_file("compared", WRITE_1 "0 :invoke :cas [1 2]\n0 :fail :cas [1 2]\n");
    write_file("refused", WRITE_1 "0 :invoke :cas [1 2]\n0 :fail :cas [1 2] :no-connection\n");
    ck_assert_status(sh(REGISTER "compared"), 0);
    ck_assert_status(sh(REGISTER "--failed-cas-compares compared"), 1);
    ck_assert_status(sh(REGISTER "--failed-cas-compares refused"), 0);
}

TEST(the_initial_value_can_be_chosen)
{
    write_file("h", "0 :invoke :read nil\n0 :ok :read 0\n");
    ck_assert_status(sh(REGISTER "--initial 0.0 h"), 0);
    ck_assert_contains(sh(REGISTER "--initial null h").out, "nil, so this cannot follow");
    ck_assert_contains(sh(REGISTER "--initial '[1,2]' h").out, "[1 2], so this cannot follow");
    ck_assert_contains(sh(REGISTER "--initial '1 2' h").err, "--initial: expected one value");
    ck_assert_status(sh(REGISTER "--initial '[' h"), 2);

    write_file("kv", "0 :invoke :append [1 \"b\"]\n0 :ok :append nil\n"
                     "0 :invoke :get [1 nil]\n0 :ok :get [1 \"ab\"]\n");
    ck_assert_status(sh("mishap linearize --model kv --initial '\"a\"' kv"), 0);
    ck_assert_contains(sh("mishap linearize --model kv --initial x kv").out, "\"xb\", so this");
}

TEST(a_history_cannot_write_to_the_terminal)
{
    write_file("h", "0 :invoke :read nil\n0 :ok :read \"\x1b[2J\xc2\x9b\"\n");
    const struct ran ran = sh(REGISTER "h");
    ck_assert_status(ran, 1);
    ck_assert(!strchr(ran.out, '\x1b') && !strchr(ran.out, '\x9b'));
}

/* Every subset of sixty overlapping writes must be tried before the last read can be blamed. */
static void write_hopeless_history(void)
{
    ck_assert_status(sh("for type in invoke ok; do for i in $(seq 60); do "
                        "echo $i :$type :write $i; done; done >hard; "
                        "printf '0 :invoke :read nil\\n0 :ok :read 0\\n' >>hard"),
                     0);
}

LOOP_TEST(a_search_past_a_limit_is_undecided_and_no_pass, 3)
{
    static const char *const limits[][2] = {
        {"timeout", "50ms"}, {"budget", "50ms"}, {"max-memory", "1M"}};
    write_hopeless_history();
    const struct ran ran = sh(REGISTER "--json - --%s %s hard", limits[_i][0], limits[_i][1]);
    ck_assert_status(ran, 2);
    ck_assert(json_is_null(at(ran_json(ran), "histories.0.linearizable")));
    ck_assert(json_is_false(at(ran_json(ran), "complete")));
    ck_assert_str_eq(string_at(ran_json(ran), "histories.0.limit"), limits[_i][0]);
}

TEST(a_finding_outranks_an_undecided_history)
{
    write_hopeless_history();
    write_file("bad", STALE_READ);
    ck_assert_status(sh(REGISTER "--max-memory 1M hard bad"), 1);
}

TEST(many_lost_writes_do_not_make_a_search_hopeless)
{
    ck_assert_status(
        sh("{ for i in $(seq 200); do echo $i :invoke :write $((i %% 3)); done; "
           "for v in 0 1 2 0 1 2 0 1 2 0 1 2 3; do "
           "printf '0 :invoke :read nil\\n0 :ok :read %%s\\n' $v; done; } >h; " REGISTER
           "--max-memory 1M h"),
        1);
}

LOOP_TEST(the_documented_model_builds_and_runs, 2)
{
    ck_assert_status(
        sh("sed -n '/^```c$/,/^```$/p' '%s/docs/histories.md' | grep -v '^```' >m.c", SOURCE_DIR),
        0);
    if (_i && sh("command -v c++").status != 0)
        test_skip("there is no C++ compiler");
#ifdef __SANITIZE_ADDRESS__
    const char *flags = "-fsanitize=address,undefined";
#else
    const char *flags = "";
#endif
    const struct ran ran =
        sh("%s %s -Wall -Werror m.c -I'%s/include' -L'%s' -lmishap && LD_LIBRARY_PATH='%s' ./a.out",
           _i ? "c++ -x c++" : "cc", flags, SOURCE_DIR, BUILD_DIR, BUILD_DIR);
    ck_assert_status(ran, 1);
    ck_assert_contains(ran.out, "operation 2 cannot follow");
}
