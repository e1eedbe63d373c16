#include "harness/cli/report/shard_groups.h"

#include "harness/campaign/identity.h"

#include <inttypes.h>
#include <string.h>

/* The message has to fit into an error, beside the other problems. */
enum { MISSING_NAMED = 50 };

void auto_shard_groups(shard_groups *groups)
{
    for (size_t i = 0; i < groups->count; i++)
        free(groups->items[i].parts.items);
    free(groups->items);
}

static void add_to_its_group(shard_groups *groups, struct shard_journal *part)
{
    size_t i = 0;
    for (; i < groups->count; i++) {
        AUTO(text) struct text changes = {0};
        identity_compare(&groups->items[i].parts.items[0]->identity, &part->identity, &changes);
        if (changes.length == 0)
            break;
    }
    if (i == groups->count)
        ARRAY_PUSH(*groups, (struct shard_group){0});
    struct shard_group *group = &groups->items[i];
    ARRAY_PUSH(group->parts, part);
    /* The first stands for all, and may have been killed before it knew its files. */
    if (group->parts.count > 1)
        fingerprints_sum(&group->parts.items[0]->identity.files, &part->identity.files);
}

static void refuse_other_campaign(struct result_inputs *inputs, const struct shard_journal *usual,
                                  const struct shard_journal *part)
{
    AUTO(text) struct text changes = {0};
    identity_compare(&usual->identity, &part->identity, &changes);
    result_inputs_add_problem(inputs,
                              "shard %" PRId64 "/%" PRId64
                              " in %s is from a different campaign than %s, and is left out%s",
                              part->identity.shard.number, part->identity.shard.count, part->folder,
                              usual->folder, text_string(&changes));
}

void shard_groups_form(struct result_inputs *inputs, shard_groups *out)
{
    for (size_t i = 0; i < inputs->parts.count; i++)
        add_to_its_group(out, &inputs->parts.items[i]);
    const struct shard_group *largest = NULL;
    for (EACH_ITEM(group, *out))
        if (group->parts.items[0]->identity.shard.count > 1 &&
            (!largest || group->parts.count > largest->parts.count))
            largest = group;
    if (!largest)
        return;
    for (EACH_ITEM(group, *out)) {
        if (group == largest)
            continue;
        for (size_t i = 0; i < group->parts.count; i++)
            refuse_other_campaign(inputs, largest->parts.items[0], group->parts.items[i]);
        free(group->parts.items);
    }
    out->items[0] = *largest;
    out->count = 1;
}

static int compare_parts(const void *left, const void *right)
{
    const struct shard_journal *a = *(const struct shard_journal *const *)left,
                               *b = *(const struct shard_journal *const *)right;
    return ORDER(a->identity.shard.number, b->identity.shard.number)
               ?: strcmp(a->journal, b->journal);
}

static void name_missing(struct result_inputs *inputs, const number_list *missing, int64_t count)
{
    const size_t size = missing->count;
    AUTO(text) struct text names = {0};
    for (size_t i = 0; i < size && i < MISSING_NAMED; i++)
        text_format(&names, "%s%" PRId64 "/%" PRId64, i ? ", " : "", missing->items[i], count);
    if (size > MISSING_NAMED)
        text_format(&names, " and %zu more", size - MISSING_NAMED);
    if (size > 0)
        result_inputs_add_problem(
            inputs, "shard%s %s %s missing\n  run %s, or name the --out of each too", plural(size),
            names.bytes, size == 1 ? "is" : "are", size == 1 ? "it" : "them");
}

struct shard_summary shard_group_check(struct result_inputs *inputs, struct shard_group *group)
{
    struct shard_journal **parts = group->parts.items;
    const int64_t count = parts[0]->identity.shard.count;
    struct shard_summary summary = {.count = count};
    qsort(parts, group->parts.count, sizeof(const struct shard_journal *), compare_parts);
    size_t next = 0, kept = 0;
    for (int64_t number = 1; number <= count; number++) {
        if (next == group->parts.count || parts[next]->identity.shard.number != number) {
            ARRAY_PUSH(summary.missing, number);
            continue;
        }
        const struct shard_journal *first = parts[kept++] = parts[next++];
        for (; next < group->parts.count && parts[next]->identity.shard.number == number; next++) {
            ARRAY_PUSH(summary.duplicated, number);
            result_inputs_add_problem(
                inputs,
                "shard %" PRId64 "/%" PRId64
                " is duplicated: it is in %s, and again in %s\n  leave one out",
                number, count, first->folder, parts[next]->folder);
        }
    }
    group->parts.count = kept;
    name_missing(inputs, &summary.missing, count);
    return summary;
}
