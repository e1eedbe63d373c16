#include "inject/fault/spec.h"

#include "inject/base/clock.h"
#include "inject/base/memory.h"
#include "inject/fault/call.h"
#include "inject/fault/table.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

enum { LARGEST_ERRNO = 4095, MILLION = 1000000, FIRST_REAL_TIME_SIGNAL = 32 };

static const struct occurrences always = {1, UINT64_MAX, 1};

struct short_name errno_name(int error)
{
    struct short_name name;
    if (strerrorname_np(error))
        snprintf(name.text, sizeof name.text, "%s", strerrorname_np(error));
    else
        snprintf(name.text, sizeof name.text, "%d", error);
    return name;
}

struct short_name signal_name(int signal)
{
    struct short_name name;
    if (sigabbrev_np(signal))
        snprintf(name.text, sizeof name.text, "SIG%s", sigabbrev_np(signal));
    else
        snprintf(name.text, sizeof name.text, "%d", signal);
    return name;
}

static bool parse_error(const char *value, struct fault_spec *spec)
{
    int64_t number = 0;
    if (strcasecmp(value, "EWOULDBLOCK") == 0 || strcasecmp(value, "ENOTSUP") == 0)
        number = strcasecmp(value, "ENOTSUP") == 0 ? ENOTSUP : EWOULDBLOCK;
    for (int error = 1; number == 0 && error <= EHWPOISON; error++)
        if (strerrorname_np(error) && strcasecmp(value, strerrorname_np(error)) == 0)
            number = error;
    if (number == 0)
        integer_parse(value, &number);
    spec->error = (int)number;
    return number >= 1 && number <= LARGEST_ERRNO;
}

static bool parse_signal(const char *value, struct fault_spec *spec)
{
    int64_t number = 0;
    const char *bare = value + (strncasecmp(value, "SIG", 3) == 0 ? 3 : 0);
    for (int signal = 1; signal < NSIG; signal++)
        if (sigabbrev_np(signal) && strcasecmp(bare, sigabbrev_np(signal)) == 0)
            number = signal;
    /* strace's names, which count from the kernel's first real-time signal. */
    if (strcasecmp(bare, "RTMIN") == 0)
        number = FIRST_REAL_TIME_SIGNAL;
    else if (strncasecmp(bare, "RT_", 3) == 0 && integer_parse(bare + 3, &number))
        number = number > 0 && number < NSIG ? number + FIRST_REAL_TIME_SIGNAL : 0;
    else if (strcasecmp(bare, "IO") == 0 || strcasecmp(bare, "POLL") == 0)
        number = SIGIO;
    if (number == 0)
        integer_parse(value, &number);
    spec->signal = (int)number;
    return number >= 1 && number < NSIG;
}

static bool parse_retval(const char *value, struct fault_spec *spec)
{
    char *end = NULL;
    errno = 0;
    spec->has_retval = true;
    spec->retval = *value == '-' ? strtoll(value, &end, 0) : (int64_t)strtoull(value, &end, 0);
    return errno == 0 && end != value && *end == '\0';
}

static bool parse_short(const char *value, struct fault_spec *spec)
{
    return integer_parse(value, &spec->short_count) && spec->short_count > 0;
}

static bool parse_delay_enter(const char *value, struct fault_spec *spec)
{
    return duration_parse(value, MICROSECOND, &spec->delay_enter) && spec->delay_enter > 0;
}

static bool parse_delay_exit(const char *value, struct fault_spec *spec)
{
    return duration_parse(value, MICROSECOND, &spec->delay_exit) && spec->delay_exit > 0;
}

static bool parse_when(const char *value, struct fault_spec *spec)
{
    struct occurrences *when = &spec->when;
    *when = always;
    spec->has_when = true;
    if (!count_read(&value, COUNT_DIGITS, &when->first))
        return false;
    if (starts_with(value, "..")) {
        value += 2;
        if (!count_read(&value, COUNT_DIGITS, &when->last) || when->last < when->first)
            return false;
    } else if (*value != '+') {
        when->last = when->first;
    }
    if (*value == '+' && *++value && !count_read(&value, COUNT_DIGITS, &when->step))
        return false;
    if (when->last == when->first)
        when->step = 1;
    return *value == '\0';
}

static bool parse_chance(const char *value, struct fault_spec *spec)
{
    /* A duration in milliseconds is the number in millionths. */
    int64_t millionths = 0;
    if (value[strspn(value, "0123456789.")] != '\0' ||
        !duration_parse(value, MILLISECOND, &millionths) || millionths > MILLION)
        return false;
    spec->chance_ppm = (uint32_t)millionths;
    return millionths > 0;
}

