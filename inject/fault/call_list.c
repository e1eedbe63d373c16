/* Reads the lists of calls that strace takes. */
#include "inject/base/memory.h"
#include "inject/base/text.h"
#include "inject/fault/table.h"

#include <errno.h>
#include <regex.h>
#include <string.h>

/* See is_plain. No list of calls needs more. */
enum { LONGEST_PATTERN = 200, MOST_REPEATS = 6 };

/* strace's groups. %file and %desc also take in what the table knows. */
static const struct {
    const char *name, *pattern;
} groups[] = {
    {"all", "."},
    {"none", "^$"},
    {"file", "^(l?(get|list)xattr|getcwd|chroot|u?mount2?|inotify_add_watch)$"},
    {"desc", "^(pipe2?|p?poll|p?select6?|epoll_.*|eventfd2?|timerfd_.*|signalfd4?|memfd_create)$"},
    {"network", "^(socket(pair)?|bind|listen|accept4?|connect|shutdown|(send|recv)(to|from|m?msg)"
                "|[gs]etsockopt|get(sock|peer)name|sendfile)$"},
    {"process", "^(v?fork|clone3?|execve(at)?|exit(_group)?|wait(4|id)|(tg|t)?kill)$"},
    {"signal", "^(rt_sig.*|sigaltstack|signalfd4?|pause|(tg|t)?kill)$"},
    {"memory", "^(brk|m(un|re)?map|mprotect|madvise|msync|m(un)?lock(all|2)?|mincore|shm(at|dt))$"},
    {"ipc", "^(shm|sem|msg)"},
    {"stat", "^stat$"},
    {"lstat", "^lstat$"},
    {"fstat", "^(fstat|newfstatat|statx)$"},
    {"%stat", "^([lf]?stat|newfstatat|statx)$"},
    {"statfs", "^statfs$"},
    {"fstatfs", "^fstatfs$"},
    {"%statfs", "^(f?statfs|ustat)$"},
    {"pure", "^get(e?[ug]id|p?pid|pgrp|tid)$"},
    {"clock", "^(clock_.*|[gs]ettimeofday|time|adjtimex)$"},
    {"creds", "^([gs]et(e|re|res|fs)?[ug]id|[gs]etgroups|cap[gs]et|prctl)$"},
};

/* Counted repeats, nested repeats and back-references can take regcomp for ever. */
static bool is_plain(const char *pattern)
{
    size_t repeats = 0;
    for (const char *at = pattern; *at; at++)
        repeats += strchr("*+?", *at) != NULL;
    return strlen(pattern) <= LONGEST_PATTERN && repeats <= MOST_REPEATS &&
           !strpbrk(pattern, "{\\");
}

/* Returns how many calls matched. */
static int add_matching(const char *pattern, struct call_set *out, struct error *err)
{
    regex_t regex;
    if (regcomp(&regex, pattern, REG_EXTENDED | REG_NOSUB) != 0)
        return error_set(err, -EINVAL, "'%s' is no regular expression", pattern);
    int count = 0;
    for (long call = 0; call < CALL_LIMIT; call++) {
        if (regexec(&regex, call_name(call), 0, NULL, 0) == 0) {
            call_set_add(out, call);
            count++;
        }
    }
    regfree(&regex);
    return count;
}

static bool add_group(const char *name, struct call_set *out)
{
    if (strcmp(name, "net") == 0)
        name = "network";
    for (size_t i = 0; i < COUNT_OF(groups); i++) {
        if (strcmp(groups[i].name, name) != 0)
            continue;
        add_matching(groups[i].pattern, out, NULL);
        for (long call = 0; call < CALL_LIMIT; call++) {
            const struct call_row *row = call_row(call);
            if (row &&
                ((strcmp(name, "file") == 0 && row->object.path) ||
                 (strcmp(name, "desc") == 0 && (row->object.fd || row->traits & CALL_OPENS))))
                call_set_add(out, call);
        }
        return true;
    }
    return false;
}

static int unknown_call(const char *name, struct error *err)
{
    struct suggestion suggestion = {.typed = name};
    for (long call = 0; call < CALL_LIMIT; call++)
        suggestion_offer(&suggestion, call_name(call));
    if (suggestion.best)
        return error_set(err, -EINVAL, "no syscall is named '%s'; did you mean '%s'?", name,
                         suggestion.best);
    return error_set(err, -EINVAL, "no syscall is named '%s'; a function is written fn/NAME", name);
}

static int add_item(char *item, struct call_set *out, struct error *err)
{
    const bool optional = *item == '?';
    item += strspn(item, "?");
    /* Such a program is refused as it starts, so there is nothing to select. */
    if (ends_with(item, "@32") || ends_with(item, "@x32"))
        return 0;
    if (ends_with(item, "@64"))
        item[strlen(item) - 3] = '\0';
    if (*item == '/') {
        if (!is_plain(item + 1))
            return error_set(err, -EINVAL,
                             "a regular expression may have %d bytes, %d of * + ?, and no { or \\",
                             LONGEST_PATTERN, MOST_REPEATS);
        const int count = add_matching(item + 1, out, err);
        if (count == 0 && !optional)
            return error_set(err, -EINVAL, "no syscall matches %s", item);
        return count;
    }
    int64_t number = call_number(item);
    if (number >= 0 || (integer_parse(item, &number) && number >= 0 && number < CALL_LIMIT)) {
        call_set_add(out, number);
        return 0;
    }
    if (add_group(item + (*item == '%'), out) || optional)
        return 0;
    return unknown_call(item, err);
}

int call_list_parse(const char *list, struct call_set *out, struct error *err)
{
    const size_t negations = strspn(list, "!");
    const bool negated = negations % 2;
    AUTO(free) char *copy = xstrdup(list + negations);
    struct call_set set = {0};
    for (char *rest = copy; rest;) {
        char *item = strsep(&rest, ",");
        if (!*item)
            return error_set(err, -EINVAL,
                             "a call's name is missing; start with one, as in "
                             "write:error=ENOSPC");
        const int r = add_item(item, &set, err);
        if (r < 0)
            return r;
    }
    for (size_t i = 0; negated && i < COUNT_OF(set.bits); i++)
        set.bits[i] = ~set.bits[i];
    *out = set;
    return 0;
}
