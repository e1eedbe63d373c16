#include "inject/fault/cut.h"

#include <inttypes.h>
#include <string.h>

static const struct {
    const char *word;
    bool has_bytes;
} suffixes[] = {
    [LOSS_WHOLE] = {"", false},      [LOSS_ZEROS] = {"/zeros", false},
    [LOSS_AFTER] = {"/after", true}, [LOSS_BEFORE] = {"/before", true},
    [LOSS_REST] = {"/rest", false},
};

const char *cut_name(enum cut_kind kind)
{
    return kind == CUT_KILL ? "kill" : "power";
}

const char *disk_name(enum disk_kind kind)
{
    return kind == DISK_POSIX ? "posix" : "ordered";
}

bool count_read(const char **at, size_t most_digits, uint64_t *out)
{
    const size_t digits = strspn(*at, "0123456789");
    *out = strtoull(*at, NULL, 10);
    *at += digits;
    return digits > 0 && digits <= most_digits && *out > 0;
}

static bool read_item(const char **at, struct loss_item *item)
{
    uint64_t first = 0;
    if (!count_read(at, 9, &first))
        return false;
    uint64_t last = first;
    if (**at == '-' && (++*at, !count_read(at, 9, &last) || last < first))
        return false;
    *item = (struct loss_item){.first = (uint32_t)first, .last = (uint32_t)last};
    for (enum loss_kind kind = LOSS_ZEROS; kind <= LOSS_REST; kind++) {
        if (!starts_with(*at, suffixes[kind].word))
            continue;
        *at += strlen(suffixes[kind].word);
        item->kind = kind;
        return !suffixes[kind].has_bytes || count_read(at, COUNT_DIGITS, &item->bytes);
    }
    return true;
}

bool losses_parse(const char *text, loss_list *out)
{
    if (strcmp(text, "none") == 0)
        return true;
    if (strcmp(text, "all") == 0) {
        ARRAY_PUSH(*out, (struct loss_item){.first = 1, .last = UINT32_MAX});
        return true;
    }
    for (;; text++) {
        struct loss_item item;
        if (!read_item(&text, &item))
            return false;
        ARRAY_PUSH(*out, item);
        if (*text != ',')
            return *text == '\0';
    }
}

void losses_format(struct text *out, const loss_list *losses)
{
    if (losses->count == 0 || losses->items[0].last == UINT32_MAX) {
        text_add(out, losses->count ? "all" : "none");
        return;
    }
    for (size_t i = 0; i < losses->count; i++) {
        const struct loss_item *item = &losses->items[i];
        text_format(out, "%s%" PRIu32, i ? "," : "", item->first);
        if (item->last != item->first)
            text_format(out, "-%" PRIu32, item->last);
        text_add(out, suffixes[item->kind].word);
        if (suffixes[item->kind].has_bytes)
            text_format(out, "%" PRIu64, item->bytes);
    }
}

void auto_losses(loss_list *losses)
{
    free(losses->items);
    *losses = (loss_list){0};
}