static bool parse_site(const char *value, struct fault_spec *spec)
{
    spec->site = (uint32_t)strtoul(value, NULL, 16);
    return strlen(value) == 8 && strspn(value, "0123456789abcdef") == 8 && spec->site != 0;
}

/* strace can put another call in place of the skipped one; we run none. */
static bool parse_substitute(const char *value, struct fault_spec *spec)
{
    (void)spec;
    return call_number(value) >= 0;
}

static bool parse_disk(const char *value, struct fault_spec *spec)
{
    spec->disk = strcmp(value, disk_name(DISK_POSIX)) == 0 ? DISK_POSIX : DISK_ORDERED;
    return strcmp(value, disk_name(spec->disk)) == 0;
}

static bool parse_lose(const char *value, struct fault_spec *spec)
{
    AUTO(losses) loss_list losses = {0};
    spec->lose = xstrdup(value);
    return losses_parse(value, &losses);
}

static const struct key {
    const char *name;
    bool (*parse)(const char *value, struct fault_spec *spec);
    size_t pattern_offset; /* without `parse`: where the text goes */
    const char *expected;
} keys[] = {
    {"error", parse_error, 0, "an errno name such as ENOSPC, or a number from 1 to 4095"},
    {"retval", parse_retval, 0, "a number"},
    {"short", parse_short, 0, "a number of bytes, 1 or more"},
    {"signal", parse_signal, 0, "a signal such as SIGTERM"},
    {"delay_enter", parse_delay_enter, 0, "a time such as 200ms"},
    {"delay_exit", parse_delay_exit, 0, "a time such as 200ms"},
    {"when", parse_when, 0, "N, N+, N+STEP or FIRST..LAST, counting from 1"},
    {"chance", parse_chance, 0, "a share above 0 and at most 1, such as 0.1"},
    {"site", parse_site, 0, "the eight hex digits that `mishap sites` prints"},
    {"syscall", parse_substitute, 0, "the name of a syscall"},
    {"disk", parse_disk, 0, "ordered or posix"},
    {"lose", parse_lose, 0, "all, none, or a list such as 1,3-5,6/zeros,7/after512,9/rest"},
    {"path", NULL, offsetof(struct fault_spec, path), "a pattern such as *.wal"},
    {"in", NULL, offsetof(struct fault_spec, in), "a function's name"},
    {"module", NULL, offsetof(struct fault_spec, module), "a pattern such as libz.so*"},
    {"program", NULL, offsetof(struct fault_spec, program), "a program's name"},
    {"process", NULL, offsetof(struct fault_spec, process), "the name of a spawned process"},
};

static int refuse_value(const struct key *key, const char *value, struct error *err)
{
    struct suggestion suggestion = {.typed = value};
    for (int number = 1; key->parse == parse_error && *value == 'E' && number <= EHWPOISON;
         number++)
        suggestion_offer(&suggestion, strerrorname_np(number) ?: "");
    return error_set(err, -EINVAL, "%s= needs %s, not '%s'%s%s%s", key->name, key->expected, value,
                     suggestion.best ? "\n  did you mean '" : "", suggestion.best ?: "",
                     suggestion.best ? "'?" : "");
}

static int parse_field(char *field, struct fault_spec *spec, unsigned *seen, struct error *err)
{
    if (strcmp(field, "persist") == 0) {
        spec->persist = true;
        return 0;
    }
    char *value = field;
    struct suggestion suggestion = {.typed = strsep(&value, "=")};
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        const struct key *key = &keys[i];
        if (strcmp(field, key->name) != 0)
            continue;
        if (*seen & 1U << i)
            return error_set(err, -EINVAL, "%s= is given twice", field);
        *seen |= 1U << i;
        if (!value || !*value || (key->parse && !key->parse(value, spec)))
            return refuse_value(key, value ?: "", err);
        if (!key->parse)
            *(char **)((char *)spec + key->pattern_offset) = xstrdup(value);
        return 0;
    }
    if (starts_with(field, "poke_"))
        return error_set(err, -EINVAL, "%s= is not supported: no real fault rewrites memory",
                         field);
    if (*field == 'E' && parse_error(field, &(struct fault_spec){0}))
        return error_set(err, -EINVAL, "'%s' is unknown; did you mean 'error=%s'?", field, field);
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        suggestion_offer(&suggestion, keys[i].name);
    if (suggestion.best)
        return error_set(err, -EINVAL, "'%s' is unknown; did you mean '%s'?", field,
                         suggestion.best);
    return error_set(
        err, -EINVAL,
        "'%s' is unknown\n  effects: error= retval= short= signal= delay_enter= "
        "delay_exit=\n  selectors: when= chance= path= in= module= program= process= site=",
        field);
}

