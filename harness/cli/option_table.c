#include "harness/cli/option_table.h"

#include "harness/base/hint.h"
#include "harness/case/case.h"
#include "harness/linear/builtin.h"
#include "harness/program/scope.h"
#include "inject/base/clock.h"
#include "inject/base/file.h"
#include "inject/variable/expression.h"

#include <errno.h>
#include <inttypes.h>

#define PARSER(name)                                                                               \
    static int name(const struct option_row *row __attribute__((unused)),                          \
                    const char *value __attribute__((unused)), struct config *config,              \
                    struct error *err __attribute__((unused)))

PARSER(parse_switch)
{
    *(bool *)option_field(row, config) = true;
    return 0;
}

PARSER(parse_number)
{
    int64_t *number = option_field(row, config);
    if (!integer_parse(value, number) || *number < row->min || *number > row->max)
        return error_set(err, -EINVAL,
                         "expected a whole number from %" PRId64 " to %" PRId64 ", not '%s'",
                         row->min, row->max, value);
    return 0;
}

PARSER(parse_time)
{
    int64_t *time = option_field(row, config);
    if (!duration_parse(value, 0, time) || *time == 0)
        return error_set(err, -EINVAL,
                         "expected a time above zero, such as 500ms, 10s or 2m, not '%s'", value);
    return 0;
}

PARSER(parse_size)
{
    static const char units[] = "KMG";
    char *end = NULL;
    const uint64_t number = *value >= '1' && *value <= '9' ? strtoull(value, &end, 10) : 0;
    const char *unit = end && *end ? strchr(units, *end) : NULL;
    const int shift = unit ? 10 * (int)(unit - units + 1) : 0;
    if (!unit || end[1] || number > (uint64_t)row->max >> shift || number << shift < 1 << 20)
        return error_set(err, -EINVAL,
                         "expected a size from 1M to %" PRId64 "G, such as 64M, not '%s'",
                         row->max >> 30, value);
    *(uint64_t *)option_field(row, config) = number << shift;
    return 0;
}

PARSER(parse_core_size)
{
    config->limits.core = 0;
    return strcmp(value, "0") == 0 ? 0 : parse_size(row, value, config, err);
}

PARSER(parse_text)
{
    if (!*value)
        return error_set(err, -EINVAL, "its value is empty");
    if (row->is_list)
        word_list_add(option_field(row, config), value);
    else
        *(const char **)option_field(row, config) = value;
    return 0;
}

PARSER(parse_shard)
{
    struct shard *shard = &config->shard;
    AUTO(free) char *number = xstrndup(value, strcspn(value, "/"));
    const char *slash = strchr(value, '/');
    if (!slash || !integer_parse(number, &shard->number) ||
        !integer_parse(slash + 1, &shard->count) || shard->number < 1 ||
        shard->number > shard->count || shard->count > MOST_SHARDS)
        return error_set(err, -EINVAL,
                         "expected K/N, such as 2/8, with K from 1 to N and N up to %d, not '%s'",
                         MOST_SHARDS, value);
    return 0;
}

/* Better to hear of it now than after a long campaign. */
PARSER(parse_result_file)
{
    const int r = *value && strcmp(value, "-") != 0 ? path_could_be_written(value) : 0;
    return r < 0 ? error_code(err, r, "cannot write %s", value)
                 : parse_text(row, value, config, err);
}

static int check_pair(const char *value, struct error *err)
{
    if (*value == '=' || !strchr(value, '='))
        return error_set(err, -EINVAL, "expected KEY=VALUE, not '%s'", value);
    return 0;
}

PARSER(parse_env)
{
    return check_pair(value, err) < 0 ? -EINVAL : parse_text(row, value, config, err);
}

PARSER(parse_expression)
{
    AUTO(expression) struct expression expression = {0};
    const int r = expression_parse(value, &expression, err);
    return r < 0 ? r : parse_text(row, value, config, err);
}

PARSER(parse_set)
{
    if (check_pair(value, err) < 0)
        return -EINVAL;
    if (!utf8_is_valid(value, strlen(value)))
        return error_set(err, -EINVAL, "a setting must be UTF-8");
    const size_t length = strcspn(value, "=");
    setting_put(&config->set, (struct setting){arena_copy(&config->arena, value, length),
                                               .value = value + length + 1});
    return 0;
}

PARSER(parse_classes)
{
    return classes_parse(value, &config->classes, err);
}

PARSER(parse_fault)
{
    unsigned classes = 0;
    if (option_applies("faults", config->command) && classes_parse(value, &classes, NULL) == 0)
        return error_set(err, -EINVAL, "this takes one fault; for classes, write --faults %s",
                         value);
    return fault_list_parse(&config->faults, &config->arena, value, err);
}

