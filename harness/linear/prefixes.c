#include "harness/linear/prefixes.h"

struct fork {
    uint32_t prefix, byte;
};

void auto_prefixes(struct prefixes *prefixes)
{
    auto_text(&prefixes->tails);
    auto_interner(&prefixes->forks);
    free(prefixes->fork_targets.items);
}

static uint32_t add_tail(struct prefixes *prefixes, const char *bytes, size_t length)
{
    const size_t start = prefixes->tails.length;
    if (start + length >= UINT32_MAX)
        out_of_memory();
    text_add_bytes(&prefixes->tails, bytes, length);
    text_add_bytes(&prefixes->tails, "", 1);
    return (uint32_t)start;
}

uint32_t prefixes_add_root(struct prefixes *prefixes)
{
    if (prefixes->tails.length == NO_PREFIX)
        add_tail(prefixes, "", 0);
    return add_tail(prefixes, "", 0);
}

/* Returns how many bytes it could follow. */
static size_t follow(const struct prefixes *prefixes, uint32_t *prefix, const char *string,
                     size_t length)
{
    uint32_t at = *prefix, number = 0;
    size_t i = 0;
    for (; i < length; i++) {
        if (prefixes->tails.bytes[at] == string[i])
            at++;
        else if (interner_find(&prefixes->forks, &(struct fork){at, (unsigned char)string[i]},
                               sizeof(struct fork), &number))
            at = prefixes->fork_targets.items[number];
        else
            break;
    }
    *prefix = at;
    return i;
}

uint32_t prefixes_add(struct prefixes *prefixes, uint32_t root, const char *string, size_t length)
{
    uint32_t prefix = root;
    const size_t known = follow(prefixes, &prefix, string, length);
    if (known == length)
        return prefix;
    const size_t rest = length - known - 1;
    const uint32_t tail = add_tail(prefixes, string + known + 1, rest);
    intern(&prefixes->forks, &(struct fork){prefix, (unsigned char)string[known]},
           sizeof(struct fork));
    ARRAY_PUSH(prefixes->fork_targets, tail);
    return tail + (uint32_t)rest;
}

uint32_t prefixes_extend(const struct prefixes *prefixes, uint32_t prefix, const char *string,
                         size_t length)
{
    return prefix != NO_PREFIX && follow(prefixes, &prefix, string, length) == length ? prefix
                                                                                      : NO_PREFIX;
}