/* Cuts at the next colon. "::" belongs to a C++ name, and "\:" is a colon. */
static char *next_field(char **rest)
{
    char *field = *rest;
    char *out = field;
    char *in = field;
    for (; *in && (in[0] != ':' || in[1] == ':'); *out++ = *in++) {
        if (in[0] == '\\' && in[1] == ':')
            in++;
        else if (in[0] == ':' || (in[0] == '\\' && in[1]))
            *out++ = *in++;
    }
    *rest = *in ? in + 1 : NULL;
    *out = '\0';
    return field;
}

static bool can_be_short(const struct call_set *calls)
{
    const struct call_set transfers = calls_with_traits(CALL_READS | CALL_WRITES);
    return call_sets_meet(calls, &transfers);
}

static bool has_effect(const struct fault_spec *spec)
{
    return spec->error || spec->has_retval || spec->short_count || spec->signal ||
           spec->delay_enter || spec->delay_exit;
}

static int check_cut(const struct fault_spec *spec, struct error *err)
{
    if (has_effect(spec) || spec->chance_ppm || spec->path || spec->in || spec->module ||
        spec->program || spec->process || spec->site || spec->persist ||
        (spec->cut == CUT_KILL && (spec->disk || spec->lose)))
        return error_set(err, -EINVAL, "%s",
                         spec->cut == CUT_POWER
                             ? "a power cut takes when=, disk= and lose=, and nothing else"
                             : "a kill of the whole system takes when= alone\n  to fail the call "
                               "named kill, add an effect, such as :error=EPERM");
    if (spec->has_when && spec->when.first != spec->when.last)
        return error_set(err, -EINVAL, "it strikes once, so when= needs a single number");
    return 0;
}

static int check_whole(const struct fault_spec *spec, struct error *err)
{
    if (spec->cut)
        return check_cut(spec, err);
    if (spec->disk || spec->lose)
        return error_set(err, -EINVAL, "disk= and lose= belong to a power cut: power:lose=all");
    if (!has_effect(spec))
        return error_set(err, -EINVAL, "it has no effect; add one, such as :error=EIO");
    if ((spec->error && spec->has_retval && !spec->function) ||
        (spec->short_count && (spec->error || spec->has_retval)))
        return error_set(err, -EINVAL, "give only one of error=, retval= and short=");
    if (spec->short_count && !can_be_short(&spec->calls))
        return error_set(err, -EINVAL, "short= needs a call that moves bytes, such as write");
    if (spec->persist && !spec->error)
        return error_set(err, -EINVAL, "only an error= can persist; for others use when=N+");
    if (spec->function && (!*spec->function || spec->path))
        return error_set(err, -EINVAL, "fn/ needs a function's name, and takes no path=");
    return 0;
}

static bool ends_in_an_escape(const char *text)
{
    for (; *text; text++)
        if (*text == '\\' && !*++text)
            return true;
    return false;
}

static int parse_fields(char *rest, struct fault_spec *spec, struct error *err)
{
    if (ends_in_an_escape(rest))
        return error_set(err, -EINVAL, "it ends in a lone backslash; write two to mean one");
    const bool fails_by_default = starts_with(rest, "fault=");
    if (fails_by_default || starts_with(rest, "inject="))
        rest = strchr(rest, '=') + 1;
    spec->subject = xstrdup(next_field(&rest));
    fault_spec_find_function(spec);
    if (strcmp(spec->subject, cut_name(CUT_POWER)) == 0)
        spec->cut = CUT_POWER;
    int r = spec->function || spec->cut ? 0 : call_list_parse(spec->subject, &spec->calls, err);
    for (unsigned seen = 0; rest && *rest && r == 0;)
        r = parse_field(next_field(&rest), spec, &seen, err);
    if (fails_by_default && !spec->error)
        spec->error = ENOSYS;
    /* With an effect, it is the syscall of that name. */
    if (strcmp(spec->subject, cut_name(CUT_KILL)) == 0 && !has_effect(spec)) {
        spec->cut = CUT_KILL;
        spec->calls = (struct call_set){0};
    }
    return r < 0 ? r : check_whole(spec, err);
}

int fault_spec_parse(const char *text, struct fault_spec *out, struct error *err)
{
    if (strlen(text) > SPEC_MAX_BYTES)
        return error_set(err, -EINVAL, "a fault is longer than the limit of %d bytes",
                         SPEC_MAX_BYTES);
    AUTO(free) char *copy = xstrdup(text);
    struct fault_spec spec = {.when = always};
    const int r = parse_fields(copy, &spec, err);
    if (r < 0) {
        auto_fault_spec(&spec);
        return error_prefix(err, r, "fault '%s'", text);
    }
    *out = spec;
    return 0;
}