PARSER(parse_selector)
{
    AUTO(fault_spec) struct fault_spec selector = {0};
    const int r = selector_parse(value, &selector, err);
    return r < 0 ? r : parse_text(row, value, config, err);
}

/* The row's `value` reads "first|second". Returns whether it is the second. */
static int either_word(const struct option_row *row, const char *value, struct error *err)
{
    const char *bar = strchr(row->value, '|');
    const size_t length = (size_t)(bar - row->value);
    if (strcmp(value, bar + 1) == 0)
        return 1;
    if (strlen(value) == length && strncmp(value, row->value, length) == 0)
        return 0;
    return error_set(err, -EINVAL, "expected %.*s or %s, not '%s'%s", (int)length, row->value,
                     bar + 1, value, hint_among(value, row->value).text);
}

PARSER(parse_sandbox)
{
    const int second = either_word(row, value, err);
    config->sandbox = second ? SANDBOX_BASIC : SANDBOX_NAMESPACES;
    return second;
}

PARSER(parse_disk)
{
    const int second = either_word(row, value, err);
    config->disk = second ? DISK_POSIX : DISK_ORDERED;
    return second;
}

PARSER(parse_net)
{
    const int second = either_word(row, value, err);
    config->host_network = second > 0;
    return second;
}

static const char stop_points[] = "failure,fault,step:1";

PARSER(parse_stop)
{
    int64_t *step = &config->stop_at.step;
    *step = 0;
    config->stop_at.fault = strcmp(value, "fault") == 0;
    if (!config->stop_at.fault && strcmp(value, "failure") != 0 &&
        !(starts_with(value, "step:") && integer_parse(value + strlen("step:"), step) && *step > 0))
        return error_set(err, -EINVAL,
                         "expected failure, fault or step:N with N from 1, not '%s'%s", value,
                         hint_among(value, stop_points).text);
    return 0;
}

char *option_choices(const struct option_row *row)
{
    if (row->parse == parse_classes) {
        AUTO(free) char *classes = classes_format(~0U);
        return xformat("%s,none", classes);
    }
    if (row->parse == parse_stop)
        return xstrdup(stop_points);
    if (row->offset == offsetof(struct config, model))
        return builtin_names();
    char *choices = row->value && strchr(row->value, '|') ? xstrdup(row->value) : NULL;
    for (char *bar = choices; bar && (bar = strchr(bar, '|'));)
        *bar = ',';
    return choices;
}

/* clang-format off */
#define FIELD(name) offsetof(struct config, name)
#define RECORDED .is_recorded = true
#define RECORDED_LIST RECORDED, .is_list = true
enum {
    CHECK = COMMAND_CHECK, REPLAY = COMMAND_REPLAY, SITES = COMMAND_SITES,
    REPRODUCE = COMMAND_REPRODUCE, SWEEP = COMMAND_SWEEP | REPRODUCE,
    RUN = COMMAND_RUN, JUDGING = CHECK | REPLAY | SWEEP, ALL = JUDGING | SITES | RUN,
    LINEARIZE = COMMAND_LINEARIZE, ATTACH = COMMAND_ATTACH,
    REPORTING = JUDGING | LINEARIZE | COMMAND_REPORT,
};

