#include "harness/cli/report/shard_groups.h"

#include "harness/campaign/identity.h"

#include <inttypes.h>
#include <string.h>

enum { MISSING_NAMED = 50 };

void auto_rosters(roster_list *rosters)
{
    for (size_t i = 0; i < rosters->count; i++)
        free(rosters->items[i].parts.items);
    free(rosters->items);
}

static struct shard shard_of(const struct part *part)
{
    return identity_shard(part->identity);
}

static void enrol(roster_list *rosters, const struct part *part)
{
    size_t i = 0;
    for (; i < rosters->count; i++) {
        AUTO(text) struct text changes = {0};
        identity_compare(rosters->items[i].parts.items[0]->identity, part->identity, &changes);
        if (changes.length == 0)
            break;
    }
    if (i == rosters->count)
        ARRAY_PUSH(*rosters, (struct roster){0});
    struct roster *roster = &rosters->items[i];
    ARRAY_PUSH(roster->parts, part);
    /* The first stands for all, and may have been killed before it knew its files. */
    json_object_update_missing(json_object_get(roster->parts.items[0]->identity, "files"),
                               json_object_get(part->identity, "files"));
}

static void name_stranger(struct finds *finds, const struct part *usual, const struct part *part)
{
    AUTO(text) struct text changes = {0};
    identity_compare(usual->identity, part->identity, &changes);
    finds_add_problem(finds,
                      "shard %" PRId64 "/%" PRId64
                      " in %s is from a different campaign than %s, and is left out%s",
                      shard_of(part).number, shard_of(part).count, part->folder, usual->folder,
                      text_string(&changes));
}

void rosters_form(struct finds *finds, roster_list *out)
{
    for (size_t i = 0; i < finds->parts.count; i++)
        enrol(out, &finds->parts.items[i]);
    if (out->count == 0)
        return;
    const struct roster *largest = NULL;
    for (const struct roster *roster = out->items; roster != out->items + out->count; roster++)
        if (shard_of(roster->parts.items[0]).count > 1 &&
            (!largest || roster->parts.count > largest->parts.count))
            largest = roster;
    if (!largest)
        return;
    for (struct roster *roster = out->items; roster != out->items + out->count; roster++) {
        if (roster == largest)
            continue;
        for (size_t i = 0; i < roster->parts.count; i++)
            name_stranger(finds, largest->parts.items[0], roster->parts.items[i]);
        free(roster->parts.items);
    }
    out->items[0] = *largest;
    out->count = 1;
}

static int compare_parts(const void *left, const void *right)
{
    const struct part *a = *(const struct part *const *)left,
                      *b = *(const struct part *const *)right;
    if (shard_of(a).number != shard_of(b).number)
        return shard_of(a).number < shard_of(b).number ? -1 : 1;
    return strcmp(a->journal, b->journal);
}

static void name_missing(struct finds *finds, const json_t *missing, int64_t count)
{
    const size_t size = json_array_size(missing);
    AUTO(text) struct text names = {0};
    for (size_t i = 0; i < size && i < MISSING_NAMED; i++)
        text_format(&names, "%s%lld/%" PRId64, i ? ", " : "",
                    json_integer_value(json_array_get(missing, i)), count);
    if (size > MISSING_NAMED)
        text_format(&names, " and %zu more", size - MISSING_NAMED);
    if (size > 0)
        finds_add_problem(finds, "shard%s %s %s missing\n  run %s, or name the --out of each too",
                          plural(size), names.bytes, size == 1 ? "is" : "are",
                          size == 1 ? "it" : "them");
}

json_t *roster_call(struct finds *finds, struct roster *roster)
{
    const struct part **parts = roster->parts.items;
    const int64_t count = shard_of(parts[0]).count;
    json_t *missing = json_array(), *duplicated = json_array();
    qsort(parts, roster->parts.count, sizeof(const struct part *), compare_parts);
    size_t next = 0, kept = 0;
    for (int64_t number = 1; number <= count; number++) {
        if (next == roster->parts.count || shard_of(parts[next]).number != number) {
            json_array_append_new(missing, json_integer(number));
            continue;
        }
        const struct part *first = parts[kept++] = parts[next++];
        for (; next < roster->parts.count && shard_of(parts[next]).number == number; next++) {
            json_array_append_new(duplicated, json_integer(number));
            finds_add_problem(finds,
                              "shard %" PRId64 "/%" PRId64
                              " is duplicated: it is in %s, and again in %s\n  leave one out",
                              number, count, first->folder, parts[next]->folder);
        }
    }
    roster->parts.count = kept;
    name_missing(finds, missing, count);
    return json_pack("{s:I,s:o,s:o}", "count", (json_int_t)count, "missing", missing, "duplicated",
                     duplicated);
}