struct spec_strings fault_spec_strings(struct fault_spec *spec)
{
    return (struct spec_strings){{&spec->subject, &spec->path, &spec->in, &spec->module,
                                  &spec->program, &spec->process, &spec->lose}};
}

void fault_spec_find_function(struct fault_spec *spec)
{
    spec->function = starts_with(spec->subject, "fn/") ? spec->subject + strlen("fn/") : NULL;
}

struct fault_spec fault_spec_copy(const struct fault_spec *from)
{
    struct fault_spec spec = *from;
    const struct spec_strings strings = fault_spec_strings(&spec);
    for (size_t i = 0; i < COUNT_OF(strings.items); i++)
        *strings.items[i] = *strings.items[i] ? xstrdup(*strings.items[i]) : NULL;
    fault_spec_find_function(&spec);
    return spec;
}

void auto_fault_spec(struct fault_spec *spec)
{
    const struct spec_strings strings = fault_spec_strings(spec);
    for (size_t i = 0; i < COUNT_OF(strings.items); i++)
        free(*strings.items[i]);
    *spec = (struct fault_spec){0};
}

static void add_escaped(struct text *text, const char *prefix, const char *value)
{
    if (!value)
        return;
    text_add(text, prefix);
    for (; *value; value++) {
        const bool pair = (value[0] == ':' && value[1] == ':') || (value[0] == '\\' && value[1]);
        if (*value == ':' && !pair)
            text_add(text, "\\");
        text_add_bytes(text, value, pair ? 2 : 1);
        value += pair;
    }
}

void fault_spec_add_effect(struct text *text, const struct fault_spec *spec)
{
    AUTO(text) struct text all = {0};
    if (spec->error)
        text_format(&all, ":error=%s", errno_name(spec->error).text);
    if (spec->has_retval)
        text_format(&all, ":retval=%" PRId64, spec->retval);
    if (spec->short_count)
        text_format(&all, ":short=%" PRId64, spec->short_count);
    if (spec->signal)
        text_format(&all, ":signal=%s", signal_name(spec->signal).text);
    if (spec->delay_enter)
        text_format(&all, ":delay_enter=%s", duration_exact(spec->delay_enter).text);
    if (spec->delay_exit)
        text_format(&all, ":delay_exit=%s", duration_exact(spec->delay_exit).text);
    text_add(text, text_string(&all) + (all.length > 0));
}

static void add_when(struct text *text, const struct fault_spec *spec)
{
    const struct occurrences *when = &spec->when;
    if (!spec->has_when && memcmp(when, &always, sizeof always) == 0)
        return;
    text_format(text, ":when=%" PRIu64, when->first);
    if (when->last != when->first && when->last != UINT64_MAX)
        text_format(text, "..%" PRIu64, when->last);
    if (when->step > 1 && when->last != when->first)
        text_format(text, "+%" PRIu64, when->step);
    else if (when->last == UINT64_MAX)
        text_add(text, "+");
}

char *fault_spec_format(const struct fault_spec *spec)
{
    struct text text = {0};
    add_escaped(&text, "", spec->subject);
    text_add(&text, spec->cut ? "" : ":");
    fault_spec_add_effect(&text, spec);
    add_when(&text, spec);
    if (spec->disk)
        text_format(&text, ":disk=%s", disk_name(spec->disk));
    add_escaped(&text, ":lose=", spec->lose);
    if (spec->chance_ppm)
        text_format(&text, ":chance=%u.%06u", spec->chance_ppm / MILLION,
                    spec->chance_ppm % MILLION);
    add_escaped(&text, ":in=", spec->in);
    add_escaped(&text, ":module=", spec->module);
    add_escaped(&text, ":program=", spec->program);
    add_escaped(&text, ":process=", spec->process);
    if (spec->site)
        text_format(&text, ":site=%08x", spec->site);
    if (spec->persist)
        text_add(&text, ":persist");
    add_escaped(&text, ":path=", spec->path);
    return text_take(&text);
}

struct call_set fault_spec_calls(const struct fault_spec *spec)
{
    struct call_set calls = calls_that_set_facts(); /* they decide a call's site */
    call_set_merge(&calls, &spec->calls);
    if (spec->persist && !spec->function) {
        const struct call_set alike = calls_failing_with(spec->error);
        call_set_merge(&calls, &alike);
    }
    return calls;
}

bool occurrences_include(const struct occurrences *when, uint64_t occurrence)
{
    return occurrence >= when->first && occurrence <= when->last &&
           (occurrence - when->first) % when->step == 0;
}

char *glob_escape(const char *name)
{
    struct text text = {0};
    for (; *name; name++) {
        if (strchr("*?[\\", *name))
            text_add(&text, "\\");
        text_add_bytes(&text, name, 1);
    }
    return text_take(&text);
}