const struct option_row option_table[] = {
    {"model", "NAME", LINEARIZE, parse_text, FIELD(model),
     .help = "what the histories are of: cas-register or kv"},
    {"initial", "VALUE", LINEARIZE, parse_text, FIELD(initial),
     .help = "what every key holds at first, in EDN or JSON (nil)"},
    {"failed-cas-compares", NULL, LINEARIZE, parse_switch, FIELD(failed_cas_compares),
     .help = "a cas that fails without a reason saw another value"},
    {"core", "FILE", REPRODUCE, parse_text, FIELD(core),
     .help = "the core file of the crash"},
    {"backtrace", "FILE", REPRODUCE, parse_text, FIELD(backtrace),
     .help = "or its backtrace, from GDB, a sanitizer or coredumpctl; - is standard input"},
    {"budget", "TIME", REPRODUCE, parse_time, FIELD(budget),
     .help = "give up after this long (2m)"},
    {"seed", "N", ATTACH | ALL, parse_number, FIELD(seed),
     "decides all that is random; the same seed gives the same result", .max = INT64_MAX,
     .given = FIELD(has_seed)},
    {"cases", "N", CHECK, parse_number, FIELD(cases),
     "how many cases to generate (500, or 200 with faults)", .min = 1, .max = INT64_C(1) << 40},
    {"cases", "N", COMMAND_SWEEP, parse_number, FIELD(cases),
     "the most states of kills and power cuts (4 for each file operation)", .min = 1, .max = 1000000},
    {"steps", "N", CHECK, parse_number, FIELD(steps),
     "the most steps in a case (50, and 250 in a few)", .min = 1, .max = CASE_MAX_STEPS},
    {"min-steps", "N", CHECK, parse_number, FIELD(min_steps),
     "the fewest steps in a case", .min = 1, .max = CASE_MAX_STEPS},
    {"set", "KEY=VALUE", CHECK | REPLAY, parse_set, FIELD(set),
     .help = "set a parameter of the model"},
    {"faults", "LIST", CHECK, parse_classes, FIELD(classes),
     "classes of faults: io, alloc, proc, net, kill, power, or none", .given = FIELD(has_classes)},
    {"fault", "SPEC", CHECK, parse_fault, FIELD(faults),
     .help = "one more fault to try, such as fsync:delay_enter=50ms"},
    {"faults", "LIST", SWEEP | SITES, parse_classes, FIELD(classes),
     "classes of faults: io, alloc, proc, net, kill, power (the first four)", .given = FIELD(has_classes)},
    {"fault", "SPEC", SWEEP | SITES, parse_fault, FIELD(faults),
     .help = "try this at each site that it selects, in place of the classes"},
    {"fault", "SPEC", RUN | ATTACH, parse_fault, FIELD(faults),
     .help = "a fault, such as write:error=ENOSPC:when=3+; may be repeated"},
    {"disk", "ordered|posix", CHECK | REPLAY | SWEEP | SITES | RUN, parse_disk, FIELD(disk),
     .help = "what a power cut can lose: as on ext4, or all that was not synced (ordered)"},
    {"status", "EXPR", ATTACH, parse_expression, FIELD(status),
     "show a variable, such as pool->idle, as faults fire; may be repeated", .is_list = true},
    {"for", "TIME", ATTACH, parse_time, FIELD(duration),
     .help = "detach after this long (when the process ends, or at Ctrl-C)"},
    {"every-call", NULL, SWEEP, parse_switch, FIELD(every_call),
     .help = "fail each call of a site, not just its first and last"},
    {"depth", "N", COMMAND_SWEEP, parse_number, FIELD(depth),
     "2 also fails the code that recovers from a fault (1)", .min = 1, .max = 2},
    {"check", "COMMAND", COMMAND_SWEEP | REPLAY, parse_text, FIELD(check),
     "judge what a run left with this shell command", RECORDED},
    {"only", "SELECTOR", SWEEP | SITES, parse_selector, FIELD(only),
     "fail only these: path=GLOB, in=FUNCTION, module=GLOB or program=GLOB", RECORDED_LIST},
    {"skip", "SELECTOR", SWEEP | SITES, parse_selector, FIELD(skip),
     "never fail these", RECORDED_LIST},
    {"also", "SELECTOR", SWEEP | SITES, parse_selector, FIELD(also),
     "fail these too, though they are not the program's own data", RECORDED_LIST},
    {"ignore", "GLOB", COMMAND_SWEEP | REPLAY, parse_text, FIELD(ignore),
     "do not compare these files; '<stdout>' is standard output", RECORDED_LIST},
    {"stdin", "FILE", SWEEP | SITES | RUN | REPLAY, parse_text, FIELD(input),
     "the program's standard input", RECORDED},
    {"keep", "DIR", RUN | REPLAY, parse_text, FIELD(keep),
     .help = "copy the working directory, as the run left it, to DIR"},
    {"keep", "DIR", COMMAND_SWEEP, parse_text, FIELD(keep),
     .help = "copy the working directory, as the first finding leaves it, to DIR"},
    {"gdb", NULL, REPLAY, parse_switch, FIELD(gdb),
     .help = "stop the case in GDB, inside the sandbox"},
    {"stop-at", "POINT", REPLAY, parse_stop, FIELD(stop_at),
     "where --gdb stops: failure, fault or step:N (failure)", .given = FIELD(stop_at.is_given)},
    {"gdb-arg", "ARG", REPLAY, parse_text, FIELD(gdb_args),
     "pass this on to GDB; may be repeated", .is_list = true},
    {"parallel", "N", CHECK, parse_number, FIELD(parallel),
     "end each case with N branches that run at once (1: none)", .min = 1, .max = MH_MAX_BRANCHES},
    {"repeat", "N", CHECK, parse_number, FIELD(repeat),
     "runs of each case (1, or 5 with --parallel)", .min = 1, .max = 1000000},
    {"repeat", "N", REPLAY, parse_number, FIELD(repeat),
     "run a case up to N times, until it fails", .min = 1, .max = 1000000},
    {"leaks", NULL, CHECK | REPLAY, parse_switch, FIELD(leaks),
     "fail if memory or descriptors are left after cleanup", RECORDED},
    {"no-reuse", NULL, CHECK, parse_switch, FIELD(no_reuse),
     .help = "start the system afresh for each case, though the model can reset it"},
    {"no-saved", NULL, CHECK, parse_switch, FIELD(no_saved),
     .help = "do not begin with the failures that are saved in --out"},
    {"shrink", NULL, REPLAY, parse_switch, FIELD(shrink),
     .help = "minimise a case that fails, and save it as a new file in --out"},
    {"jobs", "N", JUDGING, parse_number, FIELD(jobs),
     "runs at once (one for each processor)", .min = 1, .max = MAX_JOBS},
    {"timeout", "TIME", CHECK, parse_time, FIELD(timeout),
     "a run without progress for this long is hung (3s)", RECORDED},
    {"timeout", "TIME", ALL & ~CHECK, parse_time, FIELD(timeout),
     "a run without progress for this long is hung", RECORDED},
    {"timeout", "TIME", LINEARIZE, parse_time, FIELD(timeout),
     .help = "give up on one history after this long (1m)"},
    {"budget", "TIME", LINEARIZE | (ALL & ~REPRODUCE), parse_time, FIELD(budget),
     .help = "stop everything after this long"},
    {"shrink-time", "TIME", CHECK | REPLAY, parse_time, FIELD(shrink_time),
     .help = "stop shrinking after this long (1m)"},
    {"out", "DIR", ATTACH | ALL, parse_text, FIELD(out),
     "where failing cases and core files go (mishap-out)", .given = FIELD(has_out)},
    {"resume", NULL, CHECK | COMMAND_SWEEP, parse_switch, FIELD(resume),
     .help = "carry on with the campaign in --out, or start it if there is none"},
    {"shard", "K/N", CHECK | COMMAND_SWEEP, parse_shard, FIELD(shard),
     "do only the Kth of N parts; mishap report merges them", .given = FIELD(has_shard)},
    {"json", "FILE", COMMAND_REPORT | ATTACH | LINEARIZE | ALL, parse_result_file, FIELD(json),
     .help = "write the result as JSON; - is standard output"},
    {"junit", "FILE", REPORTING, parse_result_file, FIELD(junit),
     .help = "write it as JUnit XML, for CI"},
    {"sarif", "FILE", REPORTING, parse_result_file, FIELD(sarif),
     .help = "write it as SARIF, for code review"},
    {"html", "FILE", REPORTING, parse_result_file, FIELD(html),
     .help = "write it as one web page"},
    {"accept", "FILE", REPORTING, parse_text, FIELD(accept),
     .help = "ids of known findings, one a line; only others fail"},
    {"env", "KEY=VALUE", ALL, parse_env, FIELD(env),
     "set a variable for the program", RECORDED_LIST},
    {"sandbox", "namespaces|basic", ALL, parse_sandbox, FIELD(sandbox),
     .help = "the kind of sandbox (the strongest that works here)"},
    {"writable", "PATH", ALL, parse_text, FIELD(writable),
     "give runs a private copy of this too", RECORDED_LIST},
    {"net", "loopback|host", ALL, parse_net, FIELD(host_network),
     "the network that runs see (loopback)", RECORDED},
    {"max-output", "SIZE", ALL, parse_size, FIELD(limits.output),
     "stop a run that prints more (64M)", .max = INT64_C(1) << 40, RECORDED},
    {"max-memory", "SIZE", ALL, parse_size, FIELD(limits.memory),
     "stop a run that uses more (2G)", .max = INT64_C(1) << 40, RECORDED},
    {"max-memory", "SIZE", LINEARIZE, parse_size, FIELD(limits.memory),
     "give up on a search that needs more (2G)", .max = INT64_C(1) << 40},
    {"max-disk", "SIZE", ALL, parse_size, FIELD(limits.disk),
     "stop a run that writes more to files (1G)", .max = SANDBOX_SPACE_BYTES, RECORDED},
    {"max-core", "SIZE", ATTACH | JUDGING | RUN, parse_core_size, FIELD(limits.core),
     "the largest core file of a crash; 0 for none (256M)", .max = INT64_C(1) << 40},
    {"max-tasks", "N", ALL, parse_number, FIELD(limits.tasks),
     "stop a run with more processes and threads (512)", .min = 1, .max = 100000, RECORDED},
    {"verbose", NULL, CHECK | REPLAY, parse_switch, FIELD(verbose),
     .help = "pass on what the runs print, to standard error"},
    {"verbose", NULL, SWEEP | RUN, parse_switch, FIELD(verbose),
     .help = "show each fault that is injected, on standard error"},
    {"brief", NULL, COMMAND_REPORT | LINEARIZE | JUDGING, parse_switch, FIELD(brief),
     .help = "print only the findings and the verdict"},
    {"json", "FILE", COMMAND_DOCTOR, parse_result_file, FIELD(json),
     .help = "write the checks as JSON; - is standard output"},
    {"help", NULL, ~0U, parse_switch, FIELD(help),
     .help = "print this help"},
    {0},
};
/* clang-format on */
